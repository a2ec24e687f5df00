/**
 * The messages of Linux's FUSE protocol, under the names that `<linux/fuse.h>` gives them. A request
 * is an {@linkcode InHeader} and its arguments, read from `/dev/fuse` in one piece; a reply is an
 * {@linkcode OutHeader} and its results, written in one piece. Fields that we never use are left out.
 *
 * @module
 */

import { type Field, i32, i64, type Layout, layout, u16, u32, u64 } from "../base/layout.ts";

/** The version that we speak, and the oldest whose structures are the same: Linux 3.15's. */
export const VERSION = { major: 7, minor: 39, oldestMinor: 23 };
export const ROOT_NODE_ID = 1;
/** The most data in one read or write. */
export const MAX_TRANSFER_BYTES = 1024 * 1024;
/** The answer to a request that we do not know. The kernel does without it from then on. */
export const ENOSYS = 38;

export const OPCODES = {
  LOOKUP: 1,
  FORGET: 2,
  GETATTR: 3,
  SETATTR: 4,
  READLINK: 5,
  SYMLINK: 6,
  MKNOD: 8,
  MKDIR: 9,
  UNLINK: 10,
  RMDIR: 11,
  RENAME: 12,
  LINK: 13,
  OPEN: 14,
  READ: 15,
  WRITE: 16,
  STATFS: 17,
  RELEASE: 18,
  FSYNC: 20,
  SETXATTR: 21,
  GETXATTR: 22,
  LISTXATTR: 23,
  REMOVEXATTR: 24,
  INIT: 26,
  OPENDIR: 27,
  READDIR: 28,
  RELEASEDIR: 29,
  FSYNCDIR: 30,
  ACCESS: 34,
  CREATE: 35,
  BATCH_FORGET: 42,
  FALLOCATE: 43,
  READDIRPLUS: 44,
  RENAME2: 45,
  LSEEK: 46,
} as const;

export type Operation = keyof typeof OPCODES;

/** What the two sides agree on in `flags`, at INIT. */
export const INIT = {
  ASYNC_READ: 1 << 0,
  BIG_WRITES: 1 << 5,
  DONT_MASK: 1 << 6,
  DO_READDIRPLUS: 1 << 13,
  READDIRPLUS_AUTO: 1 << 14,
  PARALLEL_DIROPS: 1 << 18,
  POSIX_ACL: 1 << 20,
  MAX_PAGES: 1 << 22,
  CACHE_SYMLINKS: 1 << 23,
  HANDLE_KILLPRIV_V2: 1 << 28,
  SETXATTR_EXT: 1 << 29,
  INIT_EXT: 1 << 30,
};
/** The same, in `flags2`. */
export const INIT2 = { DIRECT_IO_ALLOW_MMAP: 1 << 4 };

/** Which fields of a {@linkcode SetattrIn} count. */
export const FATTR = {
  MODE: 1 << 0,
  UID: 1 << 1,
  GID: 1 << 2,
  SIZE: 1 << 3,
  ATIME: 1 << 4,
  MTIME: 1 << 5,
  FH: 1 << 6,
  ATIME_NOW: 1 << 7,
  MTIME_NOW: 1 << 8,
  KILL_SUIDGID: 1 << 11,
};

export const FOPEN = { DIRECT_IO: 1 << 0, KEEP_CACHE: 1 << 1 };
export const WRITE_KILL_SUIDGID = 1 << 2;
export const SETXATTR_ACL_KILL_SGID = 1 << 0;
export const NOTIFY_INVAL_INODE = 2;

/** The flags of open(2). */
export const O = { ACCMODE: 3, RDONLY: 0, WRONLY: 1, EXCL: 0o200, APPEND: 0o2000, DSYNC: 0o10000 };

/** A structure with its size, which says where the next thing in a message starts. */
export type Part<Fields> = Layout<Fields> & { readonly sizeBytes: number };

function part<Fields extends Record<string, Field<number>>>(
  sizeBytes: number,
  fields: Fields,
): Part<Fields> {
  return Object.assign(layout("little-endian", fields), { sizeBytes });
}

