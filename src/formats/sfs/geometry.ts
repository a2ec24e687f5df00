/** Where the regions of an `sfs` volume lie: the course's formula, and the superblock. @module */

import { SfsError } from "../../base/errors.ts";
import { fieldsOf } from "../../base/layout.ts";
import {
  BITS_PER_BLOCK,
  BLOCK_BYTES,
  endOf,
  type Geometry,
  type SuperblockReview,
} from "../course/layout.ts";
import { INODE_BYTES, SFS_MAGIC, SfsSuperblock } from "./structures.ts";

const INODES_PER_BLOCK = BLOCK_BYTES / INODE_BYTES;
/** With fewer, a tenth of the disk is no block at all; with more, the inode count overflows. */
export const MIN_BLOCKS = 11;
const MAX_BLOCKS = 10 * 2 ** 32 / INODES_PER_BLOCK;
/** With more fields wrong, the volume was probably laid out by them, and a repair would move it. */
const MAX_SLIPS = 2;

/** The course's formula: a tenth of the disk is inodes, and the rest is data and bitmaps. */
export function sfsGeometry(diskBlocks: number): Geometry {
  const tableBlocks = Math.floor((diskBlocks - 1) / 10);
  const inodeCount = tableBlocks * INODES_PER_BLOCK;
  const inodeBitmap = { start: 1, count: Math.ceil(inodeCount / BITS_PER_BLOCK) };
  const rest = diskBlocks - 1 - tableBlocks - inodeBitmap.count;
  const dataBitmap = { start: endOf(inodeBitmap), count: Math.ceil(rest / BITS_PER_BLOCK) };
  const inodeTable = { start: endOf(dataBitmap), count: tableBlocks };
  const data = { start: endOf(inodeTable), count: rest - dataBitmap.count };
  return { inodeBitmap, dataBitmap, inodeTable, data, inodeCount };
}

/** The geometry of a new volume. */
export function plan(diskBlocks: number, inodes?: number): Geometry {
  if (diskBlocks < MIN_BLOCKS || diskBlocks > MAX_BLOCKS) {
    const [code, limit, blocks] = diskBlocks < MIN_BLOCKS
      ? ["ENOSPC", "at least", MIN_BLOCKS] as const
      : ["EFBIG", "at most", MAX_BLOCKS] as const;
    throw new SfsError(
      code,
      `the sfs layout takes a disk of ${limit} ${blocks * BLOCK_BYTES} bytes`,
    );
  }
  const geometry = sfsGeometry(diskBlocks);
  if (inodes === undefined || inodes === geometry.inodeCount) return geometry;
  throw new SfsError(
    "EINVAL",
    `in the sfs layout the size of the disk fixes the inode count: this one has ` +
      `${geometry.inodeCount}, not ${inodes}`,
  );
}

/** What a superblock says. */
export function readSuperblock(view: DataView): Geometry {
  const superblock = new SfsSuperblock(view);
  const { inode_bitmap_block_idx, data_block_bitmap_idx, inode_block_idx } = superblock;
  return {
    inodeBitmap: {
      start: inode_bitmap_block_idx,
      count: data_block_bitmap_idx - inode_bitmap_block_idx,
    },
    dataBitmap: { start: data_block_bitmap_idx, count: inode_block_idx - data_block_bitmap_idx },
    inodeTable: { start: inode_block_idx, count: superblock.inode_blocks },
    data: { start: superblock.data_block_idx, count: superblock.data_blocks },
    inodeCount: superblock.inodes,
  };
}

/** Writes the nine fields. */
export function writeSuperblock(view: DataView, geometry: Geometry): void {
  const superblock = new SfsSuperblock(view);
  superblock.magic_number = SFS_MAGIC;
  superblock.blocks = endOf(geometry.data) - 1;
  superblock.inode_blocks = geometry.inodeTable.count;
  superblock.inodes = geometry.inodeCount;
  superblock.inode_bitmap_block_idx = geometry.inodeBitmap.start;
  superblock.inode_block_idx = geometry.inodeTable.start;
  superblock.data_block_bitmap_idx = geometry.dataBitmap.start;
  superblock.data_block_idx = geometry.data.start;
  superblock.data_blocks = geometry.data.count;
}

/** Compares the fields with the formula, for the size that they claim or the disk's own. */
export function reviewSuperblock(view: DataView, diskBlocks: number): SuperblockReview {
  const actual = new SfsSuperblock(view);
  const reviews = [actual.blocks + 1, diskBlocks].map((blocks) => {
    const meant = sfsGeometry(Math.max(blocks, MIN_BLOCKS));
    const expected = new SfsSuperblock(new DataView(new ArrayBuffer(BLOCK_BYTES)));
    writeSuperblock(expected.view, meant);
    const found = fieldsOf(actual);
    const faults = Object.entries(fieldsOf(expected))
      .filter(([field, value]) => found[field] !== value)
      .map(([field, value]) =>
        `${field} is ${found[field]}, but for ${blocks} blocks the formula gives ${value}`
      );
    return faults.length <= MAX_SLIPS ? { faults, meant } : { faults };
  });
  return reviews[1].faults.length < reviews[0].faults.length ? reviews[1] : reviews[0];
}
