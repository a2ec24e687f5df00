/**
 * What each family of formats must say about a volume. Maps, paths and the owners of blocks are built
 * on this once for all. A reader never writes, and tells of damage instead of failing on it.
 *
 * @module
 */

import type { Run } from "../cache/block.ts";
import type { FileType } from "../formats/types.ts";
import type { BlockUse, Decoded, FileReport, JournalReport, VolumeReport } from "./types.ts";

/** Consecutive blocks with one use. Any `position` is that of the first. */
export type Stretch = Run & BlockUse;

/** A name in a directory, other than "." and "..". */
export interface Name {
  readonly name: string;
  readonly inode: number;
  /** Absent if the entry does not say. */
  readonly type?: FileType;
}

/** One volume, open for inspection. */
export interface Reader {
  readonly blockBytes: number;
  readonly blockCount: number;
  readonly rootInode: number;
  /** The numbers that an inode can have. */
  readonly inodes: Run;
  volume(): Promise<VolumeReport>;
  read(block: number): Promise<Uint8Array>;
  /** The structures that the volume keeps for itself. */
  regions(): Iterable<Stretch>;
  /** The other blocks of each inode that is in use, an inode at a time. */
  holdings(): AsyncIterable<Stretch[]>;
  /** What the bitmaps mark as free, in order, for each bitmap block that has bits in the range. */
  freeRuns(range: Run): AsyncIterable<Run[]>;
  /** An inode, without its path. */
  file(inode: number): Promise<FileReport>;
  /** The names in each block of a directory. Anything else has none. */
  names(inode: number): AsyncIterable<Name[]>;
  decode(block: number, bytes: Uint8Array, use: BlockUse): Promise<Decoded>;
  /** The journal, if there is one, with no uses found for its images yet. */
  journal?(): Promise<JournalReport | undefined>;
}
