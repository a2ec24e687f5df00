/** What mkfs decides: block size, groups, inodes, features and the journal's size. @module */

import { roundUp } from "../../base/bytes.ts";
import { crc32cWord } from "../../base/crc32c.ts";
import { SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { encodeName } from "../../base/names.ts";
import type { MkfsOptions } from "../format.ts";
import { HASH } from "./directory/hash.ts";
import { type Feature, setFeature } from "./features.ts";
import { Geometry } from "./geometry.ts";
import { EXTRA_INODE_BYTES } from "./inode-table.ts";
import { MIN_JOURNAL_BLOCKS } from "./journal/structures.ts";
import {
  EXT_MAGIC,
  OLD_FIRST_INODE,
  OLD_INODE_BYTES,
  Superblock,
  SUPERBLOCK_BYTES,
  UNSIGNED_HASH,
} from "./structures.ts";

const KIB = 1024;
const MIB = 1024 * KIB;
const MIN_BLOCKS = 16;
const LOG_GROUPS_PER_FLEX = 4;
const MOUNT_WITH_XATTRS_AND_ACLS = 0xc;
const REMOUNT_READ_ONLY_ON_ERRORS = 2;

const EXT2_FEATURES: Feature[] = [
  "ext_attr",
  "dir_index",
  "filetype",
  "sparse_super",
  "large_file",
];
const EXT4_FEATURES: Feature[] = ["extent", "64bit", "flex_bg", "huge_file", "dir_nlink"];

/** A volume on paper. Its superblock has no free counts, journal or checksum yet. */
export interface Plan {
  readonly geometry: Geometry;
  /** 0 for none. */
  readonly journalBlocks: number;
}

/** The block size for a disk, unless one is asked for. Small blocks waste less of a small disk. */
function defaultBlockBytes(sizeBytes: number, sectorBytes = 512): number {
  return Math.max(sectorBytes, sizeBytes < 32 * MIB ? KIB : 4 * KIB);
}

/** Plans a volume for a disk of this size, or says why there can be none. */
export function planExt(sizeBytes: number, sectorBytes: number, options: MkfsOptions): Plan {
  const type = options.type ?? "ext4";
  const blockBytes = options.blockBytes ?? defaultBlockBytes(sizeBytes, sectorBytes);
  const refuse = (message: string): SfsError => new SfsError("EINVAL", message);
  if (!Number.isInteger(Math.log2(blockBytes)) || blockBytes < KIB || blockBytes > 64 * KIB) {
    throw refuse(`a block cannot be ${blockBytes} bytes: choose a power of two from 1K to 64K`);
  }
  if (blockBytes < sectorBytes) {
    throw refuse(`a block cannot be smaller than a sector (${sectorBytes})`);
  }
  let blockCount = Math.floor(sizeBytes / blockBytes);
  if (blockCount < MIN_BLOCKS) {
    throw new SfsError(
      "ENOSPC",
      `the disk has ${sizeBytes} bytes, but ${type} needs at least ${MIN_BLOCKS * blockBytes}`,
    );
  }
  const wide = type === "ext4";
  if (blockCount >= (wide ? 2 ** 48 : 2 ** 32)) {
    throw refuse(
      `the disk is too large for ${type} with this block size: use ext4 or larger blocks`,
    );
  }

  const firstDataBlock = blockBytes === KIB ? 1 : 0;
  const blocksPerGroup = Math.min(blockBytes * 8, 65528);
  const inodeBytes = sizeBytes < 256 * KIB ? OLD_INODE_BYTES : 256;
  const inodeUnit = Math.max(8, blockBytes / inodeBytes);
  const maxPerGroup = Math.min(blockBytes * 8, 65536 - inodeUnit);
  const inodes = options.inodes ?? defaultInodes(sizeBytes, blockBytes);
  const shape = (): { groups: number; perGroup: number; overhead: number } => {
    const groups = Math.ceil((blockCount - firstDataBlock) / blocksPerGroup);
    const perGroup = roundUp(Math.max(16, inodes / groups), inodeUnit);
    const descriptorBlocks = Math.ceil(groups * (wide ? 64 : 32) / blockBytes);
    return {
      groups,
      perGroup,
      overhead: 3 + descriptorBlocks + perGroup * inodeBytes / blockBytes,
    };
  };
  // A last group with hardly room for its own tables is left out.
  const remainder = (blockCount - firstDataBlock) % blocksPerGroup;
  if (shape().groups > 1 && remainder < shape().overhead + 50) blockCount -= remainder;
  const { groups, perGroup, overhead } = shape();
  if (!Number.isSafeInteger(inodes) || inodes < 1) throw refuse(`there cannot be ${inodes} inodes`);
  if (
    perGroup > maxPerGroup || groups * perGroup >= 2 ** 32 ||
    overhead + 4 > Math.min(blocksPerGroup, blockCount - firstDataBlock)
  ) {
    throw refuse(
      options.inodes === undefined
        ? `the disk is too large for ${blockBytes}-byte blocks: choose larger ones`
        : `${inodes} inodes do not fit on this disk: ask for fewer, or make the disk larger`,
    );
  }

  const superblock = identity(options);
  Object.assign(superblock, {
    s_inodes_count: groups * perGroup,
    s_inodes_per_group: perGroup,
    s_inode_size: inodeBytes,
    s_blocks_count_lo: blockCount >>> 0,
    s_blocks_count_hi: Math.floor(blockCount / 2 ** 32),
    s_first_data_block: firstDataBlock,
    s_log_block_size: Math.log2(blockBytes / KIB),
    s_log_cluster_size: Math.log2(blockBytes / KIB),
    s_blocks_per_group: blocksPerGroup,
    s_clusters_per_group: blocksPerGroup,
  });
  for (const feature of EXT2_FEATURES) setFeature(superblock, feature);
  if (wide) addExt4Features(superblock, sectorBytes);
  const roomForJournal = blockCount - groups * overhead >= MIN_JOURNAL_BLOCKS * 1.5;
  const journalBlocks = type === "ext2" || !roomForJournal
    ? 0
    : journalBlocksFor(blockCount, blockBytes);
  return { geometry: new Geometry(superblock), journalBlocks };
}

/**
 * The size of a disk on which a new volume has this many blocks and inodes free, and the options
 * that make it so. `needs.blocks` is counted in `options.blockBytes`, by default 4 KiB.
 */
export function extSizeFor(
  needs: { blocks: number; inodes: number },
  options: MkfsOptions = {},
): { sizeBytes: number; blockBytes: number; inodes: number } {
  const blockBytes = options.blockBytes ?? 4 * KIB;
  const least = options.type === "ext2" ? 256 : 2 * MIN_JOURNAL_BLOCKS;
  const wanted = needs.inodes + OLD_FIRST_INODE;
  // Each group has at most as many inodes as blocks.
  let blocks = Math.max(least, needs.blocks, Math.ceil((options.inodes ?? wanted) * 1.02));
  for (;; blocks += Math.ceil(blocks / 100)) {
    const sizeBytes = roundUp(blocks * blockBytes, MIB);
    const inodes = options.inodes ?? Math.max(wanted, defaultInodes(sizeBytes, blockBytes) / 4);
    const chosen = { blockBytes, inodes: Math.ceil(inodes) };
    let plan: Plan;
    try {
      plan = planExt(sizeBytes, 512, { ...options, ...chosen });
    } catch (error) {
      // Just past the end of a group, the short last one is left out, and its inodes with it.
      if (blocks > Math.max(least, needs.blocks, 2 * inodes) * 2) throw error;
      continue;
    }
    const { geometry, journalBlocks } = plan;
    let used = geometry.firstDataBlock + journalBlocks + Math.ceil(journalBlocks / 128) + 16;
    for (let group = 0; group < geometry.groupCount; group++) {
      used += geometry.headBlocks(group) + 2 + geometry.inodeTableBlocks;
    }
    if (geometry.blockCount - used >= needs.blocks) return { sizeBytes, ...chosen };
  }
}

function defaultInodes(sizeBytes: number, blockBytes: number): number {
  const bytesPerInode = sizeBytes < 512 * MIB ? 4 * KIB : sizeBytes < 2 ** 42 ? 16 * KIB : 64 * KIB;
  const least = sizeBytes < 24 * KIB ? 16 : 32;
  const count = Math.floor(
    sizeBytes / Math.max(bytesPerInode, blockBytes * (sizeBytes < 128 * MIB ? 1 : 2)),
  );
  return Math.min(2 ** 31, Math.max(least, count));
}

/** A sixty-fourth of the volume, as a power of two from Linux's least up to 128 MiB. */
export function journalBlocksFor(blockCount: number, blockBytes: number): number {
  if (blockCount < 2 * MIN_JOURNAL_BLOCKS) return 0;
  const share = 2 ** Math.floor(Math.log2(Math.min(blockCount / 64, 128 * MIB / blockBytes)));
  return Math.max(MIN_JOURNAL_BLOCKS, share);
}

/** A superblock with all that does not depend on the size. */
function identity({ label = "", time, uuid }: MkfsOptions): Superblock {
  const superblock = new Superblock(new DataView(new ArrayBuffer(SUPERBLOCK_BYTES)));
  const name = encodeName(label);
  if (name.length > superblock.s_volume_name.length) {
    throw new SfsError("EINVAL", `the label has ${name.length} bytes: ext allows 16`);
  }
  const seconds = Math.max(0, time?.seconds ?? Math.floor(Date.now() / 1000));
  Object.assign(superblock, {
    s_magic: EXT_MAGIC,
    s_rev_level: 1,
    s_first_ino: OLD_FIRST_INODE,
    s_errors: REMOUNT_READ_ONLY_ON_ERRORS,
    s_max_mnt_count: 0xffff, // No check is forced by the count of mounts.
    s_default_mount_opts: MOUNT_WITH_XATTRS_AND_ACLS,
    s_mkfs_time: seconds,
    s_wtime: seconds,
    s_lastcheck: seconds,
    s_uuid: uuid ?? Uint8Array.fromHex(crypto.randomUUID().replaceAll("-", "")),
    s_volume_name: name,
    s_def_hash_version: HASH.halfMd4,
    s_flags: UNSIGNED_HASH,
  });
  // The seed follows from the identity, so that the same identity gives the same image.
  const [id, seed] = [viewOf(superblock.s_uuid), viewOf(superblock.s_hash_seed)];
  for (let at = 0; at < 16; at += 4) seed.setUint32(at, crc32cWord(~at, id.getUint32(at)));
  return superblock;
}

function addExt4Features(superblock: Superblock, sectorBytes: number): void {
  for (const feature of EXT4_FEATURES) setFeature(superblock, feature);
  superblock.s_desc_size = 64;
  superblock.s_log_groups_per_flex = LOG_GROUPS_PER_FLEX;
  // Either superblock could be torn from its checksum by sectors this small (see superblock.ts).
  setFeature(superblock, sectorBytes < 256 ? "uninit_bg" : "metadata_csum");
  if (sectorBytes >= 256) superblock.s_checksum_type = 1;
  if (superblock.s_inode_size === OLD_INODE_BYTES) return;
  setFeature(superblock, "extra_isize");
  superblock.s_min_extra_isize = superblock.s_want_extra_isize = EXTRA_INODE_BYTES;
}
