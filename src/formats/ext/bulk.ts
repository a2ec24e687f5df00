/**
 * Makes many small files in one directory. The result is what `create` and a write would give for
 * each, but their inodes and blocks are taken from the bitmaps together, a run at a time.
 *
 * @module
 */

import type { Run } from "../../cache/block.ts";
import type { FileWithData } from "../format.ts";
import { blockMapOf } from "./block-map.ts";
import type { ExtInode } from "./inode.ts";
import { claimInode } from "./inode-table.ts";
import { link } from "./namespace.ts";

/** Numbers that are allocated in runs and handed out in pieces. All must be taken in the end. */
class Stock {
  #start = 0;
  #count = 0;

  constructor(private left: number, private readonly allocate: (count: number) => Run) {}

  /** From 1 to `wanted` consecutive numbers. */
  take(wanted: number): Run {
    if (this.#count === 0) ({ start: this.#start, count: this.#count } = this.allocate(this.left));
    const run = { start: this.#start, count: Math.min(wanted, this.#count) };
    this.#start += run.count;
    this.#count -= run.count;
    this.left -= run.count;
    return run;
  }
}

/** Makes regular files, under names that are free and all different. */
export function createFiles(directory: ExtInode, files: FileWithData[]): void {
  const { ext, tx, homeBlock, ext: { geometry, groups, geometry: { blockBytes } } } = directory;
  const firstInode = geometry.groupOfInode(directory.number) * geometry.inodesPerGroup + 1;
  const inodes = new Stock(files.length, (count) => groups.inodes.allocate(tx, firstInode, count));
  const blocks = new Stock(
    files.reduce((sum, { data }) => sum + data.length / blockBytes, 0),
    (count) => groups.allocateBlocks(tx, homeBlock, count),
  );
  for (const { name, file, size, data } of files) {
    const inode = claimInode(ext, tx, inodes.take(1).start, file);
    link({ directory, name }, inode);
    inode.size = size;
    for (let logical = 0, end = data.length / blockBytes; logical < end;) {
      const { start, count } = blocks.take(end - logical);
      blockMapOf(inode).add({ logical, start, count, unwritten: false });
      const piece = count === end
        ? data
        : data.subarray(logical * blockBytes, (logical + count) * blockBytes);
      tx.writeData(start, piece, inode.number);
      logical += count;
    }
  }
}
