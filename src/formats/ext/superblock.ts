/** Reading the superblock, and changing it so that no crash can leave its checksum wrong. @module */

import { roundUp } from "../../base/bytes.ts";
import { crc32c, crc32cBefore, crc32cBridge } from "../../base/crc32c.ts";
import { corrupt, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import type { Block, Guard } from "../../cache/block.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { BlockDevice } from "../../device/device.ts";
import { type Feature, hasFeature, setFeature } from "./features.ts";
import type { Geometry } from "./geometry.ts";
import {
  EXT_MAGIC,
  OLD_FIRST_INODE,
  OLD_INODE_BYTES,
  Superblock,
  SUPERBLOCK_BYTES,
  SUPERBLOCK_OFFSET,
} from "./structures.ts";

const CHECKSUM_OFFSET = 0x3fc;
/** The last word of `s_last_mounted`, which lies after the end of that string. */
const BALANCE_OFFSET = 0xc4;

/** The checksum that a superblock should have. */
export function superblockChecksum({ view, at }: Superblock): number {
  return crc32c(~0, view, at, at + CHECKSUM_OFFSET);
}

/** A copy of the superblock at this offset, with its magic number and checksum verified. */
export async function readSuperblock(
  device: BlockDevice,
  offsetBytes = SUPERBLOCK_OFFSET,
): Promise<Superblock> {
  const start = offsetBytes - offsetBytes % device.sectorBytes;
  const bytes = new Uint8Array(roundUp(offsetBytes + SUPERBLOCK_BYTES, device.sectorBytes) - start);
  if (start + bytes.length > device.sizeBytes) {
    throw new SfsError("EUCLEAN", "the image is truncated: it ends within the superblock");
  }
  await device.read(start, bytes);
  const superblock = new Superblock(viewOf(bytes), offsetBytes - start);
  const block = Math.floor(offsetBytes / (1024 * 2 ** Math.min(superblock.s_log_block_size, 6)));
  if (superblock.s_magic !== EXT_MAGIC) throw corrupt("superblock", block, "wrong magic number");
  verify(superblock, block);
  return superblock;
}

function verify(superblock: Superblock, block: number): void {
  if (!hasFeature(superblock, "metadata_csum")) return;
  if (superblock.s_checksum === superblockChecksum(superblock)) return;
  throw corrupt("superblock", block, "wrong checksum");
}

/**
 * The superblock spans sectors, with its checksum in the last. Torn between them it would be refused
 * before the journal could mend it. But all that changes in use is in the first 256 bytes. So the
 * checksum is left as it is, and a spare word there is set to make it true: one sector changes.
 */
const SUPERBLOCK_GUARD: Guard = {
  seal({ view, bytes }: Block): void {
    const at = SUPERBLOCK_OFFSET % bytes.length;
    const superblock = new Superblock(view, at);
    if (!hasFeature(superblock, "metadata_csum")) return;
    const balance = at + BALANCE_OFFSET;
    bytes[balance - 1] = 0;
    const before = crc32c(~0, view, at, balance);
    const after = crc32cBefore(superblock.s_checksum, view, balance + 4, at + CHECKSUM_OFFSET);
    view.setUint32(balance, crc32cBridge(before, after), true);
  },
};

function superblockBlock(tx: Transaction, geometry: Geometry): Block {
  const block = tx.read(geometry.superblockBlock, "superblock");
  if (block.guard !== SUPERBLOCK_GUARD) {
    verify(new Superblock(block.view, SUPERBLOCK_OFFSET % geometry.blockBytes), block.number);
    block.guard = SUPERBLOCK_GUARD;
  }
  return block;
}

/** The live superblock, to look at. */
export function viewSuperblock(tx: Transaction, geometry: Geometry): Superblock {
  const { view } = superblockBlock(tx, geometry);
  return new Superblock(view, SUPERBLOCK_OFFSET % geometry.blockBytes);
}

/** The live superblock, to change. */
export function editSuperblock(tx: Transaction, geometry: Geometry): Superblock {
  const { view } = tx.edit(superblockBlock(tx, geometry));
  return new Superblock(view, SUPERBLOCK_OFFSET % geometry.blockBytes);
}

/** Turns on a feature that the volume has just come to need. */
export function needFeature(tx: Transaction, geometry: Geometry, feature: Feature): void {
  if (hasFeature(viewSuperblock(tx, geometry), feature)) return;
  const superblock = editSuperblock(tx, geometry);
  setFeature(superblock, feature);
  if (superblock.s_rev_level > 0) return;
  superblock.s_rev_level = 1; // Revision 0 has no features.
  superblock.s_first_ino = OLD_FIRST_INODE;
  superblock.s_inode_size = OLD_INODE_BYTES;
}

export function freeBlocksOf(superblock: Superblock, { wide }: Geometry): number {
  return superblock.s_free_blocks_count_lo +
    (wide ? superblock.s_free_blocks_count_hi * 2 ** 32 : 0);
}

export function setFreeBlocks(superblock: Superblock, { wide }: Geometry, count: number): void {
  superblock.s_free_blocks_count_lo = count >>> 0;
  if (wide) superblock.s_free_blocks_count_hi = Math.floor(count / 2 ** 32);
}
