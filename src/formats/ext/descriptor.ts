/** One group's descriptor, with its split fields joined and its checksums. @module */

import { crc32c, crc32cWord } from "../../base/crc32c.ts";
import type { Run } from "../../cache/block.ts";
import type { Geometry } from "./geometry.ts";
import { GROUP, GroupDescriptor } from "./structures.ts";

const CHECKSUM_OFFSET = 0x1e;

/** Which of a group's two bitmaps. */
export type Unit = "block" | "inode";

/** A view of a group's descriptor, within the block that holds it. */
export class Descriptor extends GroupDescriptor {
  constructor(readonly geometry: Geometry, readonly group: number, block: DataView) {
    super(block, group % geometry.descriptorsPerBlock * geometry.descriptorBytes);
  }

  get blockBitmap(): number {
    return this.bg_block_bitmap_lo + (this.geometry.wide ? this.bg_block_bitmap_hi * 2 ** 32 : 0);
  }
  set blockBitmap(block: number) {
    this.bg_block_bitmap_lo = block >>> 0;
    if (this.geometry.wide) this.bg_block_bitmap_hi = Math.floor(block / 2 ** 32);
  }

  get inodeBitmap(): number {
    return this.bg_inode_bitmap_lo + (this.geometry.wide ? this.bg_inode_bitmap_hi * 2 ** 32 : 0);
  }
  set inodeBitmap(block: number) {
    this.bg_inode_bitmap_lo = block >>> 0;
    if (this.geometry.wide) this.bg_inode_bitmap_hi = Math.floor(block / 2 ** 32);
  }

  get inodeTable(): number {
    return this.bg_inode_table_lo + (this.geometry.wide ? this.bg_inode_table_hi * 2 ** 32 : 0);
  }
  set inodeTable(block: number) {
    this.bg_inode_table_lo = block >>> 0;
    if (this.geometry.wide) this.bg_inode_table_hi = Math.floor(block / 2 ** 32);
  }

  get freeBlocks(): number {
    return this.bg_free_blocks_count_lo +
      (this.geometry.wide ? this.bg_free_blocks_count_hi * 2 ** 16 : 0);
  }
  set freeBlocks(count: number) {
    this.bg_free_blocks_count_lo = count;
    if (this.geometry.wide) this.bg_free_blocks_count_hi = count >>> 16;
  }

  get freeInodes(): number {
    return this.bg_free_inodes_count_lo +
      (this.geometry.wide ? this.bg_free_inodes_count_hi * 2 ** 16 : 0);
  }
  set freeInodes(count: number) {
    this.bg_free_inodes_count_lo = count;
    if (this.geometry.wide) this.bg_free_inodes_count_hi = count >>> 16;
  }

  get directories(): number {
    return this.bg_used_dirs_count_lo +
      (this.geometry.wide ? this.bg_used_dirs_count_hi * 2 ** 16 : 0);
  }
  set directories(count: number) {
    this.bg_used_dirs_count_lo = count;
    if (this.geometry.wide) this.bg_used_dirs_count_hi = count >>> 16;
  }

  /** How many inodes at the end of the table were never used, and so may hold anything. */
  get unusedInodes(): number {
    if (!this.geometry.groupChecksums) return 0;
    return this.bg_itable_unused_lo + (this.geometry.wide ? this.bg_itable_unused_hi * 2 ** 16 : 0);
  }
  set unusedInodes(count: number) {
    this.bg_itable_unused_lo = count;
    if (this.geometry.wide) this.bg_itable_unused_hi = count >>> 16;
  }

  /** The two bitmaps and the inode table. With `flex_bg` they may lie in another group. */
  get tables(): Run[] {
    return [
      { start: this.blockBitmap, count: 1 },
      { start: this.inodeBitmap, count: 1 },
      { start: this.inodeTable, count: this.geometry.inodeTableBlocks },
    ];
  }

  /** Whether a bitmap was never written, so that its block may hold anything. */
  isUninitialised(unit: Unit): boolean {
    const flag = unit === "block" ? GROUP.blocksUninit : GROUP.inodesUninit;
    return this.geometry.groupChecksums && (this.bg_flags & flag) !== 0;
  }

  /** Whether a bitmap has the checksum that is recorded here. */
  vouchesFor(unit: Unit, bitmap: DataView): boolean {
    if (!this.geometry.checksums) return true;
    const checksum = this.#bitmapChecksum(unit, bitmap);
    return this[`bg_${unit}_bitmap_csum_lo`] === (checksum & 0xffff) &&
      (!this.geometry.wide || this[`bg_${unit}_bitmap_csum_hi`] === checksum >>> 16);
  }

  /** Records a bitmap's checksum. */
  vouchFor(unit: Unit, bitmap: DataView): void {
    if (!this.geometry.checksums) return;
    const checksum = this.#bitmapChecksum(unit, bitmap);
    this[`bg_${unit}_bitmap_csum_lo`] = checksum;
    if (this.geometry.wide) this[`bg_${unit}_bitmap_csum_hi`] = checksum >>> 16;
  }

  get isSealed(): boolean {
    return !this.geometry.groupChecksums || this.bg_checksum === this.#checksum();
  }

  seal(): void {
    if (this.geometry.groupChecksums) this.bg_checksum = this.#checksum();
  }

  #bitmapChecksum(unit: Unit, bitmap: DataView): number {
    const { checksumSeed, blocksPerGroup, blocksPerCluster, inodesPerGroup } = this.geometry;
    const bits = unit === "block" ? blocksPerGroup / blocksPerCluster : inodesPerGroup;
    return crc32c(checksumSeed, bitmap, 0, Math.floor(bits / 8));
  }

  #checksum(): number {
    const { view, at, group, geometry } = this;
    const [field, end] = [at + CHECKSUM_OFFSET, at + geometry.descriptorBytes];
    if (geometry.checksums) {
      const stored = this.bg_checksum;
      this.bg_checksum = 0;
      const checksum = crc32c(crc32cWord(geometry.checksumSeed, group), view, at, end);
      this.bg_checksum = stored;
      return checksum & 0xffff;
    }
    const part = (from: number, to: number): Uint8Array =>
      new Uint8Array(view.buffer, view.byteOffset + from, to - from);
    const number = [0, 8, 16, 24].map((shift) => group >>> shift & 0xff);
    return crc16([
      ...geometry.superblock.s_uuid,
      ...number,
      ...part(at, field),
      ...part(field + 2, end),
    ]);
  }
}

/** The checksum of `uninit_bg`: CRC-16 with the reflected polynomial 0xA001, from all ones. */
function crc16(bytes: number[]): number {
  let state = 0xffff;
  for (const byte of bytes) {
    state ^= byte;
    for (let bit = 0; bit < 8; bit++) state = state & 1 ? (state >>> 1) ^ 0xa001 : state >>> 1;
  }
  return state;
}
