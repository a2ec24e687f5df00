/** The bytes of the `sfs` layout, from IIT Kharagpur's CS60038. @module */

import { bytes, layout, u32 } from "../../base/layout.ts";

export const SFS_MAGIC = 12345;
export const INODE_BYTES = 32;
export const DIRECT_POINTERS = 5;
export const DIRECT_OFFSET = 8;
export const INDIRECT_POINTERS = 1024;
export const ENTRY_BYTES = 256;
export const NAME_OFFSET = 8;
export const NAME_BYTES = 240;

/** Block 0. */
export const SfsSuperblock = layout("little-endian", {
  magic_number: u32(0),
  /** All but the superblock. */
  blocks: u32(4),
  inode_blocks: u32(8),
  inodes: u32(12),
  inode_bitmap_block_idx: u32(16),
  inode_block_idx: u32(20),
  data_block_bitmap_idx: u32(24),
  data_block_idx: u32(28),
  data_blocks: u32(32),
});

/** An inode. Its pointers count from the start of the data region; its size says which are live. */
export const SfsInodeRecord = layout("little-endian", {
  valid: u32(0),
  size: u32(4),
  direct: bytes(DIRECT_OFFSET, 4 * DIRECT_POINTERS),
  indirect: u32(28),
});

/** A directory entry. It alone says whether its inode is a directory. */
export const SfsEntry = layout("little-endian", {
  valid: u32(0),
  /** 1 for a directory, 0 for a file. */
  type: u32(4),
  name: bytes(NAME_OFFSET, NAME_BYTES),
  name_length: u32(248),
  inode: u32(252),
});
