/**
 * The one interface between the volume and an on-disk format: inodes, names in directories, and
 * which block holds what. File contents are built on it once for all formats, in `files.ts`.
 *
 * Every call runs inside a transaction, so it is synchronous and may be undone and run again (see
 * `cache/store.ts`). The caller has checked paths, permissions and types; the driver checks what
 * the format can hold, and that what it reads is not damaged.
 *
 * @module
 */

import type { Run } from "../cache/block.ts";
import type { Store } from "../cache/store.ts";
import type { Transaction } from "../cache/transaction.ts";
import type { BlockDevice } from "../device/device.ts";
import type {
  Attributes,
  FileType,
  FormatInfo,
  FormatType,
  NewFile,
  Page,
  Stat,
  Timestamp,
  Usage,
} from "./types.ts";

/** Consecutive blocks of a file, and where they are. Block 0 holds no file, so it means a hole. */
export interface Mapping extends Run {
  /** The position within the file, in blocks. */
  readonly logical: number;
  /** Allocated but never written: it reads as zeros, whatever the disk holds. */
  readonly unwritten?: boolean;
}

/** Which disk block holds each block of a file. It allocates and frees only its own blocks. */
export interface BlockMap {
  /** The mapping or hole that starts at `logical`: at least one block, and at most `limit`. */
  find(logical: number, limit: number): Mapping;
  /** Records a mapping, over a hole or over the same blocks while they are unwritten. */
  add(mapping: Mapping): void;
  /** Removes and returns the last mapping, or its last part, that lies at or after `from`. */
  pop(from: number): Mapping | undefined;
}

/** A file as one transaction sees it. It must not be kept beyond that transaction. */
export interface Inode {
  readonly tx: Transaction;
  readonly number: number;
  readonly type: FileType;
  /** Permission bits only. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** Zero once the last name has gone. */
  readonly links: number;
  /** What chattr's "i" or "a" flag allows, if one is set. */
  readonly restriction?: "immutable" | "append-only";
  size: number;
  stat(): Stat;
  /** Sets attributes. A format that does not record one ignores it. */
  update(changes: Attributes & { ctime?: Timestamp }): void;
}

/** A name in a directory. */
export interface Place {
  readonly directory: Inode;
  readonly name: Uint8Array;
}

/** A new file with nothing left to default. `ctime` is also its time of birth. */
export type NewInode = NewFile & Required<Attributes> & { ctime: Timestamp };

/** A new regular file, with its name and all that it holds. */
export interface FileWithData {
  readonly name: Uint8Array;
  readonly file: NewInode;
  readonly size: number;
  /** Its bytes, filled up with zeros to whole blocks. They are not copied. */
  readonly data: Uint8Array;
}

/**
 * A format's record of inodes that have work left: freeing one with no name, or freeing the blocks
 * past another's size. After a crash the work is finished, so it may take many transactions.
 */
export interface Orphans {
  /** Records an inode, unless it is recorded. */
  add(inode: Inode): void;
  /** Forgets an inode, if it is recorded. */
  remove(inode: Inode): void;
  /** Makes a recorded, nameless regular file near `near`, to be linked, swapped or freed. */
  createDraft(near: Inode, file: NewInode): Inode;
  /** Swaps all blocks of a file and of a draft that was made near it, in constant time. */
  swapBlocks(file: Inode, draft: Inode): void;
}

/** Extended attributes, by their full names. ACLs are in the form of Linux's system calls. */
export interface Xattrs {
  list(inode: Inode): string[];
  get(inode: Inode, name: string): Uint8Array | undefined;
  /** Sets an attribute or, with no value, removes it. */
  set(inode: Inode, name: string, value: Uint8Array | undefined): void;
}

/** A mounted volume of some format. Times are the caller's to set: a driver reads no clock. */
export interface Format {
  readonly info: FormatInfo;
  readonly store: Store;
  /** Whether a file may have holes. If not, they are written out as zeros. */
  readonly sparse: boolean;
  /** Absent in a format whose files are small enough for one transaction. */
  readonly orphans?: Orphans;
  readonly xattrs?: Xattrs;
  /** How many of the last free blocks are kept from ordinary users. */
  readonly reservedBlocks?: number;
  /** Who, besides root, may use the blocks that the volume reserves. Group 0 stands for none. */
  readonly reservedFor?: { readonly uid: number; readonly gid: number };

