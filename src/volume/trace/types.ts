/** What a trace finds out. It is plain data, fit for JSON. Paths are not escaped. @module */

import type { BlockKind } from "../../cache/events.ts";
import type { DiskCounters } from "../../disk/counters.ts";

/** Consecutive blocks, and what the first of them is. */
export interface TracedRun {
  /** The first block. */
  readonly block: number;
  /** How many blocks. */
  readonly count: number;
  /** Absent for a flush, and for a request that did not come from this volume's cache. */
  readonly kind?: BlockKind;
  /** The inode that they belong to, and its path if that was walked during the trace. */
  readonly owner?: number;
  /** Absent if no call came by the owner's name. */
  readonly path?: string;
}

/** Blocks that were looked at or changed in the cache. */
export interface TracedBlocks extends TracedRun {
  /** How the first look at them went. "new" blocks were filled without being read. */
  readonly cache: "hit" | "miss" | "new";
  /** Whether they were edited. */
  readonly changed: boolean;
}

/** One request to the disk. Only a simulated disk has a head to tell of. */
export interface TracedRequest extends TracedRun {
  /** What was asked for. */
  readonly action: "read" | "write" | "flush";
  /** Where the head is afterwards. */
  readonly cylinder?: number;
  /** The cylinders that the head crossed for it. */
  readonly travelCylinders?: number;
  /** What it cost, by the disk's model. */
  readonly modelledMicroseconds?: number;
}

/** What happened, counted in full however much of it is listed. */
export interface TraceTotals extends DiskCounters {
  /** Every look-up, so a block that two transactions read counts twice. */
  readonly hits: number;
  /** The look-ups that had to read the disk. */
  readonly misses: number;
}

/** All that the cache and the disk did between the start of a trace and its end. */
export interface Trace {
  /** The size of the volume's blocks. */
  readonly blockBytes: number;
  /** Whether there is a simulated disk. Without one, travel and time total 0. */
  readonly simulated: boolean;
  /** In the order of the transactions that first touched them, with each one's misses first. */
  readonly blocks: TracedBlocks[];
  /** In the order in which the disk served them. */
  readonly requests: TracedRequest[];
  /** Whether there were more of either than a trace lists. */
  readonly truncated: boolean;
  /** The counts, which are whole even if the lists are not. */
  readonly totals: TraceTotals;
  /** How many other connections had calls running meanwhile. Their work is included. */
  readonly otherClients: number;
}
