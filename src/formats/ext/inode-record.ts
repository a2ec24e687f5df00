/** An inode's bytes with their split fields joined, apart from any cache or transaction. @module */

import { crc32cWord } from "../../base/crc32c.ts";
import type { Geometry } from "./geometry.ts";
import { INODE_FLAG, OLD_INODE_BYTES, RawInode } from "./structures.ts";

/** Where the checksums of an inode, and of the blocks that belong to it, start from. */
export function inodeSeed(geometry: Geometry, number: number, generation: number): number {
  return crc32cWord(crc32cWord(geometry.checksumSeed, number), generation);
}

/** A view of one slot of an inode table, whatever is in it. */
export class InodeRecord extends RawInode {
  constructor(readonly geometry: Geometry, readonly number: number, view: DataView, at: number) {
    super(view, at);
  }

  /** Declares that the inode is about to change. */
  edit(): this {
    return this;
  }

  /** The space that it takes, attribute block and block map included. */
  get allocatedBytes(): number {
    const { hugeFiles, blockBytes } = this.geometry;
    if (!hugeFiles) return this.i_blocks_lo * 512;
    const units = this.i_blocks_lo + this.l_i_blocks_high * 2 ** 32;
    return units * (this.has(INODE_FLAG.hugeFile) ? blockBytes : 512);
  }
  set allocatedBytes(bytes: number) {
    const sectors = Math.max(0, bytes / 512);
    this.edit().i_blocks_lo = sectors >>> 0;
    if (!this.geometry.hugeFiles) return;
    this.l_i_blocks_high = Math.floor(sectors / 2 ** 32);
    this.i_flags &= ~INODE_FLAG.hugeFile;
  }

  /** The block of extended attributes, or 0. */
  get attributeBlock(): number {
    return this.i_file_acl_lo + (this.geometry.wide ? this.l_i_file_acl_high * 2 ** 32 : 0);
  }
  set attributeBlock(block: number) {
    this.edit().i_file_acl_lo = block >>> 0;
    if (this.geometry.wide) this.l_i_file_acl_high = Math.floor(block / 2 ** 32);
  }

  /** Where its fixed fields end. Extended attributes may use the rest of the slot. */
  get fieldBytes(): number {
    return OLD_INODE_BYTES + (this.geometry.inodeBytes > OLD_INODE_BYTES ? this.i_extra_isize : 0);
  }

  get seed(): number {
    return inodeSeed(this.geometry, this.number, this.i_generation);
  }

  has(flag: number): boolean {
    return (this.i_flags & flag) !== 0;
  }

  setFlag(flag: number, on: boolean): void {
    this.edit().i_flags = on ? this.i_flags | flag : this.i_flags & ~flag;
  }
}
