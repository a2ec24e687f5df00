/**
 * Messages of the course dialects, for servers and clients alike, and the log of replies.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { hostError, SfsError } from "../base/errors.ts";
import { viewOf } from "../base/layout.ts";
import { decodeName, encodeName } from "../base/names.ts";
import { LENGTH_BYTES } from "./frames.ts";
import { type ByteReader, NEWLINE, READ_BUFFER_BYTES } from "./reader.ts";
import type { ByteWriter } from "./writer.ts";

/** A message, in pieces of text and raw bytes. */
export type Message = string | readonly (string | Uint8Array)[];

/** The bytes of a message. */
export function bytesOf(message: Message): Uint8Array {
  if (typeof message === "string") return encodeName(message);
  const joined = Buffer.concat(
    message.map((part) => typeof part === "string" ? bytesOf(part) : part),
  );
  return new Uint8Array(joined.buffer, joined.byteOffset, joined.length);
}

/** Writes the length that starts a frame. The caller writes that many bytes next. */
export function writeLength(writer: ByteWriter, lengthBytes: number): void {
  const length = new Uint8Array(LENGTH_BYTES);
  viewOf(length).setUint32(0, lengthBytes);
  writer.write(length);
}

/** Writes a message, as a frame or as it is. */
export function writeMessage(writer: ByteWriter, message: Message, framed = false): void {
  const bytes = bytesOf(message);
  if (framed) writeLength(writer, bytes.length);
  writer.lend(bytes);
}

/** Reads one frame's payload, which is good until the next read. */
export async function readFrame(reader: ByteReader, maxBytes: number): Promise<Uint8Array> {
  const length = viewOf(await reader.read(LENGTH_BYTES)).getUint32(0);
  if (length <= maxBytes) return await reader.read(length);
  throw new SfsError("EMSGSIZE", `a frame of ${length} bytes is over the limit of ${maxBytes}`);
}

/** Reads a line of under 64 KiB, without its LF or CRLF. Undefined at the end of the stream. */
export async function readLine(reader: ByteReader): Promise<string | undefined> {
  while (!reader.peek().includes(NEWLINE)) {
    if (reader.available === READ_BUFFER_BYTES) {
      throw new SfsError("EMSGSIZE", `a line is over the limit of ${READ_BUFFER_BYTES} bytes`);
    }
    if (!await reader.fill(reader.available + 1)) break;
  }
  if (reader.available === 0) return undefined;
  const line = reader.take(reader.peek().indexOf(NEWLINE) + 1 || reader.available);
  return decodeName(line).replace(/\r?\n$/, "");
}

/** The file that `--log` names: each reply of a course dialect, on a line of its own. */
export class ReplyLog implements Disposable {
  readonly #file: Deno.FsFile;

  /** Starts the file anew. */
  constructor(readonly path: string) {
    try {
      this.#file = Deno.openSync(path, { write: true, create: true, truncate: true });
    } catch (error) {
      throw hostError(error, `cannot write ${path}`);
    }
  }

  /** Adds a reply, with a newline if it ends in none. It is in the file when this returns. */
  record(reply: Message): void {
    const bytes = bytesOf(reply);
    this.append(bytes.at(-1) === NEWLINE ? bytes : bytesOf([bytes, "\n"]));
  }

  /** Adds exactly these bytes: a piece of a reply that is streamed. */
  append(bytes: Uint8Array): void {
    try {
      for (let at = 0; at < bytes.length;) at += this.#file.writeSync(bytes.subarray(at));
    } catch (error) {
      throw hostError(error, `cannot write ${this.path}`);
    }
  }

  /** Closes the file. */
  [Symbol.dispose](): void {
    this.#file.close();
  }
}
