/**
 * Reads a file's contents, in any format. One transaction finds the blocks and the data is read
 * after it, so the caller keeps writers of the file out meanwhile.
 *
 * @module
 */

import type { Format, Inode, Mapping } from "./format.ts";
import type { ByteRange, Chunk } from "./types.ts";

const MAX_MAPPINGS_A_STEP = 256;
const CHUNK_BYTES = 1024 * 1024;

/** Reads into a buffer, and gives the count, which is short only at the end of the file. */
export async function readAt(
  format: Format,
  number: number,
  offset: number,
  into: Uint8Array,
): Promise<number> {
  const { store, info: { blockBytes } } = format;
  for (let done = 0;;) {
    const { length, mappings } = await store.view((tx) => {
      const inode = format.inode(tx, number);
      const length = Math.max(0, Math.min(into.length, inode.size - offset));
      const inline = format.inlineData?.(inode);
      if (inline) into.fill(0, 0, length).set(inline.subarray(offset, offset + length));
      const mappings = inline ? [] : [...mappingsOf(format, inode, offset + done, offset + length)];
      return { length, mappings };
    });
    const reads: Promise<void>[] = [];
    for (const { start, count, unwritten } of mappings) {
      const skip = (offset + done) % blockBytes;
      const piece = into.subarray(done, Math.min(length, done + count * blockBytes - skip));
      if (start === 0 || unwritten) piece.fill(0);
      else reads.push(store.readData(start, skip, piece, number));
      done += piece.length;
    }
    await (reads.length === 1 ? reads[0] : Promise.all(reads));
    if (done >= length || mappings.length === 0) return length;
  }
}

/** The next stretch at or after `offset` that is not a hole. More may follow with no gap. */
export async function nextData(
  format: Format,
  number: number,
  offset: number,
): Promise<ByteRange | undefined> {
  const { blockBytes } = format.info;
  while (true) {
    const range = await format.store.view((tx) => {
      const inode = format.inode(tx, number);
      const { size } = inode;
      if (offset >= size) return undefined;
      if (format.inlineData?.(inode)) return { offset, length: size - offset };
      let [from, end] = [offset, offset];
      for (const mapping of mappingsOf(format, inode, offset, size)) {
        const isHole = mapping.start === 0 || mapping.unwritten;
        if (isHole && end > from) break;
        end = Math.min(size, (mapping.logical + mapping.count) * blockBytes);
        if (isHole) from = end;
      }
      return { offset: from, length: end - from };
    });
    if (range === undefined || range.length > 0) return range;
    offset = range.offset;
  }
}

/** The contents from `offset` up to `end`, with their holes. One buffer serves every chunk. */
export async function* readChunks(
  format: Format,
  number: number,
  offset: number,
  end: number,
): AsyncGenerator<Chunk> {
  const buffer = new Uint8Array(Math.max(0, Math.min(end - offset, CHUNK_BYTES)));
  while (offset < end) {
    const data = await nextData(format, number, offset) ?? { offset: end, length: 0 };
    const stop = Math.min(end, data.offset + data.length);
    if (data.offset > offset) yield Math.min(end, data.offset) - offset;
    for (offset = data.offset; offset < stop; offset += buffer.length) {
      const piece = buffer.subarray(0, stop - offset);
      await readAt(format, number, offset, piece);
      yield piece;
    }
    offset = stop;
  }
}

/** The mappings that cover these bytes, or the first so many of them. */
function* mappingsOf(format: Format, inode: Inode, from: number, end: number): Generator<Mapping> {
  if (from >= end) return;
  const { blockBytes } = format.info;
  const map = format.blockMap(inode);
  const last = Math.ceil(end / blockBytes);
  let logical = Math.floor(from / blockBytes);
  for (let found = 0; logical < last && found < MAX_MAPPINGS_A_STEP; found++) {
    const mapping = map.find(logical, last - logical);
    yield mapping;
    logical += mapping.count;
  }
}
