/** What a trace finds out. It is plain data, fit for JSON. Paths are not escaped. @module */

import type { BlockKind } from "../../cache/events.ts";
import type { DiskCounters } from "../../disk/counters.ts";

/** Consecutive blocks, and what the first of them is. */
export interface TracedRun {
  readonly block: number;
  readonly count: number;
  /** Absent for a flush, and for a request that did not come from this volume's cache. */
  readonly kind?: BlockKind;
  /** The inode that they belong to, and its path if that was walked during the trace. */
  readonly owner?: number;
  readonly path?: string;
}

/** Blocks that were looked at or changed in the cache. */
export interface TracedBlocks extends TracedRun {
  /** How the first look at them went. "new" blocks were filled without being read. */
  readonly cache: "hit" | "miss" | "new";
  readonly changed: boolean;
}

/** One request to the disk. Only a simulated disk has a head to tell of. */
export interface TracedRequest extends TracedRun {
  readonly action: "read" | "write" | "flush";
  /** Where the head is afterwards. */
  readonly cylinder?: number;
  readonly travelCylinders?: number;
  readonly modelledMicroseconds?: number;
}

/** What happened, counted in full however much of it is listed. */
export interface TraceTotals extends DiskCounters {
  /** Every look-up, so a block that two transactions read counts twice. */
  readonly hits: number;
  readonly misses: number;
}

/** All that the cache and the disk did between the start of a trace and its end. */
export interface Trace {
  readonly blockBytes: number;
  /** Whether there is a simulated disk. Without one, travel and time total 0. */
  readonly simulated: boolean;
  /** In the order of the transactions that first touched them, with each one's misses first. */
  readonly blocks: TracedBlocks[];
  /** In the order in which the disk served them. */
  readonly requests: TracedRequest[];
  /** Whether there were more of either than a trace lists. */
  readonly truncated: boolean;
  readonly totals: TraceTotals;
  /** How many other connections had calls running meanwhile. Their work is included. */
  readonly otherClients: number;
}
