/** The bytes of the `ufs` layout, from OSTEP and Wisconsin's CS537. @module */

import { bytes, i32, layout } from "../../base/layout.ts";

export const INODE_BYTES = 128;
export const DIRECT_POINTERS = 30;
export const ENTRY_BYTES = 32;
/** With its NUL. */
export const NAME_BYTES = 28;
/** A pointer that leads nowhere, and the inode of a free entry. */
export const UNUSED = -1;
export const UFS_DIRECTORY = 0;
export const UFS_REGULAR_FILE = 1;

/** Block 0. Addresses and lengths are in blocks. */
export const UfsSuperblock = layout("little-endian", {
  inode_bitmap_addr: i32(0),
  inode_bitmap_len: i32(4),
  data_bitmap_addr: i32(8),
  data_bitmap_len: i32(12),
  inode_region_addr: i32(16),
  inode_region_len: i32(20),
  data_region_addr: i32(24),
  data_region_len: i32(28),
  /** These two are 0 in older images. */
  num_inodes: i32(32),
  num_data: i32(36),
});

export const DIRECT_OFFSET = 8;

/** An inode. Its pointers are block numbers on the disk. */
export const UfsInodeRecord = layout("little-endian", {
  type: i32(0),
  size: i32(4),
  direct: bytes(DIRECT_OFFSET, 4 * DIRECT_POINTERS),
});

/** A directory entry. What follows the name's NUL may be garbage. */
export const UfsEntry = layout("little-endian", {
  name: bytes(0, NAME_BYTES),
  inum: i32(NAME_BYTES),
});
