/**
 * A script's bytes as lines. UTF-8 and UTF-16, with or without a byte-order mark, and with LF or
 * CRLF, all give the same lines. Bytes that are not UTF-8 are kept, in the way that names are.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { SfsError } from "../src/base/errors.ts";
import { decodeName, encodeName } from "../src/base/names.ts";

/** The longest line, which bounds DATA. Larger contents go in with `put`. */
export const MAX_LINE_BYTES = 2 * 1024 * 1024;
const LINE_FEED = 0x0a;

/** Each line as soon as it has arrived, without its ending. */
export async function* scriptLines(input: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let pieces: Uint8Array[] = [];
  let lengthBytes = 0;
  let number = 1;
  const add = (piece: Uint8Array): void => {
    pieces.push(piece);
    lengthBytes += piece.length;
    if (lengthBytes <= MAX_LINE_BYTES) return;
    throw new SfsError(
      "E2BIG",
      `line ${number} is longer than ${MAX_LINE_BYTES} bytes: copy large contents with "put"`,
    );
  };
  const take = (): string => {
    const line = decodeName(Buffer.concat(pieces));
    [pieces, lengthBytes, number] = [[], 0, number + 1];
    // Scripts that were joined end to end have a byte-order mark at each seam.
    return line.replace(/^\ufeff+|\r$/g, "");
  };

  for await (let chunk of asUtf8(input)) {
    for (let end; (end = chunk.indexOf(LINE_FEED)) >= 0; chunk = chunk.subarray(end + 1)) {
      add(chunk.subarray(0, end));
      yield take();
    }
    add(chunk);
  }
  if (lengthBytes > 0) yield take();
}

async function* asUtf8(input: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let head: Uint8Array | undefined = new Uint8Array(0);
  let decoder: TextDecoder | undefined;
  for await (let chunk of input) {
    if (head !== undefined) {
      chunk = head = Buffer.concat([head, chunk]);
      if (head.length < 2) continue;
      decoder = utf16Decoder(head);
      head = undefined;
    }
    yield decoder === undefined ? chunk : transcode(decoder, chunk);
  }
  if (head !== undefined) yield head;
  if (decoder !== undefined) yield transcode(decoder);
}

/** A script begins with a mark or with ASCII, which in UTF-16 has one zero byte. */
function utf16Decoder([first, second]: Uint8Array): TextDecoder | undefined {
  const little = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  if (!little && !big) return undefined;
  return new TextDecoder(little ? "utf-16le" : "utf-16be", { fatal: true });
}

function transcode(decoder: TextDecoder, chunk?: Uint8Array): Uint8Array {
  try {
    return encodeName(decoder.decode(chunk, { stream: chunk !== undefined }));
  } catch (cause) {
    const message = "the script begins as UTF-16 but does not stay so: save it as UTF-8";
    throw new SfsError("EINVAL", message, { cause });
  }
}
