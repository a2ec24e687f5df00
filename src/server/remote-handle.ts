/** A file that is open on a file server. It lasts as long as the connection that opened it. @module */

import { messageOf, SfsError } from "../base/errors.ts";
import type { ByteRange, Stat } from "../formats/types.ts";
import type { Bulk } from "../net/client.ts";
import { FileHandle } from "../volume/handle.ts";
import type { Line } from "./line.ts";
import type { Link } from "./link.ts";
import { checkBuffer, inFlight, PIECE_BYTES, piecesOf } from "./pieces.ts";

/** Reads any length from an open file, and gives the count. */
export async function readRemote(
  line: Line,
  handle: number,
  offset: number,
  into: Uint8Array,
): Promise<number> {
  const readPiece = async (offset: number, into: Uint8Array): Promise<number> => {
    const bulk: Bulk = { into };
    await line.call("read", { handle, offset, length: into.length }, bulk);
    return bulk.receivedBytes!;
  };
  if (into.length <= PIECE_BYTES) return await readPiece(offset, into);
  let total = 0;
  for await (const count of inFlight(piecesOf(offset, into, readPiece))) {
    total += count;
    if (count < PIECE_BYTES) break;
  }
  return total;
}

/** An open file of a `RemoteVolume`. */
export class RemoteHandle extends FileHandle {
  readonly #link: Link;
  readonly #line: Line;
  readonly #handle: number;
  readonly #appends: boolean;
  #closed = false;

  constructor(link: Link, line: Line, handle: number, readonly opened: Stat, appends: boolean) {
    super();
    this.#link = link;
    this.#line = line;
    this.#handle = handle;
    this.#appends = appends;
  }

  stat(): Promise<Stat> {
    return this.#use((line, handle) => line.call("statHandle", { handle }));
  }

  read(offset: number, into: Uint8Array): Promise<number> {
    return this.#use((line, handle) => readRemote(line, handle, offset, checkBuffer(into)));
  }

  write(offset: number, bytes: Uint8Array): Promise<void> {
    return this.#change(async (line, handle) => {
      const writePiece = (offset: number, data: Uint8Array): Promise<void> =>
        line.call("write", { handle, offset }, { data });
      if (checkBuffer(bytes).length <= PIECE_BYTES) return await writePiece(offset, bytes);
      // An append has no offset, so a piece must not be sent unless the one before it went in.
      const width = this.#appends ? 1 : undefined;
      for await (const _ of inFlight(piecesOf(offset, bytes, writePiece), width));
    });
  }

  truncate(size: number): Promise<void> {
    return this.#change((line, handle) => line.call("truncateHandle", { handle, size }));
  }

  nextData(offset: number): Promise<ByteRange | undefined> {
    return this.#use((line, handle) => line.call("nextData", { handle, offset }));
  }

  /** Reads ahead in a long file, so that the stream does not wait for a round trip each time. */
  override readable(offset = 0): ReadableStream<Uint8Array> {
    const isLong = this.opened.size - offset > PIECE_BYTES;
    return isLong ? ReadableStream.from(this.#readAhead(offset)) : super.readable(offset);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await this.#line.call("closeHandle", { handle: this.#handle }).catch((error) => {
      if (error !== this.#line.lost) throw error; // The file has closed with its connection.
    });
  }

  async *#readAhead(offset: number): AsyncGenerator<Uint8Array> {
    const readPiece = async (at: number): Promise<Uint8Array> => {
      const buffer = new Uint8Array(PIECE_BYTES);
      return buffer.subarray(0, await this.read(at, buffer));
    };
    function* reads(): Generator<() => Promise<Uint8Array>> {
      for (let at = offset;; at += PIECE_BYTES) yield () => readPiece(at);
    }
    for await (const piece of inFlight(reads())) {
      if (piece.length > 0) yield piece;
      if (piece.length < PIECE_BYTES) return;
    }
  }

  #change(work: (line: Line, handle: number) => Promise<void>): Promise<void> {
    return this.#use((line, handle) => this.#link.change(() => work(line, handle), line));
  }

  async #use<T>(work: (line: Line, handle: number) => Promise<T>): Promise<T> {
    const line = this.#line;
    this.#link.checkOpen();
    if (this.#closed) throw new SfsError("EBADF", "the file has been closed");
    try {
      if (line.lost) throw line.lost;
      return await work(line, this.#handle);
    } catch (error) {
      if (error !== line.lost) throw error;
      const message = `${messageOf(error)}; the file was closed with it: open it again`;
      throw new SfsError("ESTALE", message, { cause: error });
    }
  }
}