export const InHeader = part(40, {
  len: u32(0),
  opcode: u32(4),
  unique: u64(8),
  nodeid: u64(16),
  uid: u32(24),
  gid: u32(28),
});
export const OutHeader = part(16, { len: u32(0), error: i32(4), unique: u64(8) });

export const InitIn = part(16, {
  major: u32(0),
  minor: u32(4),
  max_readahead: u32(8),
  flags: u32(12),
  /** Only with `INIT_EXT`. */
  flags2: u32(16),
});
export const InitOut = part(64, {
  major: u32(0),
  minor: u32(4),
  max_readahead: u32(8),
  flags: u32(12),
  max_write: u32(20),
  time_gran: u32(24),
  max_pages: u16(28),
  flags2: u32(32),
});

export const Attr = part(88, {
  ino: u64(0),
  size: u64(8),
  blocks: u64(16),
  atime: i64(24),
  mtime: i64(32),
  ctime: i64(40),
  atimensec: u32(48),
  mtimensec: u32(52),
  ctimensec: u32(56),
  mode: u32(60),
  nlink: u32(64),
  uid: u32(68),
  gid: u32(72),
  rdev: u32(76),
  blksize: u32(80),
});
/** An {@linkcode Attr} follows each of these two. */
export const EntryOut = part(40, { nodeid: u64(0), entry_valid: u64(16), attr_valid: u64(24) });
export const AttrOut = part(16, { attr_valid: u64(0) });

export const SetattrIn = part(88, {
  valid: u32(0),
  fh: u64(8),
  size: i64(16),
  atime: i64(32),
  mtime: i64(40),
  atimensec: u32(56),
  mtimensec: u32(60),
  mode: u32(68),
  uid: u32(76),
  gid: u32(80),
});
export const AccessIn = part(8, { mask: u32(0) });
export const StatfsOut = part(80, {
  blocks: u64(0),
  bfree: u64(8),
  bavail: u64(16),
  files: u64(24),
  ffree: u64(32),
  bsize: u32(40),
  namelen: u32(44),
  frsize: u32(48),
});

export const ForgetIn = part(8, { nlookup: u64(0) });
export const BatchForgetIn = part(8, { count: u32(0) });
export const ForgetOne = part(16, { nodeid: u64(0), nlookup: u64(8) });

export const MknodIn = part(16, { mode: u32(0), rdev: u32(4), umask: u32(8) });
export const MkdirIn = part(8, { mode: u32(0), umask: u32(4) });
export const CreateIn = part(16, { flags: u32(0), mode: u32(4), umask: u32(8) });
export const LinkIn = part(8, { oldnodeid: u64(0) });
export const RenameIn = part(8, { newdir: u64(0) });
export const Rename2In = part(16, { newdir: u64(0), flags: u32(8) });

export const OpenIn = part(8, { flags: u32(0) });
export const OpenOut = part(16, { fh: u64(0), open_flags: u32(8) });
export const ReleaseIn = part(24, { fh: u64(0) });
export const ReadIn = part(40, { fh: u64(0), offset: i64(8), size: u32(16) });
export const WriteIn = part(40, {
  fh: u64(0),
  offset: i64(8),
  size: u32(16),
  write_flags: u32(20),
  flags: u32(32),
});
export const WriteOut = part(8, { size: u32(0) });
export const FallocateIn = part(32, { fh: u64(0), offset: i64(8), length: i64(16), mode: u32(24) });
export const LseekIn = part(24, { fh: u64(0), offset: i64(8), whence: u32(16) });
export const LseekOut = part(8, { offset: u64(0) });

/** The name follows, padded to a multiple of eight bytes. */
export const Dirent = part(24, { ino: u64(0), off: u64(8), namelen: u32(16), type: u32(20) });

export const SetxattrIn = part(8, { size: u32(0), flags: u32(4) });
/** The rest of it, with `SETXATTR_EXT`. */
export const SetxattrExtIn = part(8, { setxattr_flags: u32(0) });
/** The argument of GETXATTR and LISTXATTR, and their result when that is 0. */
export const XattrSize = part(8, { size: u32(0) });

export const InvalInodeOut = part(24, { ino: u64(0), off: i64(8) });
