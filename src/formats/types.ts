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
  /** Since 1970, negative before it. */
  readonly seconds: number;
  /** Within that second. */
  readonly nanoseconds: number;
}

/** The timestamp of a date, or of milliseconds since 1970. By default, of now. */
export function timestamp(when: Date | number = Date.now()): Timestamp {
  const seconds = Math.floor(Number(when) / 1000);
  return { seconds, nanoseconds: Math.floor((Number(when) - seconds * 1000) * 1e6) };
}

/** The device that a device node stands for. */
export interface DeviceNumber {
  /** Which driver. */
  readonly major: number;
  /** Which of the driver's devices. */
  readonly minor: number;
}

/** The attributes that can be set on a file. One that is left out stays as it is. */
export interface Attributes {
  /** Permission bits, with set-user-id, set-group-id and sticky: 0 to 0o7777. */
  mode?: number;
  /** The owner. */
  uid?: number;
  /** The group. */
  gid?: number;
  /** When the file was last read. */
  atime?: Timestamp;
  /** When its contents last changed. */
  mtime?: Timestamp;
}

/** Everything about a file but its name and contents. */
export interface Stat extends Readonly<Required<Attributes>> {
  /** The number of its inode. */
  readonly inode: number;
  /** Tells apart the files that have had this inode number, where the format records it. */
  readonly generation: number;
  /** What kind of file it is. */
  readonly type: FileType;
  /** How many directory entries name it. */
  readonly links: number;
  /** Its length in bytes. */
  readonly size: number;
  /** The disk space in use, which holes make smaller and the block map makes larger. */
  readonly allocatedBytes: number;
  /** When its contents or attributes last changed. */
  readonly ctime: Timestamp;
  /** When the file was made, where the format records it. */
  readonly birthtime?: Timestamp;
  /** Only for a device node. */
  readonly device?: DeviceNumber;
}

/** What kind of file to make. */
export interface NewFile extends Attributes {
  /** Which kind. */
  type: FileType;
  /** Only for a symbolic link. */
  target?: string;
  /** Only for a device node. */
  device?: DeviceNumber;
}

/** One name in a directory. */
export interface DirEntry {
  /** Without any slash. */
  readonly name: string;
  /** The number of its inode. */
  readonly inode: number;
  /** What kind of file it names. */
  readonly type: FileType;
}

/**
 * A part of a listing, without "." and "..". An entry that exists from the first page to the last
 * is listed exactly once, whatever else changes in between.
 */
export interface Page<Entry = DirEntry> {
  /** In the directory's own order. */
  readonly entries: Entry[];
  /** The cursor of the next page; absent on the last. The first page's cursor is 0. */
  readonly next?: number;
}

/** A range of bytes within a file. */
export interface ByteRange {
  /** The position of the first byte. */
  readonly offset: number;
  /** How many bytes. */
  readonly length: number;
}

/** A piece of a file's contents: bytes, or a number for a hole of that many bytes. */
export type Chunk = Uint8Array | number;

/** A whole file's contents. A source may reuse a chunk's buffer once it is asked for the next. */
export type Contents = Uint8Array | Iterable<Chunk> | AsyncIterable<Chunk>;

/** How full a volume is. */
export interface Usage {
  /** All the volume's blocks. */
  readonly blocks: number;
  /** How many of its blocks are free. */
  readonly freeBlocks: number;
  /** All its inodes. */
  readonly inodes: number;
  /** How many of its inodes are free. */
  readonly freeInodes: number;
}

/** What a volume is, and what it can hold. */
export interface FormatInfo {
  /** The volume's format. */
  readonly type: FormatType;
  /** The volume's name. */
  readonly label: string;
  /** Empty where the format has none. */
  readonly uuid: string;
  /** The size of the volume's blocks. */
  readonly blockBytes: number;
  /** The inode of the root directory. */
  readonly rootInode: number;
  /** The longest name in a directory. */
  readonly maxNameBytes: number;
  /** The largest file. */
  readonly maxFileBytes: number;
  /** Whether it has a journal. */
  readonly journaled: boolean;
  /** Whether it records owners, modes and times, and has links and special files. */
  readonly posix: boolean;
}
