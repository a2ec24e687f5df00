/** The on-disk structures of the jbd2 journal, which unlike ext's own are big-endian. @module */

import { bytes, layout, u16, u32, u64, u8 } from "../../../base/layout.ts";

export const JOURNAL_MAGIC = 0xc03b3998;
/** Linux refuses a shorter journal. */
export const MIN_JOURNAL_BLOCKS = 1024;

/** The values of `h_blocktype`. */
export const BLOCK_TYPE = {
  descriptor: 1,
  commit: 2,
  superblockV1: 3,
  superblockV2: 4,
  revoke: 5,
} as const;

/** Bits of the journal's `s_feature_incompat`. */
export const JOURNAL_FEATURE = {
  revoke: 0x1,
  wide: 0x2,
  asyncCommit: 0x4,
  checksumV2: 0x8,
  checksumV3: 0x10,
  fastCommit: 0x20,
} as const;

/** Bits of a tag's `t_flags`. */
export const TAG_FLAG = { escaped: 0x1, sameUuid: 0x2, last: 0x8 } as const;

export const HEADER_BYTES = 12;
export const UUID_BYTES = 16;
export const JOURNAL_SUPERBLOCK_BYTES = 1024;
export const SUPERBLOCK_CHECKSUM_OFFSET = 0xfc;
export const COMMIT_CHECKSUM_OFFSET = 0x10;
export const REVOKE_HEADER_BYTES = 16;
export const CHECKSUM_TYPE_CRC32C = 4;

const HEADER = { h_magic: u32(0x0), h_blocktype: u32(0x4), h_sequence: u32(0x8) };

export const JournalHeader = layout("big-endian", HEADER);

export const JournalSuperblock = layout("big-endian", {
  ...HEADER,
  s_blocksize: u32(0xc),
  s_maxlen: u32(0x10),
  s_first: u32(0x14),
  /** The first transaction in the log, and where it starts. A start of 0 means an empty log. */
  s_sequence: u32(0x18),
  s_start: u32(0x1c),
  s_errno: u32(0x20),
  s_feature_compat: u32(0x24),
  s_feature_incompat: u32(0x28),
  s_feature_ro_compat: u32(0x2c),
  s_uuid: bytes(0x30, UUID_BYTES),
  s_nr_users: u32(0x40),
  s_checksum_type: u8(0x50),
  s_num_fc_blocks: u32(0x54),
  s_checksum: u32(SUPERBLOCK_CHECKSUM_OFFSET),
});
export type JournalSuperblock = InstanceType<typeof JournalSuperblock>;

/** Says where the next block of the log belongs, with version 3 checksums. */
export const TagV3 = layout("big-endian", {
  t_blocknr: u32(0x0),
  t_flags: u32(0x4),
  t_blocknr_high: u32(0x8),
  t_checksum: u32(0xc),
});
export type Tag = InstanceType<typeof TagV3>;

/** The same otherwise. It ends before `t_blocknr_high` unless block numbers are wide. */
export const OldTag = layout("big-endian", {
  t_blocknr: u32(0x0),
  t_checksum: u16(0x4),
  t_flags: u16(0x6),
  t_blocknr_high: u32(0x8),
});

/** The revoked block numbers follow. `r_count` is in bytes, and includes this header. */
export const RevokeHeader = layout("big-endian", { ...HEADER, r_count: u32(0xc) });

export const CommitRecord = layout("big-endian", {
  ...HEADER,
  h_commit_sec: u64(0x30),
  h_commit_nsec: u32(0x38),
});
