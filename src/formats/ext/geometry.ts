/**
 * The shape of a volume, worked out once from its superblock and checked for sense, so that the rest
 * of the driver can trust every size and count here.
 *
 * @module
 */

import { crc32c } from "../../base/crc32c.ts";
import { corrupt } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import type { Run } from "../../cache/block.ts";
import { type Feature, hasFeature } from "./features.ts";
import {
  OLD_FIRST_INODE,
  OLD_INODE_BYTES,
  type Superblock,
  SUPERBLOCK_OFFSET,
} from "./structures.ts";

const MAX_LOG_BLOCK_SIZE = 6;

/** What never changes while a volume is mounted. */
export class Geometry {
  readonly blockBytes: number;
  readonly blockCount: number;
  /** How many of the last free blocks are kept for root. */
  readonly reservedBlocks: number;
  readonly firstDataBlock: number;
  readonly blocksPerGroup: number;
  /** What one bit of a block bitmap stands for: 1, except with `bigalloc`. */
  readonly blocksPerCluster: number;
  readonly groupCount: number;
  readonly inodeCount: number;
  readonly inodesPerGroup: number;
  readonly inodeBytes: number;
  readonly firstInode: number;
  readonly inodeTableBlocks: number;
  readonly descriptorBytes: number;
  readonly descriptorsPerBlock: number;
  readonly descriptorBlocks: number;
  /** The block that holds the superblock. */
  readonly superblockBlock: number;
  /** Whether all metadata has checksums, and whether at least the group descriptors have. */
  readonly checksums: boolean;
  readonly groupChecksums: boolean;
  readonly checksumSeed: number;
  /** Whether block numbers have high words, and whether directory entries have a type. */
  readonly wide: boolean;
  readonly entryTypes: boolean;
  readonly extents: boolean;
  readonly hugeFiles: boolean;

  /** `superblock` is a copy as it was at mounting: its counts and state are not kept up. */
  constructor(readonly superblock: Superblock) {
    const old = superblock.s_rev_level === 0;
    this.wide = this.has("64bit");
    this.blockBytes = 1024 * 2 ** Math.min(superblock.s_log_block_size, MAX_LOG_BLOCK_SIZE);
    this.blockCount = superblock.s_blocks_count_lo +
      (this.wide ? superblock.s_blocks_count_hi * 2 ** 32 : 0);
    this.reservedBlocks = superblock.s_r_blocks_count_lo +
      (this.wide ? superblock.s_r_blocks_count_hi * 2 ** 32 : 0);
    this.firstDataBlock = superblock.s_first_data_block;
    this.blocksPerGroup = superblock.s_blocks_per_group;
    this.blocksPerCluster = this.has("bigalloc")
      ? 2 ** (superblock.s_log_cluster_size - superblock.s_log_block_size)
      : 1;
    this.groupCount = Math.ceil((this.blockCount - this.firstDataBlock) / this.blocksPerGroup);
    this.inodeCount = superblock.s_inodes_count;
    this.inodesPerGroup = superblock.s_inodes_per_group;
    this.inodeBytes = old ? OLD_INODE_BYTES : superblock.s_inode_size;
    this.firstInode = old ? OLD_FIRST_INODE : superblock.s_first_ino;
    this.inodeTableBlocks = Math.ceil(this.inodesPerGroup * this.inodeBytes / this.blockBytes);
    this.descriptorBytes = this.wide ? superblock.s_desc_size : 32;
    this.descriptorsPerBlock = this.blockBytes / this.descriptorBytes;
    this.descriptorBlocks = Math.ceil(this.groupCount / this.descriptorsPerBlock);
    this.superblockBlock = Math.floor(SUPERBLOCK_OFFSET / this.blockBytes);
    this.checksums = this.has("metadata_csum");
    this.groupChecksums = this.checksums || this.has("uninit_bg");
    this.checksumSeed = this.has("metadata_csum_seed")
      ? superblock.s_checksum_seed
      : crc32c(~0, viewOf(superblock.s_uuid));
    this.entryTypes = this.has("filetype");
    this.extents = this.has("extent");
    this.hugeFiles = this.has("huge_file");
    this.#validate();
  }

  has(feature: Feature): boolean {
    return hasFeature(this.superblock, feature);
  }

