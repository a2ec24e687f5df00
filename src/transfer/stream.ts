/** Turns an open file into chunks, reading ahead where reads have to wait. @module */

import { SfsError } from "../base/errors.ts";
import type { ByteRange, Chunk } from "../formats/types.ts";
import { MAX_DATA_BYTES } from "../net/limits.ts";
import type { Reader } from "./tree.ts";
import type { Window } from "./window.ts";

/** Just what one request to a file server carries, so that a chunk is sent without a copy. */
const CHUNK_BYTES = MAX_DATA_BYTES;

interface Read extends ByteRange {
  readonly buffer: Uint8Array;
  readonly count: Promise<number>;
}

/** The error for a file that another program is writing. */
export function changedWhileRead(): SfsError {
  return new SfsError("EAGAIN", "it changed while it was being read; try again");
}

/** A file's data and holes, with up to `depth` reads in flight. `passed` hears of each length. */
export async function* chunksOf(
  reader: Reader,
  buffers: Window,
  depth: number,
  passed: (bytes: number) => Promise<void> | undefined,
): AsyncGenerator<Chunk> {
  const pieces = piecesOf(reader.ranges);
  const reads: Read[] = [];
  let position = 0;
  try {
    while (true) {
      while (reads.length < depth) {
        const piece = pieces.next();
        if (piece.done) break;
        const { offset, length } = piece.value;
        const buffer = buffers.borrow(length - 1);
        const count = reader.read(offset, buffer.subarray(0, length));
        count.catch(() => {}); // It is awaited in its turn.
        reads.push({ offset, length, buffer, count });
      }
      if (reads.length === 0) break;
      const { offset, length, buffer, count } = reads[0];
      if (await count < length) throw changedWhileRead();
      if (offset > position) yield offset - position;
      yield buffer.subarray(0, length);
      buffers.giveBack(reads.shift()!.buffer);
      await passed(offset + length - position);
      position = offset + length;
    }
  } finally {
    await Promise.allSettled(reads.map(({ count }) => count));
  }
  if (await reader.changed?.()) throw changedWhileRead();
  if (reader.size > position) yield reader.size - position;
  await passed(reader.size - position);
}

/** The ranges, cut to the size of a chunk. */
function* piecesOf(ranges: readonly ByteRange[]): Generator<ByteRange> {
  for (const { offset, length } of ranges) {
    for (let done = 0; done < length; done += CHUNK_BYTES) {
      yield { offset: offset + done, length: Math.min(CHUNK_BYTES, length - done) };
    }
  }
}
