/** Which blocks have been found in use. Memory is taken only for the groups that have some. @module */

import type { Run } from "../../../cache/block.ts";
import { Bitmap } from "../../bitmap.ts";
import type { Geometry } from "../geometry.ts";

/** A set of blocks, with one bit for each `unit` of them. */
class BlockSet {
  readonly #groups: (Bitmap | undefined)[] = [];

  constructor(private readonly geometry: Geometry, private readonly unit = 1) {}

  /** The bits of one group, unless all are clear. */
  bitsOf(group: number): Bitmap | undefined {
    return this.#groups[group];
  }

  add({ start, count }: Run): void {
    const { geometry: { firstDataBlock, blocksPerGroup }, unit } = this;
    for (let at = start - firstDataBlock, end = at + count; at < end;) {
      const group = Math.floor(at / blocksPerGroup);
      const base = group * blocksPerGroup;
      const stop = Math.min(end, base + blocksPerGroup);
      const bits = this.#groups[group] ??= Bitmap.empty(blocksPerGroup / unit);
      bits.fill(true, Math.floor((at - base) / unit), Math.ceil((stop - base) / unit));
      at = stop;
    }
  }

  /** The first block from `from` that is in the set, or that is not; `end` if there is none. */
  find(isIn: boolean, from: number, end: number): number {
    const { geometry: { firstDataBlock, blocksPerGroup }, unit } = this;
    while (from < end) {
      const group = Math.floor((from - firstDataBlock) / blocksPerGroup);
      const base = firstDataBlock + group * blocksPerGroup;
      const stop = Math.min(end, base + blocksPerGroup);
      const [first, last] = [Math.floor((from - base) / unit), Math.ceil((stop - base) / unit)];
      const bit = this.#groups[group]?.find(isIn, first, last) ?? (isIn ? last : first);
      if (bit < last) return Math.max(from, base + bit * unit);
      from = stop;
    }
    return end;
  }

  overlaps({ start, count }: Run): boolean {
    return this.find(true, start, start + count) < start + count;
  }

  /** A run in pieces, each wholly in the set or wholly out of it. */
  *split({ start, count }: Run): Generator<Run & { isIn: boolean }> {
    for (let at = start, isIn = false; at < start + count; isIn = !isIn) {
      const stop = this.find(!isIn, at, start + count);
      if (stop > at) yield { start: at, count: stop - at, isIn };
      at = stop;
    }
  }
}

/** The blocks that the volume's own structures and its files have claimed. */
export class Claims {
  /** Superblocks, descriptors, bitmaps and inode tables. */
  readonly tables: BlockSet;
  /** All that is in use, by cluster, as the block bitmaps should have it. */
  readonly used: BlockSet;
  /** What inodes have claimed. */
  readonly owned: BlockSet;
  /** More blocks than the volume has could never be copied. The limit also bounds the time. */
  #sharingLeft: number;

  constructor(private readonly geometry: Geometry) {
    this.tables = new BlockSet(geometry);
    this.used = new BlockSet(geometry, geometry.blocksPerCluster);
    this.owned = new BlockSet(geometry, geometry.blocksPerCluster);
    this.#sharingLeft = geometry.blockCount;
  }

  addTable(run: Run): void {
    this.tables.add(run);
    this.used.add(run);
  }

  addOwned(run: Run): void {
    this.owned.add(run);
    this.used.add(run);
  }

  /** Whether a block may be read as part of a map. */
  mayEnter(block: number): boolean {
    const run = { start: block, count: 1 };
    return !this.tables.overlaps(run) && (!this.owned.overlaps(run) || this.mayShare(1));
  }

  /** Whether that many more blocks may be claimed twice, which they then count as. */
  mayShare(count: number): boolean {
    return (this.#sharingLeft -= count) >= 0;
  }

  /** The start of that many free blocks within a range, by default the whole volume. */
  findFree(count: number, within?: Run): number | undefined {
    const { firstDataBlock, blockCount } = this.geometry;
    const range = within ?? { start: firstDataBlock, count: blockCount - firstDataBlock };
    return this.used.split(range).find((run) => !run.isIn && run.count >= count)?.start;
  }
}