  /** The blocks of a group. The last group may be short. */
  blocksOf(group: number): Run {
    const start = this.firstDataBlock + group * this.blocksPerGroup;
    return { start, count: Math.min(this.blocksPerGroup, this.blockCount - start) };
  }

  groupOfInode(number: number): number {
    return Math.floor((number - 1) / this.inodesPerGroup);
  }

  /** Whether these blocks are somewhere that a file or a table could be. */
  contains(start: number, count = 1): boolean {
    return start > this.superblockBlock && start + count <= this.blockCount;
  }

  /** Whether a group starts with the superblock or a copy of it. */
  hasSuperblock(group: number): boolean {
    if (group === 0) return true;
    if (this.has("sparse_super2")) {
      return group === this.superblock.s_backup_bg_0 || group === this.superblock.s_backup_bg_1;
    }
    return !this.has("sparse_super") || [3, 5, 7].some((base) => isPowerOf(base, group));
  }

  /** How many blocks at the start of a group are superblock, descriptors, and room for more. */
  headBlocks(group: number): number {
    const { superblock, descriptorsPerBlock } = this;
    const copies = Number(this.hasSuperblock(group));
    const tableBlocks = this.has("meta_bg") ? superblock.s_first_meta_bg : this.descriptorBlocks;
    if (group < tableBlocks * descriptorsPerBlock) {
      return copies * (1 + tableBlocks + superblock.s_reserved_gdt_blocks);
    }
    // With meta_bg, the groups that one block describes keep it in their first, second and last.
    return copies + Number([0, 1, descriptorsPerBlock - 1].includes(group % descriptorsPerBlock));
  }

  /** Where the `index`th block of group descriptors is. */
  descriptorBlock(index: number): number {
    if (index === 0 || !this.has("meta_bg") || index < this.superblock.s_first_meta_bg) {
      return this.superblockBlock + 1 + index;
    }
    const group = index * this.descriptorsPerBlock;
    return this.blocksOf(group).start + Number(this.hasSuperblock(group));
  }

  #validate(): void {
    const { superblock, blockBytes, inodeBytes, descriptorBytes, blocksPerCluster } = this;
    const expect = (field: keyof Superblock, sensible: boolean): void => {
      if (sensible) return;
      throw corrupt("superblock", this.superblockBlock, `${field} cannot be ${superblock[field]}`);
    };
    const isSize = (value: number, least: number, most: number): boolean =>
      value >= least && value <= most && isPowerOf(2, value);
    const clustersPerGroup = this.blocksPerGroup / blocksPerCluster;
    expect("s_rev_level", superblock.s_rev_level <= 1);
    expect("s_log_block_size", superblock.s_log_block_size <= MAX_LOG_BLOCK_SIZE);
    expect("s_log_cluster_size", isSize(blocksPerCluster, 1, 2 ** 20));
    expect("s_blocks_per_group", clustersPerGroup >= 8 && clustersPerGroup <= blockBytes * 8);
    expect("s_blocks_per_group", clustersPerGroup % 8 === 0);
    expect(
      "s_first_data_block",
      this.firstDataBlock === (blocksPerCluster > 1 ? 0 : this.superblockBlock),
    );
    expect("s_blocks_count_lo", this.groupCount >= 1);
    expect("s_inode_size", isSize(inodeBytes, OLD_INODE_BYTES, blockBytes));
    expect("s_inodes_per_group", this.inodesPerGroup >= 8 && this.inodesPerGroup <= blockBytes * 8);
    expect("s_inodes_count", this.inodeCount === this.groupCount * this.inodesPerGroup);
    expect("s_first_ino", this.firstInode >= OLD_FIRST_INODE && this.firstInode <= this.inodeCount);
    expect("s_desc_size", isSize(descriptorBytes, this.wide ? 64 : 32, 1024));
    expect(
      "s_first_meta_bg",
      !this.has("meta_bg") || superblock.s_first_meta_bg <= this.descriptorBlocks,
    );
    expect("s_reserved_gdt_blocks", superblock.s_reserved_gdt_blocks <= blockBytes / 4);
    expect("s_blocks_count_lo", this.headBlocks(0) <= this.blocksOf(0).count);
    expect("s_inodes_count", this.groupCount * this.inodeTableBlocks < this.blockCount);
  }
}

function isPowerOf(base: number, value: number): boolean {
  while (value > 1 && value % base === 0) value /= base;
  return value === 1;
}
