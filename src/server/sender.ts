/**
 * The client's end of a long write. The source's chunks, of whatever size, are packed into pieces
 * that each fill a request; a hole travels as a gap between two offsets.
 *
 * @module
 */

import { messageOf, SfsError } from "../base/errors.ts";
import type { Chunk, Stat } from "../formats/types.ts";
import { BufferPool } from "../net/memory.ts";
import type { Line } from "./line.ts";
import { inFlight, PIECE_BYTES, PIECES_IN_FLIGHT } from "./pieces.ts";

const pool = new BufferPool(2 * PIECES_IN_FLIGHT * PIECE_BYTES);

/** Bytes at an offset. The last piece ends the file, and may be empty. */
interface Piece {
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly last: boolean;
  /** Whether they are the source's own, and so must have left before the next piece is asked for. */
  readonly borrowed?: boolean;
}

/** The two ways to send one change. */
export interface Ways {
  /** Sends contents that fit one request. */
  whole(data: Uint8Array): Promise<Stat | void>;
  /** Starts an upload for contents that do not. */
  begin(upload: number): Promise<void>;
}

/** Sends contents. Only if it fails with `line.lost` itself is the outcome unknown. */
export function send(
  line: Line,
  contents: Iterable<Chunk> | AsyncIterable<Chunk>,
  ways: Ways,
): Promise<Stat | void> {
  return line.withUpload(async (upload) => {
    let size = 0;
    let begun = false;
    let whole: Uint8Array | undefined;

    async function* requests(): AsyncGenerator<() => Promise<void>> {
      for await (const { offset, bytes, last, borrowed } of pack(contents)) {
        size = offset + bytes.length;
        if (last && offset === 0) return void (whole = bytes);
        if (!begun) yield () => ways.begin(upload);
        begun = true;
        const { promise: sent, resolve: onSent } = Promise.withResolvers<void>();
        yield async () => {
          await line.call("upload", { upload, offset }, { data: bytes, onSent }).finally(onSent);
          if (!borrowed) pool.give(bytes);
        };
        if (borrowed) await sent;
      }
    }

    try {
      for await (const _ of inFlight(requests()));
      if (line.lost) throw line.lost;
    } catch (error) {
      await line.call("cancelUpload", { upload }).catch(() => {});
      if (line.lost === undefined || error !== line.lost) throw error;
      const message = `${messageOf(error)}; the write was cut off, so the file is as it was`;
      throw new SfsError("ECONNRESET", message, { cause: error });
    }
    if (whole === undefined) return await line.call("finishUpload", { upload, size });
    const result = await ways.whole(whole);
    pool.give(whole);
    return result;
  });
}

/** Copies, except where a chunk has a whole piece in it and is known not to be all that there is. */
async function* pack(contents: Iterable<Chunk> | AsyncIterable<Chunk>): AsyncGenerator<Piece> {
  let buffer = pool.take(PIECE_BYTES);
  let [offset, filled] = [0, 0];
  const cut = (): Piece => {
    const piece = { offset, bytes: buffer.subarray(0, filled), last: false };
    [buffer, offset, filled] = [pool.take(PIECE_BYTES), offset + filled, 0];
    return piece;
  };
  for await (const chunk of contents) {
    if (typeof chunk === "number") {
      if (filled > 0) yield cut();
      offset += chunk;
      continue;
    }
    for (let at = 0; at < chunk.length;) {
      if (filled === PIECE_BYTES) yield cut();
      const part = chunk.subarray(at, at + PIECE_BYTES - filled);
      at += part.length;
      if (part.length === PIECE_BYTES && offset > 0) {
        yield { offset, bytes: part, last: false, borrowed: true };
        offset += part.length;
      } else {
        buffer.set(part, filled);
        filled += part.length;
      }
    }
  }
  yield { offset, bytes: buffer.subarray(0, filled), last: true };
}
