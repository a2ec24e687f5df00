/** What is known about a file, in the same words for every format and every layer above. @module */

/** The formats that a volume can have. */
export type FormatType = "ext4" | "ext3" | "ext2" | "sfs" | "ufs";

/** The kinds of file. */
export type FileType =
  | "file"
  | "directory"
  | "symlink"
  | "characterDevice"
  | "blockDevice"
  | "fifo"
  | "socket";

/** The bits of a Unix mode that give each type. */
export const TYPE_BITS: Readonly<Record<FileType, number>> = {
  fifo: 0o010000,
  characterDevice: 0o020000,
  directory: 0o040000,
  blockDevice: 0o060000,
  file: 0o100000,
  symlink: 0o120000,
  socket: 0o140000,
};

const TYPE_BY_TOP_BITS: (FileType | undefined)[] = [];
for (const [type, bits] of Object.entries(TYPE_BITS)) {
  TYPE_BY_TOP_BITS[bits >> 12] = type as FileType;
}

/** The type that a Unix mode gives, if it gives one. */
export function typeOfMode(mode: number): FileType | undefined {
  return TYPE_BY_TOP_BITS[(mode >> 12) & 0xf];
}

/** A moment: whole seconds since 1970 (negative before it), and 0 to 999,999,999 nanoseconds. */
export interface Timestamp {
  readonly seconds: number;
  readonly nanoseconds: number;
}

/** The timestamp of a date, or of milliseconds since 1970. By default, of now. */
export function timestamp(when: Date | number = Date.now()): Timestamp {
  const seconds = Math.floor(Number(when) / 1000);
  return { seconds, nanoseconds: Math.floor((Number(when) - seconds * 1000) * 1e6) };
}

/** The device that a device node stands for. */
export interface DeviceNumber {
  readonly major: number;
  readonly minor: number;
}

/** The attributes that can be set on a file. One that is left out stays as it is. */
export interface Attributes {
  /** Permission bits, with set-user-id, set-group-id and sticky: 0 to 0o7777. */
  mode?: number;
  uid?: number;
  gid?: number;
  atime?: Timestamp;
  mtime?: Timestamp;
}

/** Everything about a file but its name and contents. */
export interface Stat extends Readonly<Required<Attributes>> {
  readonly inode: number;
  /** Tells apart the files that have had this inode number, where the format records it. */
  readonly generation: number;
  readonly type: FileType;
  readonly links: number;
  readonly size: number;
  /** The disk space in use, which holes make smaller and the block map makes larger. */
  readonly allocatedBytes: number;
  readonly ctime: Timestamp;
  /** When the file was made, where the format records it. */
  readonly birthtime?: Timestamp;
  /** Only for a device node. */
  readonly device?: DeviceNumber;
}

/** What kind of file to make. */
export interface NewFile extends Attributes {
  type: FileType;
  /** Only for a symbolic link. */
  target?: string;
  /** Only for a device node. */
  device?: DeviceNumber;
}

/** One name in a directory. */
export interface DirEntry {
  readonly name: string;
  readonly inode: number;
  readonly type: FileType;
}

/**
 * A part of a listing, without "." and "..". An entry that exists from the first page to the last
 * is listed exactly once, whatever else changes in between.
 */
export interface Page<Entry = DirEntry> {
  readonly entries: Entry[];
  /** The cursor of the next page; absent on the last. The first page's cursor is 0. */
  readonly next?: number;
}

/** A range of bytes within a file. */
export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** A piece of a file's contents: bytes, or a number for a hole of that many bytes. */
export type Chunk = Uint8Array | number;

/** A whole file's contents. A source may reuse a chunk's buffer once it is asked for the next. */
export type Contents = Uint8Array | Iterable<Chunk> | AsyncIterable<Chunk>;

/** How full a volume is. */
export interface Usage {
  readonly blocks: number;
  readonly freeBlocks: number;
  readonly inodes: number;
  readonly freeInodes: number;
}

/** What a volume is, and what it can hold. */
export interface FormatInfo {
  readonly type: FormatType;
  readonly label: string;
  /** Empty where the format has none. */
  readonly uuid: string;
  readonly blockBytes: number;
  readonly rootInode: number;
  readonly maxNameBytes: number;
  readonly maxFileBytes: number;
  readonly journaled: boolean;
  /** Whether it records owners, modes and times, and has links and special files. */
  readonly posix: boolean;
}
