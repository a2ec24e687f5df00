/** An inode, as a view of its slot in the inode table, with its split fields joined. @module */

import { corrupt, SfsError } from "../../base/errors.ts";
import type { Block, Run } from "../../cache/block.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { Inode } from "../format.ts";
import {
  type Attributes,
  type DeviceNumber,
  type FileType,
  type Stat,
  type Timestamp,
  typeOfMode,
} from "../types.ts";
import type { Ext } from "./context.ts";
import { InodeRecord } from "./inode-record.ts";
import { maxFileBytes } from "./limits.ts";
import { I_BLOCK_BYTES, I_BLOCK_OFFSET, INODE_FLAG, TIME_FIELDS } from "./structures.ts";
import { needFeature } from "./superblock.ts";

type TimeField = (typeof TIME_FIELDS)[keyof typeof TIME_FIELDS];

/** An ext inode. Its raw fields may be assigned only after {@linkcode ExtInode.edit}. */
export class ExtInode extends InodeRecord implements Inode {
  constructor(
    readonly ext: Ext,
    readonly tx: Transaction,
    number: number,
    readonly block: Block,
    at: number,
    private readonly table: { willChange(inode: ExtInode): void },
  ) {
    super(ext.geometry, number, block.view, at);
  }

  /** Declares that the inode is about to change. */
  override edit(): this {
    this.table.willChange(this);
    this.tx.edit(this.block);
    return this;
  }

  /** The error for a fault in this inode. */
  damaged(fault: string): SfsError {
    return corrupt(`inode ${this.number}`, this.block.number, fault);
  }

  get type(): FileType {
    return typeOfMode(this.i_mode)!;
  }

  get mode(): number {
    return this.i_mode & 0o7777;
  }

  get uid(): number {
    return this.i_uid + this.l_i_uid_high * 2 ** 16;
  }

  get gid(): number {
    return this.i_gid + this.l_i_gid_high * 2 ** 16;
  }

  get links(): number {
    return this.i_links_count;
  }
  set links(count: number) {
    this.edit().i_links_count = count;
  }

  get restriction(): Inode["restriction"] {
    if (this.has(INODE_FLAG.immutable)) return "immutable";
    return this.has(INODE_FLAG.appendOnly) ? "append-only" : undefined;
  }

  get size(): number {
    const high = this.i_size_high;
    if (high === 0) return this.i_size_lo;
    const counts = this.type === "file" || this.ext.geometry.has("large_dir");
    return this.i_size_lo + (counts ? high * 2 ** 32 : 0);
  }
  set size(bytes: number) {
    const { geometry } = this.ext;
    if (bytes >= 2 ** 31) {
      const limit = maxFileBytes(geometry, this.has(INODE_FLAG.extents));
      if (bytes > limit) {
        throw new SfsError("EFBIG", `file too large: it holds at most ${limit} bytes`);
      }
      needFeature(this.tx, geometry, "large_file");
    }
    this.edit().i_size_lo = bytes >>> 0;
    this.i_size_high = Math.floor(bytes / 2 ** 32);
  }

  /** A small number is in the first word of `i_block`, a large one spread over the second. */
  get device(): DeviceNumber {
    const small = this.view.getUint32(this.at + I_BLOCK_OFFSET, true);
    const large = this.view.getUint32(this.at + I_BLOCK_OFFSET + 4, true);
    return small !== 0
      ? { major: small >>> 8 & 0xff, minor: small & 0xff }
      : { major: large >>> 8 & 0xfff, minor: large & 0xff | large >>> 12 & 0xfff00 };
  }
  set device({ major, minor }: DeviceNumber) {
    if (major > 0xfff || minor > 0xfffff) {
      throw new SfsError("EINVAL", `device ${major}:${minor} is beyond the largest, 4095:1048575`);
    }
    const offset = I_BLOCK_OFFSET + (major <= 0xff && minor <= 0xff ? 0 : 4);
    const word = minor & 0xff | major << 8 | (minor & ~0xff) << 12;
    this.edit().view.setUint32(this.at + offset, word, true);
  }

  /** Whether `i_block` maps blocks, rather than holding a target, a device number or data. */
  get hasBlockMap(): boolean {
    if (this.has(INODE_FLAG.inlineData)) return false;
    const { type } = this;
    // A link is made empty and then written, so size 0 is a long one in the making.
    if (type === "symlink") return this.size === 0 || this.size >= I_BLOCK_BYTES;
    return type === "file" || type === "directory";
  }

