/** One block in the cache. @module */

import { viewOf } from "../base/layout.ts";
import type { BlockKind } from "./events.ts";

/**
 * A driver attaches a guard to a block once it has verified it. So a block is verified once when it
 * is read, and checksummed once when it is written out, however often it changes in between.
 */
export interface Guard {
  /** Brings the checksums up to date. It may also change blocks that were edited along with it. */
  seal(block: Block): void;
}

/** The bytes of a block, and what the cache knows about them. It is reused after eviction. */
export class Block {
  /** -1 while it holds nothing. */
  number = -1;
  kind: BlockKind = "data";
  /** The inode that it belongs to, or 0. */
  owner = 0;
  guard: Guard | undefined = undefined;
  /** The last batch that changed it as metadata. It stays cached until that batch is home. */
  batch = 0;
  /** The second chance: set by every use, cleared as the clock's hand passes. */
  referenced = false;
  /** How many waiting transactions it was fetched for. */
  pins = 0;
  /** The last transaction to look at it, and the last to edit it. */
  seenBy = 0;
  editedBy = 0;
  /** For `block-table.ts`. */
  nextInChain: Block | undefined = undefined;
  readonly view: DataView;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }
}

/** A block's contents on their way to the disk. */
export type BlockImage = Pick<Block, "number" | "bytes" | "kind" | "owner">;

/** Consecutive blocks on the disk. */
export interface Run {
  /** The first block. */
  readonly start: number;
  /** How many blocks. */
  readonly count: number;
}

/** Whether two runs have a block in common. */
export function overlap(a: Run, b: Run): boolean {
  return a.start < b.start + b.count && b.start < a.start + a.count;
}
