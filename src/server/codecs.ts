/**
 * How the file API's arguments and results travel. The order of fields is the wire format:
 * add to the end, and only what is optional.
 *
 * @module
 */

import type { BlockKind, CacheCounters } from "../cache/events.ts";
import { COUNTERS, diskProtocol } from "../disk/protocol.ts";
import type * as formats from "../formats/types.ts";
import { boolean, type Codec, float, list, mapped, oneOf, optional } from "../net/codec.ts";
import { string, struct, uint, word } from "../net/codec.ts";
import type { Trace, TracedBlocks, TracedRequest } from "../volume/trace/types.ts";
import type * as api from "../volume/types.ts";

/** An option that is on, off, or left to its default. */
export const flag: Codec<boolean | undefined> = optional(boolean);

export const path: Codec<api.Path> = mapped(
  struct({ path: string, at: optional(uint) }),
  (path) => typeof path === "string" ? { path, at: undefined } : path,
  ({ path, at }) => at === undefined ? path : { at, path },
);

const fileType: Codec<formats.FileType> = oneOf(
  ["file", "directory", "symlink", "characterDevice", "blockDevice", "fifo", "socket"],
);

export const formatType: Codec<formats.FormatType> = word();

/** Seconds are a float because they may be negative. */
const timestamp: Codec<formats.Timestamp> = struct({ seconds: float, nanoseconds: uint });

const timeOrNow: Codec<formats.Timestamp | "now"> = mapped(
  optional(timestamp),
  (time) => time === "now" ? undefined : time,
  (time) => time ?? "now",
);

const deviceNumber: Codec<formats.DeviceNumber> = struct({ major: uint, minor: uint });

const OWNERSHIP = { mode: optional(uint), uid: optional(uint), gid: optional(uint) };
const ATTRIBUTES = { ...OWNERSHIP, atime: optional(timestamp), mtime: optional(timestamp) };

export const attributeChanges = struct({
  ...OWNERSHIP,
  atime: optional(timeOrNow),
  mtime: optional(timeOrNow),
});

export const newFile: Codec<formats.NewFile> = struct({
  type: fileType,
  ...ATTRIBUTES,
  target: optional(string),
  device: optional(deviceNumber),
});

export const writeFileOptions: Codec<api.WriteFileOptions> = struct({
  ...ATTRIBUTES,
  create: flag,
  createNew: flag,
});

export const openOptions: Codec<api.OpenOptions> = struct({
  read: flag,
  write: flag,
  append: flag,
  truncate: flag,
  create: flag,
  createNew: flag,
  hold: flag,
  attributes: optional(struct(ATTRIBUTES)),
});

export const stat: Codec<formats.Stat> = struct({
  inode: uint,
  generation: uint,
  type: fileType,
  mode: uint,
  uid: uint,
  gid: uint,
  links: uint,
  size: uint,
  allocatedBytes: uint,
  atime: timestamp,
  mtime: timestamp,
  ctime: timestamp,
  birthtime: optional(timestamp),
  device: optional(deviceNumber),
});

export const byteRange: Codec<formats.ByteRange> = struct({ offset: uint, length: uint });

const ENTRY = { name: string, inode: uint, type: fileType };

export const page: Codec<formats.Page> = struct({
  entries: list(struct(ENTRY)),
  next: optional(uint),
});

export const statPage: Codec<formats.Page<api.StatEntry>> = struct({
  entries: list(struct({ ...ENTRY, stat })),
  next: optional(uint),
});

export const user: Codec<api.User> = struct({ name: string, uid: uint, gid: uint, home: string });

export const identity: Codec<api.Identity> = struct({ locked: boolean, user: optional(user) });

export const volumeInfo: Codec<api.VolumeInfo> = struct({
  type: formatType,
  label: string,
  uuid: string,
  blockBytes: uint,
  rootInode: uint,
  maxNameBytes: uint,
  maxFileBytes: uint,
  journaled: boolean,
  posix: boolean,
  blocks: uint,
  freeBlocks: uint,
  availableBlocks: uint,
  inodes: uint,
  freeInodes: uint,
  readOnlyReason: optional(string),
});

const cacheCounters: Codec<CacheCounters> = struct({
  hits: uint,
  misses: uint,
  evictions: uint,
  reads: uint,
  writes: uint,
  flushes: uint,
  transactions: uint,
  commits: uint,
  checkpoints: uint,
  cachedBlocks: uint,
  capacityBlocks: uint,
});

export const volumeStats: Codec<api.VolumeStats> = struct({
  cache: cacheCounters,
  disk: optional(diskProtocol.calls.counters.result),
});

const TRACED_RUN = {
  block: uint,
  count: uint,
  kind: optional(word<BlockKind>()),
  owner: optional(uint),
  path: optional(string),
};

export const trace: Codec<Trace> = struct({
  blockBytes: uint,
  simulated: boolean,
  blocks: list(struct({ cache: word<TracedBlocks["cache"]>(), changed: boolean, ...TRACED_RUN })),
  requests: list(struct({
    action: word<TracedRequest["action"]>(),
    ...TRACED_RUN,
    cylinder: optional(uint),
    travelCylinders: optional(uint),
    modelledMicroseconds: optional(float),
  })),
  truncated: boolean,
  totals: struct({ hits: uint, misses: uint, ...COUNTERS }),
  otherClients: uint,
});
