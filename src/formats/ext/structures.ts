/** The on-disk structures of ext2, ext3 and ext4, under the kernel's names. @module */

import { bytes, i32, layout, u16, u32, u8 } from "../../base/layout.ts";

export const SUPERBLOCK_OFFSET = 1024;
export const SUPERBLOCK_BYTES = 1024;
export const EXT_MAGIC = 0xef53;

/** Bits of `s_state`. */
export const STATE = { clean: 0x1, errors: 0x2 } as const;

export const Superblock = layout("little-endian", {
  s_inodes_count: u32(0x0),
  s_blocks_count_lo: u32(0x4),
  s_r_blocks_count_lo: u32(0x8),
  s_free_blocks_count_lo: u32(0xc),
  s_free_inodes_count: u32(0x10),
  s_first_data_block: u32(0x14),
  s_log_block_size: u32(0x18),
  s_log_cluster_size: u32(0x1c),
  s_blocks_per_group: u32(0x20),
  s_clusters_per_group: u32(0x24),
  s_inodes_per_group: u32(0x28),
  s_mtime: u32(0x2c),
  s_wtime: u32(0x30),
  s_mnt_count: u16(0x34),
  s_max_mnt_count: u16(0x36),
  s_magic: u16(0x38),
  s_state: u16(0x3a),
  s_errors: u16(0x3c),
  s_lastcheck: u32(0x40),
  s_creator_os: u32(0x48),
  s_rev_level: u32(0x4c),
  s_def_resuid: u16(0x50),
  s_def_resgid: u16(0x52),
  s_first_ino: u32(0x54),
  s_inode_size: u16(0x58),
  s_block_group_nr: u16(0x5a),
  s_feature_compat: u32(0x5c),
  s_feature_incompat: u32(0x60),
  s_feature_ro_compat: u32(0x64),
  s_uuid: bytes(0x68, 16),
  s_volume_name: bytes(0x78, 16),
  s_last_mounted: bytes(0x88, 64),
  s_reserved_gdt_blocks: u16(0xce),
  s_journal_uuid: bytes(0xd0, 16),
  s_journal_inum: u32(0xe0),
  s_journal_dev: u32(0xe4),
  s_last_orphan: u32(0xe8),
  s_hash_seed: bytes(0xec, 16),
  s_def_hash_version: u8(0xfc),
  s_jnl_backup_type: u8(0xfd),
  s_desc_size: u16(0xfe),
  s_default_mount_opts: u32(0x100),
  s_first_meta_bg: u32(0x104),
  s_mkfs_time: u32(0x108),
  s_jnl_blocks: bytes(0x10c, 68),
  s_blocks_count_hi: u32(0x150),
  s_r_blocks_count_hi: u32(0x154),
  s_free_blocks_count_hi: u32(0x158),
  s_min_extra_isize: u16(0x15c),
  s_want_extra_isize: u16(0x15e),
  s_flags: u32(0x160),
  s_log_groups_per_flex: u8(0x174),
  s_checksum_type: u8(0x175),
  /** From `s_error_count` up to `s_last_error_func`. */
  s_error_record: bytes(0x194, 108),
  s_usr_quota_inum: u32(0x240),
  s_grp_quota_inum: u32(0x244),
  s_backup_bg_0: u32(0x24c),
  s_backup_bg_1: u32(0x250),
  s_prj_quota_inum: u32(0x26c),
  s_checksum_seed: u32(0x270),
  s_orphan_file_inum: u32(0x280),
  s_checksum: u32(0x3fc),
});
export type Superblock = InstanceType<typeof Superblock>;

/** The bit of `s_flags` that makes directory hashes take the bytes of a name as unsigned. */
export const UNSIGNED_HASH = 0x2;

/** Bits of `bg_flags`. */
export const GROUP = { inodesUninit: 0x1, blocksUninit: 0x2, inodeTableZeroed: 0x4 } as const;

/** The fields from 0x20 on exist only with the `64bit` feature. */
export const GroupDescriptor = layout("little-endian", {
  bg_block_bitmap_lo: u32(0x0),
  bg_inode_bitmap_lo: u32(0x4),
  bg_inode_table_lo: u32(0x8),
  bg_free_blocks_count_lo: u16(0xc),
  bg_free_inodes_count_lo: u16(0xe),
  bg_used_dirs_count_lo: u16(0x10),
  bg_flags: u16(0x12),
  bg_block_bitmap_csum_lo: u16(0x18),
  bg_inode_bitmap_csum_lo: u16(0x1a),
  bg_itable_unused_lo: u16(0x1c),
  bg_checksum: u16(0x1e),
  bg_block_bitmap_hi: u32(0x20),
  bg_inode_bitmap_hi: u32(0x24),
  bg_inode_table_hi: u32(0x28),
  bg_free_blocks_count_hi: u16(0x2c),
  bg_free_inodes_count_hi: u16(0x2e),
  bg_used_dirs_count_hi: u16(0x30),
  bg_itable_unused_hi: u16(0x32),
  bg_block_bitmap_csum_hi: u16(0x38),
  bg_inode_bitmap_csum_hi: u16(0x3a),
});

