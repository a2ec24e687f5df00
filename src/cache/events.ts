/** What the cache counts, and what it tells anyone who watches it. @module */

/** What a block is used for. */
export type BlockKind =
  | "superblock"
  | "group descriptors"
  | "block bitmap"
  | "inode bitmap"
  | "inode table"
  | "directory"
  | "directory index"
  | "indirect block"
  | "extent tree"
  | "attributes"
  | "orphan list"
  | "data"
  | "journal superblock"
  | "journal log"
  | "journal commit";

/** One thing that happened to a run of blocks. */
export interface BlockEvent {
  /**
   * "hit" and "miss" are look-ups in the cache, and "change" an edit there. "read", "write" and
   * "flush" each stand for exactly one request to the device, and are told as it is made.
   */
  readonly action: "hit" | "miss" | "change" | "read" | "write" | "flush";
  readonly block: number;
  readonly count: number;
  /** Of the first block. Absent for a flush. */
  readonly kind?: BlockKind;
  /** The inode that the first block belongs to, if it belongs to one. */
  readonly owner?: number;
}

/** Running totals of a cache. */
export interface CacheCounters {
  /** Look-ups that found their block. */
  hits: number;
  /** Look-ups that did not. */
  misses: number;
  /** Blocks that were dropped to make room. */
  evictions: number;
  /** Requests to the device. */
  reads: number;
  /** The requests that wrote. */
  writes: number;
  /** The requests that made writes durable. */
  flushes: number;
  /** Transactions that changed something, and the commits that they were grouped into. */
  transactions: number;
  /** The groups in which those were made durable. */
  commits: number;
  /** How often the journal's blocks were written home. */
  checkpoints: number;
  /** The blocks held now. */
  cachedBlocks: number;
  /** The blocks that there is room for. */
  capacityBlocks: number;
}
