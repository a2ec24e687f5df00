/**
 * What the two course layouts have in common, and what each must say about itself. Both are a
 * superblock, two bitmaps, an inode table and data, in 4 KiB blocks; in both, a directory is an
 * array of fixed entries and inode 0 is the root.
 *
 * @module
 */

import type { Run } from "../../cache/block.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { BitOrder } from "../bitmap.ts";
import type { CourseFormat } from "./format.ts";
import type { CourseInode } from "./inode.ts";

export const BLOCK_BYTES = 4096;
export const BITS_PER_BLOCK = 8 * BLOCK_BYTES;
export const ROOT_INODE = 0;

/** Where the regions after the superblock are, in the order of the disk. */
export interface Geometry {
  readonly inodeBitmap: Run;
  readonly dataBitmap: Run;
  readonly inodeTable: Run;
  readonly data: Run;
  readonly inodeCount: number;
}

/** A live directory entry. */
export interface Entry {
  readonly name: Uint8Array;
  readonly inode: number;
  /** Only where the entry, and not the inode, records it. */
  readonly isDirectory?: boolean;
}

/** How a directory entry lies in a block. */
export interface EntryCodec {
  readonly bytes: number;
  /** Where the name starts, so that a search can compare it in place. */
  readonly nameOffset: number;
  isLive(view: DataView, at: number): boolean;
  /** A live entry. Its name is a view of the block. */
  read(view: DataView, at: number): Entry;
  /** What is wrong with the way a live entry is written, if anything is. */
  fault(view: DataView, at: number): string | undefined;
  /** Writes an entry or, with none, makes the slot free. */
  write(view: DataView, at: number, entry: Entry | undefined): void;
}

/** What is wrong with a superblock, judged by the layout's rules for its figures. */
export interface SuperblockReview {
  readonly faults: string[];
  /** The geometry that was surely meant, if the rest of the superblock makes that plain. */
  readonly meant?: Geometry;
}

/** All that differs between the two layouts. */
export interface CourseLayout {
  readonly type: "sfs" | "ufs";
  readonly bitOrder: BitOrder;
  readonly inodeBytes: number;
  readonly maxNameBytes: number;
  readonly maxFileBytes: number;
  readonly sparse: boolean;
  /** Whether directories hold "." and "..", and inodes their own type. */
  readonly dots: boolean;
  readonly entries: EntryCodec;
  recognises(superblock: DataView): boolean;
  /** The geometry of a new volume on a disk of this many blocks. */
  plan(diskBlocks: number, inodes?: number): Geometry;
  /** What the superblock says, which may be nonsense: see {@linkcode geometryFault}. */
  readSuperblock(superblock: DataView): Geometry;
  writeSuperblock(superblock: DataView, geometry: Geometry): void;
  reviewSuperblock(superblock: DataView, diskBlocks: number): SuperblockReview;
  /** A view of any inode in the table, in use or not, damaged or not. */
  inode(format: CourseFormat, tx: Transaction, number: number): CourseInode;
}

/** One stretch of a volume, for showing it. */
export interface Region extends Run {
  readonly kind: "superblock" | "inode bitmap" | "block bitmap" | "inode table" | "data";
}

/** Every region of a volume, in the order of the disk. */
export function regionsOf(geometry: Geometry): Region[] {
  return [
    { kind: "superblock", start: 0, count: 1 },
    { kind: "inode bitmap", ...geometry.inodeBitmap },
    { kind: "block bitmap", ...geometry.dataBitmap },
    { kind: "inode table", ...geometry.inodeTable },
    { kind: "data", ...geometry.data },
  ];
}

/** The first block after a run. */
export function endOf({ start, count }: Run): number {
  return start + count;
}

/** Why a geometry cannot be used on a disk of this many blocks, if it cannot. */
export function geometryFault(
  { inodeBytes }: CourseLayout,
  geometry: Geometry,
  diskBlocks: number,
): string | undefined {
  const { inodeBitmap, dataBitmap, inodeTable, data, inodeCount } = geometry;
  let end = 0;
  for (const { kind, start, count } of regionsOf(geometry)) {
    if (start < end) return `the ${kind} starts at block ${start}, within the region before it`;
    if (count < 1) return `the ${kind} has ${count} blocks`;
    end = start + count;
  }
  const room = Math.min(
    inodeBitmap.count * BITS_PER_BLOCK,
    inodeTable.count * BLOCK_BYTES / inodeBytes,
  );
  if (inodeCount < 1 || inodeCount > room) {
    return `it counts ${inodeCount} inodes, but their bitmap and table have room for ${room}`;
  }
  if (data.count > dataBitmap.count * BITS_PER_BLOCK) {
    return `it counts ${data.count} data blocks, more than their bitmap has bits for`;
  }
  if (end <= diskBlocks) return undefined;
  return `it describes ${end} blocks, but the disk has ${diskBlocks}: is the image truncated?`;
}
