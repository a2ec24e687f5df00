/** The arguments and results of the file API. @module */

import type { CacheCounters } from "../cache/events.ts";
import type { DiskCounters } from "../disk/counters.ts";
import type {
  Attributes,
  DirEntry,
  FormatInfo,
  FormatType,
  Stat,
  Usage,
} from "../formats/types.ts";

/**
 * Where a file is: a path from the root (the leading slash is optional), or a path from an inode
 * that this volume holds. An empty `path` then means the held inode itself.
 */
export type Path = string | { readonly at: number; readonly path: string };

/** Whether a symbolic link at the end of a path stands for its target. */
export interface FollowOptions {
  /** True unless set. */
  follow?: boolean;
}

/** Whether a call should also hold the inode whose `Stat` it returns. */
export interface HoldOptions {
  /** A held inode can start a {@linkcode Path}, and outlives its last name until `release`. */
  hold?: boolean;
}

/** How to open a file. With nothing set it is opened for reading. */
export interface OpenOptions extends HoldOptions {
  /** True unless `write` or `append` is set. */
  read?: boolean;
  /** Allow writing and truncating. */
  write?: boolean;
  /** Every write goes to the end. */
  append?: boolean;
  /** Empty the file as it is opened. */
  truncate?: boolean;
  /** Make the file if it is missing. */
  create?: boolean;
  /** Make the file, and fail if the name exists. */
  createNew?: boolean;
  /** For a file that this call makes. */
  attributes?: Attributes;
}

/** How to write a whole file. The attributes are set in the same atomic step as the contents. */
export interface WriteFileOptions extends Attributes {
  /** Make the file if it is missing. True unless set. */
  create?: boolean;
  /** Fail if the name exists. */
  createNew?: boolean;
}

/** How to set an extended attribute. */
export interface SetXattrOptions extends FollowOptions {
  /** Fail unless the attribute is new, or unless it exists. */
  only?: "create" | "replace";
}

/** How to format a disk. What is left out stays as it was, or suits the size of a blank disk. */
export interface FormatOptions {
  /** The new volume's format. */
  type?: FormatType;
  /** Leave out `/home` and `/passwd`, unless root's password must be kept. */
  bare?: boolean;
}

/** A directory entry together with its file's attributes. */
export interface StatEntry extends DirEntry {
  /** Of the entry itself: a symbolic link is not followed. */
  readonly stat: Stat;
}

/** Who is using a volume. */
export interface User {
  /** The account's name. */
  readonly name: string;
  /** The user id. */
  readonly uid: number;
  /** The group id. */
  readonly gid: number;
  /** The path of the home directory. */
  readonly home: string;
}

/** Who this connection is, and what the volume asks of it. */
export interface Identity {
  /** Absent on a locked volume until a login. */
  readonly user?: User;
  /** Whether root has a password. */
  readonly locked: boolean;
}

/** What a volume is and how full it is. */
export interface VolumeInfo extends FormatInfo, Usage {
  /** The free blocks that anyone may use: those that the volume does not reserve for root. */
  readonly availableBlocks: number;
  /** Why the volume takes no changes, if it takes none. */
  readonly readOnlyReason?: string;
}

/** What the layers under a volume have done since it was opened. */
export interface VolumeStats {
  /** The block cache's counters. */
  readonly cache: CacheCounters;
  /** The disk's own counters, if the volume is on a simulated disk. */
  readonly disk?: DiskCounters;
}