export const ROOT_INODE = 2;
export const JOURNAL_INODE = 8;
/** The first inode that is not reserved, and the size of an inode, unless the superblock says. */
export const OLD_FIRST_INODE = 11;
export const OLD_INODE_BYTES = 128;
/** Where `i_block` is: 15 pointers, the root of an extent tree, or a short link's target. */
export const I_BLOCK_OFFSET = 0x28;
export const I_BLOCK_BYTES = 60;
export const MAX_LINKS = 65000;
export const MAX_NAME_BYTES = 255;

/** Bits of `i_flags`. */
export const INODE_FLAG = {
  immutable: 0x10,
  appendOnly: 0x20,
  encrypted: 0x800,
  indexed: 0x1000,
  imagic: 0x2000,
  hugeFile: 0x40000,
  extents: 0x80000,
  verity: 0x100000,
  attributeValue: 0x200000,
  inlineData: 0x10000000,
  casefold: 0x40000000,
} as const;

/** The fields from 0x80 on exist only as far as `i_extra_isize` says. */
export const RawInode = layout("little-endian", {
  i_mode: u16(0x0),
  i_uid: u16(0x2),
  i_size_lo: u32(0x4),
  i_atime: i32(0x8),
  i_ctime: i32(0xc),
  i_mtime: i32(0x10),
  i_dtime: u32(0x14),
  i_gid: u16(0x18),
  i_links_count: u16(0x1a),
  i_blocks_lo: u32(0x1c),
  i_flags: u32(0x20),
  i_block: bytes(I_BLOCK_OFFSET, I_BLOCK_BYTES),
  i_generation: u32(0x64),
  i_file_acl_lo: u32(0x68),
  i_size_high: u32(0x6c),
  i_obso_faddr: u32(0x70),
  l_i_blocks_high: u16(0x74),
  l_i_file_acl_high: u16(0x76),
  l_i_uid_high: u16(0x78),
  l_i_gid_high: u16(0x7a),
  l_i_checksum_lo: u16(0x7c),
  i_extra_isize: u16(0x80),
  i_checksum_hi: u16(0x82),
});
export type RawInode = InstanceType<typeof RawInode>;

/** Each time has 32 bits of seconds and, if the inode has room, a word of epoch and nanoseconds. */
export const TIME_FIELDS = {
  atime: { seconds: 0x8, extra: 0x8c },
  ctime: { seconds: 0xc, extra: 0x84 },
  mtime: { seconds: 0x10, extra: 0x88 },
  crtime: { seconds: 0x90, extra: 0x94 },
} as const;

export const EXTENT_MAGIC = 0xf30a;
/** The header of a node of an extent tree, and each of its entries, is this long. */
export const EXTENT_ENTRY_BYTES = 12;

export const ExtentHeader = layout("little-endian", {
  eh_magic: u16(0x0),
  eh_entries: u16(0x2),
  eh_max: u16(0x4),
  eh_depth: u16(0x6),
});

export const ExtentIndex = layout("little-endian", {
  ei_block: u32(0x0),
  ei_leaf_lo: u32(0x4),
  ei_leaf_hi: u16(0x8),
});

export const Extent = layout("little-endian", {
  ee_block: u32(0x0),
  ee_len: u16(0x4),
  ee_start_hi: u16(0x6),
  ee_start_lo: u32(0x8),
});

/** The name follows, padded to 4 bytes. */
export const DirectoryEntry = layout("little-endian", {
  inode: u32(0x0),
  rec_len: u16(0x4),
  name_len: u8(0x6),
  file_type: u8(0x7),
});
export type DirectoryEntry = InstanceType<typeof DirectoryEntry>;

/** In the first block of an indexed directory, after "." and "..". */
export const IndexRoot = layout("little-endian", {
  reserved_zero: u32(0x18),
  hash_version: u8(0x1c),
  info_length: u8(0x1d),
  indirect_levels: u8(0x1e),
});

/** In the place of the first index entry's hash, which is implied. */
export const IndexCounts = layout("little-endian", { limit: u16(0x0), count: u16(0x2) });

export const XATTR_MAGIC = 0xea020000;

export const XattrHeader = layout("little-endian", {
  h_magic: u32(0x0),
  h_refcount: u32(0x4),
  h_blocks: u32(0x8),
  h_hash: u32(0xc),
  h_checksum: u32(0x10),
});

/** The name follows, padded to 4 bytes. */
export const XattrEntry = layout("little-endian", {
  e_name_len: u8(0x0),
  e_name_index: u8(0x1),
  e_value_offs: u16(0x2),
  e_value_inum: u32(0x4),
  e_value_size: u32(0x8),
  e_hash: u32(0xc),
});
