/** Finding, verifying, allocating and freeing inodes. @module */

import { crc32c } from "../../base/crc32c.ts";
import { corrupt, SfsError } from "../../base/errors.ts";
import type { Block, Guard } from "../../cache/block.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { NewInode } from "../format.ts";
import { TYPE_BITS, typeOfMode } from "../types.ts";
import type { Ext } from "./context.ts";
import { initialiseMap } from "./block-map.ts";
import type { Geometry } from "./geometry.ts";
import { ExtInode } from "./inode.ts";
import { inodeSeed } from "./inode-record.ts";
import { maxFileBytes } from "./limits.ts";
import { OLD_INODE_BYTES, RawInode, TIME_FIELDS } from "./structures.ts";

/** The fields after the first 128 bytes that a new inode has: up to `i_projid`. */
export const EXTRA_INODE_BYTES = 32;

function hasHighChecksum(geometry: Geometry, inode: RawInode): boolean {
  return geometry.inodeBytes > OLD_INODE_BYTES && inode.i_extra_isize >= 4;
}

/** Gives an inode its checksum. */
export function sealInode(geometry: Geometry, number: number, inode: RawInode): void {
  const wide = hasHighChecksum(geometry, inode);
  inode.l_i_checksum_lo = 0;
  if (wide) inode.i_checksum_hi = 0;
  const seed = inodeSeed(geometry, number, inode.i_generation);
  const checksum = crc32c(seed, inode.view, inode.at, inode.at + geometry.inodeBytes);
  inode.l_i_checksum_lo = checksum;
  if (wide) inode.i_checksum_hi = checksum >>> 16;
}

/** Whether an inode's checksum is right. */
export function isInodeSealed(geometry: Geometry, number: number, inode: RawInode): boolean {
  const wide = hasHighChecksum(geometry, inode);
  const low = inode.l_i_checksum_lo;
  const high = wide ? inode.i_checksum_hi : 0;
  sealInode(geometry, number, inode);
  const sealed = low === inode.l_i_checksum_lo && (!wide || high === inode.i_checksum_hi);
  inode.l_i_checksum_lo = low;
  if (wide) inode.i_checksum_hi = high;
  return sealed;
}

/** Each inode has its own checksum, so the neighbours of a damaged one can still be read. */
class TableGuard implements Guard {
  readonly verified: boolean[];
  /** Whose checksum is out of date. */
  readonly changed: boolean[];
  #mayBeWritten = false;

  constructor(private readonly geometry: Geometry, readonly firstNumber: number) {
    this.verified = new Array(geometry.blockBytes / geometry.inodeBytes).fill(false);
    this.changed = this.verified.slice();
  }

  willChange(inode: ExtInode): void {
    if (!this.#mayBeWritten && this.geometry.checksums) this.#verifyNeighbours(inode);
    this.#mayBeWritten = true;
    this.changed[inode.number - this.firstNumber] = true;
  }

  seal({ view }: Block): void {
    const { geometry, changed } = this;
    for (let slot = 0; geometry.checksums && slot < changed.length; slot++) {
      if (!changed[slot]) continue;
      sealInode(geometry, this.firstNumber + slot, new RawInode(view, slot * geometry.inodeBytes));
      changed[slot] = false;
    }
  }

  /** The block is written back whole, which would make a bit that flipped on its way in last. */
  #verifyNeighbours({ ext, tx, block, number: own }: ExtInode): void {
    const { geometry, firstNumber } = this;
    const group = geometry.groupOfInode(own);
    const lastUsed = (group + 1) * geometry.inodesPerGroup -
      ext.groups.descriptor(tx, group).unusedInodes;
    for (let slot = 0; slot < this.verified.length && firstNumber + slot <= lastUsed; slot++) {
      const number = firstNumber + slot;
      const inode = new RawInode(block.view, slot * geometry.inodeBytes);
      const isFree = inode.i_links_count === 0 && (inode.i_mode === 0 || inode.i_dtime !== 0);
      if (number === own || isFree || isInodeSealed(geometry, number, inode)) continue;
      throw corrupt(`inode ${number}`, block.number, "wrong checksum");
    }
  }
}

/** An inode's slot, whatever is in it. */
export function inodeSlot(ext: Ext, tx: Transaction, number: number): ExtInode {
  const { geometry, geometry: { inodeBytes, blockBytes } } = ext;
  if (!(number >= 1 && number <= geometry.inodeCount)) {
    throw new SfsError("EINVAL", `there is no inode ${number}: they end at ${geometry.inodeCount}`);
  }
  const offset = (number - 1) % geometry.inodesPerGroup * inodeBytes;
  const { inodeTable } = ext.groups.descriptor(tx, geometry.groupOfInode(number));
  const block = tx.read(inodeTable + Math.floor(offset / blockBytes), "inode table");
  const at = offset % blockBytes;
  const guard = block.guard ??= new TableGuard(geometry, number - at / inodeBytes);
  if (!(guard instanceof TableGuard) || guard.firstNumber !== number - at / inodeBytes) {
    throw corrupt("inode table", block.number, "the block is in use as something else");
  }
  return new ExtInode(ext, tx, number, block, at, guard);
}

