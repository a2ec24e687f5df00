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
      const mappings = inline ? [] : mappingsOf(format, inode, offset + done, offset + length);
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
  const isHole = ({ start, unwritten }: Mapping): boolean => start === 0 || unwritten === true;
  while (true) {
    const { size, mappings } = await format.store.view((tx) => {
      const inode = format.inode(tx, number);
      const { size } = inode;
      const inline = format.inlineData?.(inode) !== undefined;
      return { size, mappings: inline ? undefined : mappingsOf(format, inode, offset, size) };
    });
    if (offset >= size) return undefined;
    if (mappings === undefined) return { offset, length: size - offset };
    let end = offset;
    for (const mapping of mappings) {
      if (isHole(mapping) && end > offset) break;
      end = Math.min(size, (mapping.logical + mapping.count) * blockBytes);
      if (isHole(mapping)) offset = end;
    }
    if (end > offset) return { offset, length: end - offset };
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
function mappingsOf(format: Format, inode: Inode, from: number, end: number): Mapping[] {
  const { blockBytes } = format.info;
  const mappings: Mapping[] = [];
  if (from >= end) return mappings;
  const map = format.blockMap(inode);
  const last = Math.ceil(end / blockBytes);
  let logical = Math.floor(from / blockBytes);
  while (logical < last && mappings.length < MAX_MAPPINGS_A_STEP) {
    const mapping = map.find(logical, last - logical);
    mappings.push(mapping);
    logical += mapping.count;
  }
  return mappings;
}
