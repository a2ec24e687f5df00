/** The requests about the mount as a whole. @module */

import { SfsError } from "../../base/errors.ts";
import type { Handler } from "../context.ts";
import * as fuse from "../protocol.ts";
import { INIT as CAN, INIT2, VERSION } from "../protocol.ts";

const PAGE_BYTES = 4096;

/**
 * What we leave out matters as much. Without the lock flags the kernel keeps `flock` and `fcntl`
 * locks itself. Its write-back cache would report a full disk late, and add requests to every close.
 */
const WANTED = CAN.ASYNC_READ | CAN.BIG_WRITES | CAN.MAX_PAGES | CAN.PARALLEL_DIROPS |
  CAN.DO_READDIRPLUS | CAN.READDIRPLUS_AUTO | CAN.CACHE_SYMLINKS | CAN.INIT_EXT | CAN.SETXATTR_EXT |
  CAN.DONT_MASK | // A default ACL overrides the umask.
  CAN.HANDLE_KILLPRIV_V2; // Or every write would be preceded by a GETXATTR.

export const INIT: Handler = (context, request) => {
  const { major, minor, max_readahead, flags, flags2 } = request.take(fuse.InitIn);
  if (major !== VERSION.major || minor < VERSION.oldestMinor) {
    throw new SfsError(
      "ENOTSUP",
      `this kernel speaks FUSE ${major}.${minor}: use Linux 3.15 or later`,
    );
  }
  const agreed = request.put(fuse.InitOut);
  agreed.major = major;
  agreed.minor = Math.min(minor, VERSION.minor);
  agreed.max_readahead = max_readahead;
  agreed.flags = flags & (WANTED | (context.kernelChecksPermissions ? CAN.POSIX_ACL : 0));
  agreed.flags2 = flags & CAN.INIT_EXT ? flags2 & INIT2.DIRECT_IO_ALLOW_MMAP : 0;
  agreed.max_write = fuse.MAX_TRANSFER_BYTES;
  agreed.max_pages = fuse.MAX_TRANSFER_BYTES / PAGE_BYTES;
  agreed.time_gran = 1;
  context.agreed = { flags: agreed.flags, flags2: agreed.flags2 };
};

export const STATFS: Handler = async ({ volume }, request) => {
  const info = await volume.info();
  const usage = request.put(fuse.StatfsOut);
  usage.blocks = info.blocks;
  usage.bfree = info.freeBlocks;
  usage.bavail = info.availableBlocks;
  usage.files = info.inodes;
  usage.ffree = info.freeInodes;
  usage.bsize = usage.frsize = info.blockBytes;
  usage.namelen = info.maxNameBytes;
};

/** A commit covers every file, so it does not matter which one is meant. */
export const FSYNC: Handler = ({ volume }) => volume.sync();
export const FSYNCDIR = FSYNC;