/** An inode that is in use. */
export function readInode(ext: Ext, tx: Transaction, number: number): ExtInode {
  const inode = inodeSlot(ext, tx, number);
  const { verified, changed } = inode.block.guard as TableGuard;
  const slot = inode.at / ext.geometry.inodeBytes;
  if (typeOfMode(inode.i_mode) === undefined) {
    throw inode.damaged("something refers to it, but it is free or has no valid type");
  }
  if (!verified[slot]) verify(inode, changed[slot]);
  verified[slot] = true;
  return inode;
}

function verify(inode: ExtInode, changed: boolean): void {
  const { geometry } = inode.ext;
  if (geometry.checksums && !changed && !isInodeSealed(geometry, inode.number, inode)) {
    throw inode.damaged("wrong checksum");
  }
  if (inode.fieldBytes > geometry.inodeBytes || inode.fieldBytes % 4 !== 0) {
    throw inode.damaged(`i_extra_isize cannot be ${inode.i_extra_isize}`);
  }
  // An orphan has no links either, but its i_dtime is the number of the next one.
  if (inode.links === 0 && inode.i_dtime > geometry.inodeCount) {
    throw inode.damaged("something refers to it, but it was deleted");
  }
  const { type, size } = inode;
  const { blockBytes, blockCount, extents } = geometry;
  // Holes take no sectors, so other tools make files larger than i_blocks could count.
  const largest = type === "file"
    ? maxFileBytes({ blockBytes, hugeFiles: true }, extents) + blockBytes
    : type === "symlink"
    ? blockBytes - 1
    : blockCount * blockBytes;
  if (size > largest) throw inode.damaged(`its size cannot be ${size}`);
}

/** Allocates an inode with no links: in `group` or after it, by default close to `near`. */
export function allocateInode(near: ExtInode, file: NewInode, group?: number): ExtInode {
  const { ext, tx, ext: { geometry, groups } } = near;
  const home = geometry.groupOfInode(near.number);
  group ??= file.type === "directory" ? groupWithRoom(ext, tx, home) : home;
  const { start: number } = groups.inodes.allocate(tx, group * geometry.inodesPerGroup + 1);
  return claimInode(ext, tx, number, file);
}

/** Makes a number that was just allocated into an inode with no links. */
export function claimInode(ext: Ext, tx: Transaction, number: number, file: NewInode): ExtInode {
  const { geometry } = ext;
  const inode = inodeSlot(ext, tx, number);
  // Without uninit_bg every slot is meaningful, and one with links must not be overwritten.
  if (number < geometry.firstInode || !geometry.groupChecksums && inode.links > 0) {
    throw inode.damaged("it is in use, but the inode bitmap marks it free");
  }
  return initialiseInode(inode, file);
}

/** Makes a slot into a new, empty file with no links. */
export function initialiseInode(inode: ExtInode, file: NewInode): ExtInode {
  const { tx, ext: { geometry, groups } } = inode;
  const generation = inode.i_generation + 1;
  clear(inode);
  inode.i_generation = generation;
  inode.i_mode = TYPE_BITS[file.type];
  if (geometry.inodeBytes > OLD_INODE_BYTES) inode.i_extra_isize = EXTRA_INODE_BYTES;
  inode.update(file);
  inode.setTime(TIME_FIELDS.crtime, file.ctime);
  if (file.type === "file" || file.type === "directory") initialiseMap(inode);
  if (file.type === "directory") {
    groups.descriptor(tx, geometry.groupOfInode(inode.number), true).directories++;
  }
  return inode;
}

/** Frees an inode that owns no blocks. Only its generation stays, for the next to count on from. */
export function freeInode(inode: ExtInode): void {
  const { tx, number, ext: { geometry, groups } } = inode;
  if (number < geometry.firstInode) throw inode.damaged("it is reserved, but has lost its links");
  if (inode.type === "directory") {
    groups.descriptor(tx, geometry.groupOfInode(number), true).directories--;
  }
  const generation = inode.i_generation;
  clear(inode);
  inode.i_generation = generation;
  groups.inodes.free(tx, { start: number, count: 1 });
}

function clear(inode: ExtInode): void {
  inode.edit().block.bytes.fill(0, inode.at, inode.at + inode.ext.geometry.inodeBytes);
}

/**
 * Files go in their directory's group, so a new directory goes in the first group from its parent's
 * that has room for some. A tree then stays together, which is what saves seeks.
 */
function groupWithRoom({ geometry, groups }: Ext, tx: Transaction, from: number): number {
  const { groupCount, inodesPerGroup, blocksPerGroup } = geometry;
  for (let step = 0; step < Math.min(groupCount, 256); step++) {
    const group = (from + step) % groupCount;
    const { freeInodes, freeBlocks } = groups.descriptor(tx, group);
    if (freeInodes >= inodesPerGroup / 16 && freeBlocks >= blocksPerGroup / 16) return group;
  }
  return from;
}
