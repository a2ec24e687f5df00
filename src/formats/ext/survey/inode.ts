/** An inode as a survey finds it: nothing about it is verified. @module */

import { isZero } from "../../../base/bytes.ts";
import { type FileType, typeOfMode } from "../../types.ts";
import { InodeRecord } from "../inode-record.ts";
import { isInodeSealed } from "../inode-table.ts";
import type { Geometry } from "../geometry.ts";
import { I_BLOCK_BYTES, INODE_FLAG, OLD_INODE_BYTES, XATTR_MAGIC } from "../structures.ts";
import { INLINE_TAIL } from "../xattr.ts";
import { compareXattrs, unpackXattrs, type Xattr } from "../xattr-list.ts";

/** A slot of an inode table, over a copy of its bytes. */
export class SurveyedInode extends InodeRecord {
  /** `block` is the block of the table that it lies in. */
  constructor(
    geometry: Geometry,
    number: number,
    readonly block: number,
    view: DataView,
    at: number,
  ) {
    super(geometry, number, view, at);
  }

  get bytes(): Uint8Array {
    const { view, at, geometry } = this;
    return new Uint8Array(view.buffer, view.byteOffset + at, geometry.inodeBytes);
  }

  get type(): FileType | undefined {
    return typeOfMode(this.i_mode);
  }

  /** Both words, whether or not its type may use the high one. */
  get size(): number {
    return this.i_size_lo + this.i_size_high * 2 ** 32;
  }
  set size(bytes: number) {
    this.i_size_lo = bytes >>> 0;
    this.i_size_high = Math.floor(bytes / 2 ** 32);
  }

  /** Whether its checksum is right. A slot that was never used needs none. */
  get isSealed(): boolean {
    const { geometry } = this;
    return !geometry.checksums || isInodeSealed(geometry, this.number, this) ||
      isZero(this.bytes.subarray(0, OLD_INODE_BYTES));
  }

  /** Whether `i_block` maps blocks, rather than holding a target, a device number or data. */
  get hasBlockMap(): boolean {
    if (this.has(INODE_FLAG.inlineData)) return false;
    const { type } = this;
    return type === "symlink"
      ? this.size >= I_BLOCK_BYTES
      : type === "file" || type === "directory";
  }

  /** Where it has room for attributes, if it has: a word for the magic number, then the list. */
  get attributeRoom(): Uint8Array | undefined {
    const { fieldBytes, geometry } = this;
    const hasRoom = fieldBytes > OLD_INODE_BYTES && fieldBytes + 8 <= geometry.inodeBytes;
    return hasRoom ? this.bytes.subarray(fieldBytes) : undefined;
  }

  /** The list of the attributes that it holds itself, if it holds any. */
  get attributeArea(): Uint8Array | undefined {
    const room = this.attributeRoom;
    const isUsed = room && this.view.getUint32(this.at + this.fieldBytes, true) === XATTR_MAGIC;
    return isUsed ? room.subarray(4) : undefined;
  }

  /** The attributes that it holds itself. None if they are damaged. */
  get ownAttributes(): Xattr[] {
    const area = this.attributeArea;
    return (area && unpackXattrs(area, 0)) ?? [];
  }

  /** The inline data that follows `i_block`, if it has the attribute for that. */
  get inlineTail(): Uint8Array | undefined {
    return this.ownAttributes.find((xattr) => compareXattrs(xattr, INLINE_TAIL) === 0)?.value;
  }
}
