/** What every call on a mounted volume shares, and what it knows of whoever made the call. @module */

import { Files } from "../formats/files.ts";
import type { Format, Inode } from "../formats/format.ts";
import type { Timestamp } from "../formats/types.ts";
import { AccountFile } from "./accounts/account-file.ts";
import { Holds, type Tally } from "./holds.ts";
import { Locks } from "./locks.ts";
import { type Credentials, inGroup } from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { Names } from "./trace/names.ts";

const MAX_HELD_INODES = 4 * 1024 * 1024;

/** A volume from its mounting until it is closed or formatted. */
export class Mount {
  readonly files: Files;
  /** By inode number. They guard contents only: a change of names is one transaction. */
  readonly locks: Locks = new Locks();
  readonly holds: Holds;
  readonly accounts: AccountFile;
  /** For each running trace, the names that calls have come by. */
  readonly tracedNames: Set<Names> = new Set();
  readonly #ordinaryFiles: Files;

  constructor(readonly format: Format, readonly now: () => Timestamp) {
    this.files = new Files(format);
    this.#ordinaryFiles = new Files(format, false);
    this.holds = new Holds(format, this.files);
    this.accounts = new AccountFile(this);
  }

  /** The way for a user to take space: the volume may keep its last blocks for others. */
  filesFor(user: Credentials): Files {
    const { uid = 0, gid = 0 } = this.format.reservedFor ?? {};
    const privileged = user.uid === 0 || user.uid === uid || gid !== 0 && inGroup(user, gid);
    return privileged ? this.files : this.#ordinaryFiles;
  }
}

/** Who is making a call, and on what. */
export interface Caller {
  readonly mount: Mount;
  readonly user: Credentials;
  /** Whether the caller could open the image itself. */
  readonly trusted: boolean;
  /** The inodes that the caller's connection holds. */
  readonly held: Tally;
}

/** Holds an inode for the caller's connection, until it releases the inode or closes. */
export function hold({ mount, held }: Caller, inode: Inode): void {
  if (held.size >= MAX_HELD_INODES && !held.has(inode.number)) {
    throw new Refusal("EMFILE", `a connection may hold ${MAX_HELD_INODES} inodes: release some`);
  }
  mount.holds.take(inode);
  held.count(inode);
}

/** Refuses what only a format with owners, modes, times and links can hold. */
export function requirePosix({ format: { info } }: Mount, what: string): void {
  if (info.posix) return;
  throw new Refusal("ENOTSUP", `the ${info.type} layout has no ${what}; an ext volume has`);
}

/** Refuses a call that changes nothing itself, but promises that changes will be taken. */
export function requireWritable({ format: { store: { readOnlyReason } } }: Mount): void {
  if (readOnlyReason === undefined) return;
  throw new Refusal("EROFS", `the volume is read-only: ${readOnlyReason}`);
}
