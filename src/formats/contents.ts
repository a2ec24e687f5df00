/**
 * What one transaction can do to a file's contents, in any format. `files.ts` strings these steps
 * together into whole operations.
 *
 * The bytes between a file's end and the end of its last block are not trusted to be zero: a crash
 * can leave an append there that was never committed. They are cleared when the file grows.
 *
 * @module
 */

import { isZero } from "../base/bytes.ts";
import { SfsError } from "../base/errors.ts";
import type { BlockMap, Format, Inode, Mapping } from "./format.ts";

/** Refuses a size that no file of this format can have. */
export function checkSize({ info }: Format, size: number): void {
  if (size <= info.maxFileBytes) return;
  throw new SfsError(
    "EFBIG",
    `file too large: a file on this ${info.type} volume holds at most ${info.maxFileBytes} bytes`,
  );
}

/**
 * Writes bytes in place, allocating what is missing, and gives the count. With `mayStop` the count
 * is short if the transaction has grown large.
 */
export function writeBytes(
  format: Format,
  inode: Inode,
  offset: number,
  bytes: Uint8Array,
  mayStop = false,
): number {
  if (bytes.length === 0) return 0;
  checkSize(format, offset + bytes.length);
  moveInlineDataOut(format, inode);
  if (offset > inode.size) growTo(format, inode, offset);
  const { blockBytes } = format.info;
  const map = format.blockMap(inode);
  let done = 0;
  do {
    const position = offset + done;
    const skip = position % blockBytes;
    const left = bytes.length - done;
    const wanted = skip > 0 ? 1 : Math.ceil(left / blockBytes);
    const found = map.find((position - skip) / blockBytes, wanted);
    const length = Math.min(left, found.count * blockBytes - skip);
    const piece = length === bytes.length ? bytes : bytes.subarray(done, done + length);
    done += found.start === 0 || found.unwritten
      ? fillHole(format, inode, map, found, skip, piece)
      : overwrite(format, inode, found.start, skip, piece);
  } while (done < bytes.length && !(mayStop && inode.tx.isLarge));
  if (offset + done > inode.size) inode.size = offset + done;
  return done;
}

/** Writes as much as one run of new blocks holds. The rest of those blocks becomes zeros. */
function fillHole(
  format: Format,
  inode: Inode,
  map: BlockMap,
  hole: Mapping,
  skip: number,
  bytes: Uint8Array,
): number {
  const { logical } = hole;
  const { start, count } = hole.unwritten ? hole : format.allocate(inode, logical, hole.count);
  map.add({ logical, start, count });
  const length = Math.min(bytes.length, count * format.info.blockBytes - skip);
  let data = length < bytes.length ? bytes.subarray(0, length) : bytes;
  if (skip > 0) (data = new Uint8Array(skip + length)).set(bytes, skip);
  inode.tx.writeData(start, data, inode.number);
  return length;
}

/** Overwrites the whole blocks that `bytes` starts with, or else a part of one block. */
function overwrite(
  format: Format,
  { tx, number }: Inode,
  start: number,
  skip: number,
  bytes: Uint8Array,
): number {
  const wholeBytes = bytes.length - bytes.length % format.info.blockBytes;
  if (wholeBytes > 0) {
    tx.writeData(start, bytes.subarray(0, wholeBytes), number);
    return wholeBytes;
  }
  const block = tx.copyData(start, number);
  block.set(bytes, skip);
  tx.writeData(start, block, number);
  return bytes.length;
}

/** Lengthens a file with zeros. */
export function growTo(format: Format, inode: Inode, size: number): void {
  checkSize(format, size);
  moveInlineDataOut(format, inode);
  clearPastEnd(format, inode);
  if (!format.sparse) writeBytes(format, inode, inode.size, new Uint8Array(size - inode.size));
  inode.size = size;
}

/** Zeroes the last block from the end of the file on, in place. */
export function clearPastEnd(format: Format, inode: Inode): void {
  const last = lastPartialBlock(format, inode);
  if (last === undefined || isZero(last.bytes.subarray(last.used))) return;
  inode.tx.writeData(last.start, last.bytes.subarray(0, last.used), inode.number);
}

/**
 * Shortens a file, and says whether all its blocks past the end are freed yet. Linux expects zeros
 * after the end, and writing them in place would damage the old contents if the commit were lost.
 * So with `relocate` the last block is copied to a fresh one; without, the zeros are the caller's.
 */
export function shrinkTo(format: Format, inode: Inode, size: number, relocate: boolean): boolean {
  const { blockBytes } = format.info;
  if (size > 0) moveInlineDataOut(format, inode);
  const done = freeFrom(format, inode, Math.ceil(size / blockBytes));
  inode.size = size;
  const last = done && relocate ? lastPartialBlock(format, inode) : undefined;
  if (last !== undefined) {
    freeFrom(format, inode, (size - last.used) / blockBytes, false);
    inode.size = size - last.used;
    writeBytes(format, inode, inode.size, last.bytes.subarray(0, last.used));
  }
  return done;
}

/**
 * Frees a file's blocks from a position on, last first. False if it stopped to keep the transaction
 * small, which it does only in a format that has orphans.
 */
export function freeFrom(format: Format, inode: Inode, logical: number, mayStop = true): boolean {
  const map = format.blockMap(inode);
  for (let run = map.pop(logical); run !== undefined; run = map.pop(logical)) {
    format.release(inode, run);
    if (mayStop && format.orphans && inode.tx.isLarge) return false;
  }
  return true;
}

/** Swaps the blocks of two files from a position on. No data moves. */
export function swapTails(format: Format, a: Inode, b: Inode, logical: number): void {
  const maps = [format.blockMap(a), format.blockMap(b)];
  const tails = maps.map((map) => {
    const tail: Mapping[] = [];
    for (let run = map.pop(logical); run !== undefined; run = map.pop(logical)) tail.push(run);
    return tail.reverse();
  });
  for (const run of tails[1]) maps[0].add(run);
  for (const run of tails[0]) maps[1].add(run);
}

/** Gives a file that keeps its contents in its inode a block for them instead. */
export function moveInlineDataOut(format: Format, inode: Inode): void {
  const data = format.inlineData?.(inode)?.slice();
  if (data === undefined) return;
  const { size } = inode;
  format.blockMap(inode).pop(0);
  inode.size = 0;
  writeBytes(format, inode, 0, data);
  inode.size = size;
}

/** A copy of the block that the file ends within, if it has been written. */
function lastPartialBlock(
  format: Format,
  inode: Inode,
): { start: number; bytes: Uint8Array; used: number } | undefined {
  const { blockBytes } = format.info;
  const used = inode.size % blockBytes;
  if (used === 0) return undefined;
  const { start, unwritten } = format.blockMap(inode).find((inode.size - used) / blockBytes, 1);
  if (start === 0 || unwritten) return undefined;
  return { start, bytes: inode.tx.copyData(start, inode.number), used };
}

/** A copy of the start of a file that is small enough to read within a transaction. */
export function copyContents({ tx, number }: Inode, map: BlockMap, length: number): Uint8Array {
  const contents = new Uint8Array(length);
  for (let logical = 0, at = 0; at < length; logical++, at += tx.blockBytes) {
    const { start, unwritten } = map.find(logical, 1);
    if (start === 0 || unwritten) continue;
    contents.set(tx.copyData(start, number).subarray(0, length - at), at);
  }
  return contents;
}
