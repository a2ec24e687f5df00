/** Where the regions of a `ufs` volume lie, given its two counts, and the superblock. @module */

import { SfsError } from "../../base/errors.ts";
import {
  BITS_PER_BLOCK,
  BLOCK_BYTES,
  endOf,
  type Geometry,
  regionsOf,
  type SuperblockReview,
} from "../course/layout.ts";
import { INODE_BYTES, UfsSuperblock } from "./structures.ts";

const INODES_PER_BLOCK = BLOCK_BYTES / INODE_BYTES;
/** The default for both counts, and the least. */
export const MIN_COUNT = 32;
/** Block and inode numbers are signed. */
const MAX_COUNT = 2 ** 31 - 1;

/** The two figures that the course's mkfs takes: `-i` and `-d`. Each is 32 unless set. */
export interface UfsCounts {
  readonly inodes?: number;
  readonly dataBlocks?: number;
}

/** The regions end to end, each just large enough. */
export function ufsGeometry({ inodes = MIN_COUNT, dataBlocks = MIN_COUNT }: UfsCounts): Geometry {
  for (const [count, things] of [[inodes, "inodes"], [dataBlocks, "data blocks"]] as const) {
    if (Number.isInteger(count) && count >= MIN_COUNT && count <= MAX_COUNT) continue;
    const limit = count > MAX_COUNT ? `at most ${MAX_COUNT}` : `at least ${MIN_COUNT}`;
    throw new SfsError("EINVAL", `the ufs layout has ${limit} ${things}, not ${count}`);
  }
  const inodeBitmap = { start: 1, count: Math.ceil(inodes / BITS_PER_BLOCK) };
  const dataBitmap = { start: endOf(inodeBitmap), count: Math.ceil(dataBlocks / BITS_PER_BLOCK) };
  const inodeTable = { start: endOf(dataBitmap), count: Math.ceil(inodes / INODES_PER_BLOCK) };
  const data = { start: endOf(inodeTable), count: dataBlocks };
  if (endOf(data) > MAX_COUNT) {
    throw new SfsError("EFBIG", `the ufs layout has at most ${MAX_COUNT} blocks in all`);
  }
  return { inodeBitmap, dataBitmap, inodeTable, data, inodeCount: inodes };
}

/** The geometry that fills a disk. Unless told, it has about as many inodes as blocks. */
export function plan(
  diskBlocks: number,
  inodes = Math.max(MIN_COUNT, diskBlocks - diskBlocks % INODES_PER_BLOCK),
): Geometry {
  const least = ufsGeometry({ inodes });
  if (diskBlocks < endOf(least.data)) {
    const size = `${endOf(least.data) * BLOCK_BYTES} bytes`;
    throw new SfsError("ENOSPC", `with ${inodes} inodes the ufs layout needs at least ${size}`);
  }
  const rest = diskBlocks - 1 - least.inodeBitmap.count - least.inodeTable.count;
  return ufsGeometry({ inodes, dataBlocks: rest - Math.ceil(rest / (BITS_PER_BLOCK + 1)) });
}

/** There is no magic number, but four regions that follow each other are no accident. */
export function recognises(view: DataView): boolean {
  const regions = regionsOf(wholeRegions(view));
  return regions.every(({ start, count }, i) =>
    count > 0 && (i === 0 || start === endOf(regions[i - 1]))
  );
}

/** What a superblock says. */
export function readSuperblock(view: DataView): Geometry {
  const { num_inodes, num_data } = new UfsSuperblock(view);
  const whole = wholeRegions(view);
  const data = { start: whole.data.start, count: num_data || whole.data.count };
  return { ...whole, data, inodeCount: num_inodes || whole.inodeCount };
}

/** Writes the ten fields. */
export function writeSuperblock(view: DataView, geometry: Geometry): void {
  const superblock = new UfsSuperblock(view);
  superblock.inode_bitmap_addr = geometry.inodeBitmap.start;
  superblock.inode_bitmap_len = geometry.inodeBitmap.count;
  superblock.data_bitmap_addr = geometry.dataBitmap.start;
  superblock.data_bitmap_len = geometry.dataBitmap.count;
  superblock.inode_region_addr = geometry.inodeTable.start;
  superblock.inode_region_len = geometry.inodeTable.count;
  superblock.data_region_addr = geometry.data.start;
  superblock.data_region_len = geometry.data.count;
  superblock.num_inodes = geometry.inodeCount;
  superblock.num_data = geometry.data.count;
}

/** Compares the two counts with the lengths of their regions. */
export function reviewSuperblock(view: DataView, diskBlocks: number): SuperblockReview {
  const whole = wholeRegions(view);
  let { inodeCount, data } = readSuperblock(view);
  const faults: string[] = [];
  if (Math.ceil(inodeCount / INODES_PER_BLOCK) !== whole.inodeTable.count) {
    faults.push(`num_inodes is ${inodeCount}, but the inode region holds ${whole.inodeCount}`);
    inodeCount = whole.inodeCount;
  }
  if (data.count !== whole.data.count) {
    faults.push(`num_data is ${data.count}, but data_region_len is ${whole.data.count}`);
    if (endOf(data) !== diskBlocks) data = whole.data;
  }
  return { faults, meant: { ...whole, data, inodeCount } };
}

/** The geometry by addresses and lengths alone, as in an older image. */
function wholeRegions(view: DataView): Geometry {
  const superblock = new UfsSuperblock(view);
  return {
    inodeBitmap: { start: superblock.inode_bitmap_addr, count: superblock.inode_bitmap_len },
    dataBitmap: { start: superblock.data_bitmap_addr, count: superblock.data_bitmap_len },
    inodeTable: { start: superblock.inode_region_addr, count: superblock.inode_region_len },
    data: { start: superblock.data_region_addr, count: superblock.data_region_len },
    inodeCount: superblock.inode_region_len * INODES_PER_BLOCK,
  };
}