  usage(tx: Transaction): Usage;
  /** An inode that is in use. */
  inode(tx: Transaction, number: number): Inode;

  /** The inode number under a name other than "." and "..". */
  lookup(directory: Inode, name: Uint8Array): number | undefined;
  /** The inode number of a directory's parent. The root is its own. */
  parent(directory: Inode): number;
  list(directory: Inode, cursor: number): Page;
  isEmpty(directory: Inode): boolean;
  /** Makes an empty file under a name that is free. */
  create(place: Place, file: NewInode): Inode;
  /** Makes regular files under names that are free and all different, faster than one by one. */
  createFiles?(directory: Inode, files: FileWithData[]): void;
  /** Gives anything but a directory one more name, which is free. */
  link(place: Place, inode: Inode): void;
  /** Removes a name of `inode`, which is empty if it is a directory. It frees nothing. */
  unlink(place: Place, inode: Inode): void;
  /** Moves a name of `inode`. Whatever `to` named is unlinked, and given as `replaced`. */
  rename(from: Place, to: Place, inode: Inode, replaced?: Inode): void;
  readLink(inode: Inode): Uint8Array;
  /** Frees an inode that has no name and no blocks left in its map. */
  free(inode: Inode): void;

  /** The contents of a file that keeps them in its inode instead of in blocks. */
  inlineData?(inode: Inode): Uint8Array | undefined;
  /** The inode's block map. With inline data it is empty, and `pop(0)` discards that data. */
  blockMap(inode: Inode): BlockMap;
  /** Allocates from 1 to `count` blocks for this position in a file. `ENOSPC` if there are none. */
  allocate(inode: Inode, logical: number, count: number): Run;
  /** Frees blocks that were popped from the inode's map. */
  release(inode: Inode, run: Run): void;

  /** Makes everything durable and marks the volume clean. The device stays open. */
  unmount(): Promise<void>;
}

/** How to mount a volume. */
export interface MountOptions {
  /** Write nothing: a journal is replayed in memory. */
  readOnly?: boolean;
  /** The size of the block cache. Unless set, 16 MiB for a local image and 32 MiB otherwise. */
  cacheBytes?: number;
  /**
   * For a volume that is thrown away if the work stops early: skip the journal until unmount.
   *
   * @internal
   */
  building?: boolean;
  /** Hears what mounting had to do, such as replaying the journal, in words for a user. */
  notify?: (message: string) => void;
}

/** How to make a volume. What is left out is chosen to suit the size of the disk. */
export interface MkfsOptions {
  /** "ext4" unless set. */
  type?: FormatType;
  /** The size of a block: for ext, a power of two from 1 to 64 KiB. */
  blockBytes?: number;
  /** How many files it should have room for. */
  inodes?: number;
  /** The volume's name. */
  label?: string;
  /** The device is known to read as zeros, so nothing needs clearing. */
  blank?: boolean;
  /** For repeatable images: the time of making, and the 16 bytes of the volume's identity. */
  time?: Timestamp;
  /** The identity that goes with `time`. */
  uuid?: Uint8Array;
  /** Hears what the disk is too small for, in words for a user. */
  notify?: (message: string) => void;
}

/** One fault that a check found. */
export interface Problem {
  /** What is wrong, where, and what was expected, in words that help to find the cause. */
  readonly message: string;
  /** Whether this check has put it right. */
  readonly repaired: boolean;
}

/** What a check found. */
export interface CheckReport {
  /** The volume's format. */
  readonly type: FormatType;
  /** In the order in which they were found. None means that the volume is clean. */
  readonly problems: Problem[];
  /** How full the volume is. */
  readonly usage: Usage;
}

/** How to check a volume. */
export interface CheckOptions {
  /** Without this, nothing is written. */
  repair?: boolean;
  /** Hears what is worth knowing but is no fault, such as a journal being replayed. */
  notify?: (message: string) => void;
}

/** All that sfs knows about one family of formats. */
export interface Driver {
  readonly types: readonly FormatType[];
  /** Whether a disk of this size that starts with these bytes (up to 4 KiB) is of this family. */
  recognises(head: Uint8Array, sizeBytes: number): boolean;
  mkfs(device: BlockDevice, options: MkfsOptions): Promise<void>;
  mount(device: BlockDevice, options: MountOptions): Promise<Format>;
  check(device: BlockDevice, options: CheckOptions): Promise<CheckReport>;
}