  /** Refuses to go on with a file whose contents, or a directory whose names, need a key. */
  checkNotEncrypted(): void {
    if (!this.has(INODE_FLAG.encrypted)) return;
    throw new SfsError("ENOKEY", "it is encrypted: only Linux, given the key, can open it");
  }

  /** Counts blocks that the inode has gained or, if negative, lost. */
  addBlocks(count: number): void {
    this.allocatedBytes += count * this.ext.geometry.blockBytes;
  }

  /** Where to look for blocks when nothing better is known: in the inode's own group. */
  get homeBlock(): number {
    const { geometry } = this.ext;
    return geometry.firstDataBlock + geometry.groupOfInode(this.number) * geometry.blocksPerGroup;
  }

  /** Allocates a block for the inode's map or attributes. */
  allocateMetadata(kind: Block["kind"]): Block {
    const { start } = this.ext.groups.allocateBlocks(this.tx, this.homeBlock);
    this.addBlocks(1);
    return this.tx.fresh(start, kind, this.number);
  }

  freeMetadata(block: Block): void {
    this.ext.groups.blocks.free(this.tx, { start: block.number, count: 1 });
    this.addBlocks(-1);
  }

  /** Refuses blocks that the inode points at but the volume does not have. */
  checkRun({ start, count }: Run, structure: string, block: Block): void {
    if (this.ext.geometry.contains(start, count)) return;
    const fault = `inode ${this.number} points at block ${start}, outside the volume`;
    throw corrupt(structure, block.number, fault);
  }

  stat(): Stat {
    const { type } = this;
    const hasBirth = this.fieldBytes >= TIME_FIELDS.crtime.seconds + 4;
    return {
      inode: this.number,
      generation: this.i_generation,
      type,
      mode: this.mode,
      uid: this.uid,
      gid: this.gid,
      links: this.links,
      size: this.size,
      allocatedBytes: this.allocatedBytes,
      atime: this.#time(TIME_FIELDS.atime),
      mtime: this.#time(TIME_FIELDS.mtime),
      ctime: this.#time(TIME_FIELDS.ctime),
      birthtime: hasBirth ? this.#time(TIME_FIELDS.crtime) : undefined,
      device: type === "characterDevice" || type === "blockDevice" ? this.device : undefined,
    };
  }

  update({ mode, uid, gid, atime, mtime, ctime }: Attributes & { ctime?: Timestamp }): void {
    this.edit();
    if (mode !== undefined) this.i_mode = this.i_mode & ~0o7777 | mode & 0o7777;
    if (uid !== undefined) {
      this.i_uid = uid;
      this.l_i_uid_high = uid >>> 16;
    }
    if (gid !== undefined) {
      this.i_gid = gid;
      this.l_i_gid_high = gid >>> 16;
    }
    if (atime) this.setTime(TIME_FIELDS.atime, atime);
    if (mtime) this.setTime(TIME_FIELDS.mtime, mtime);
    if (ctime) this.setTime(TIME_FIELDS.ctime, ctime);
  }

  /** Sets a time, as nearly as the inode can hold it: from 1901 to 2446, or else to 2038. */
  setTime(field: TimeField, time: Timestamp): void {
    const { view, at, fieldBytes } = this;
    if (fieldBytes < field.seconds + 4) return;
    const hasExtra = fieldBytes >= field.extra + 4;
    const latest = (hasExtra ? 2 ** 34 : 2 ** 32) - 2 ** 31 - 1;
    const seconds = Math.max(-(2 ** 31), Math.min(latest, time.seconds));
    view.setInt32(at + field.seconds, seconds, true);
    const epoch = (seconds - (seconds | 0)) / 2 ** 32;
    if (hasExtra) view.setUint32(at + field.extra, time.nanoseconds * 4 + epoch, true);
  }

  #time(field: TimeField): Timestamp {
    const { view, at } = this;
    const extra = this.fieldBytes >= field.extra + 4 ? view.getUint32(at + field.extra, true) : 0;
    return {
      seconds: view.getInt32(at + field.seconds, true) + (extra & 3) * 2 ** 32,
      nanoseconds: Math.min(extra >>> 2, 999_999_999),
    };
  }
}
