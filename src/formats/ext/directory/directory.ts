/** What the three forms of a directory have in common: inline, linear and indexed. @module */

import type { Entry } from "./entries.ts";

/** Some of a directory's entries, "." and ".." among them or not. */
export interface EntryPage {
  readonly entries: Entry[];
  readonly next?: number;
}

/** A page ends at the first block boundary after this many entries. */
export const PAGE_ENTRIES = 512;

/** A directory's names, as one transaction sees them. */
export interface Directory {
  /** The inode that ".." names. */
  parent: number;
  lookup(name: Uint8Array): number | undefined;
  list(cursor: number): EntryPage;
  /** Adds a name that is free. A directory that outgrows its form moves to the next. */
  add(entry: Entry): void;
  /** Points a name at another inode. False if there is no such name. */
  repoint(entry: Entry): boolean;
  /** False if there is no such name. */
  remove(name: Uint8Array): boolean;
}
