/**
 * The one allocator, for the blocks and the inodes of every format. It searches from a goal, prefers
 * a run as long as was asked for, and remembers where the free space of each group starts.
 *
 * With a journal, a freed block is not handed out again until its freeing is committed. Otherwise a
 * crash could bring its old file back, showing the new one's bytes.
 *
 * @module
 */

import { corrupt, SfsError } from "../base/errors.ts";
import type { Block, Run } from "../cache/block.ts";
import type { Store } from "../cache/store.ts";
import type { Transaction } from "../cache/transaction.ts";
import { Bitmap, type BitOrder } from "./bitmap.ts";

/** After this many free runs that are too short, the longest of them will do. */
const MAX_RUNS_EXAMINED = 64;

/** Numbered things, in groups that have one bitmap block each. A set bit means "in use". */
export interface Pool {
  readonly unit: "block" | "inode";
  /** The number that the first bit stands for, and how many there are in all. */
  readonly first: number;
  readonly count: number;
  readonly perGroup: number;
  readonly bitOrder: BitOrder;
  bitmap(tx: Transaction, group: number): Block;
  /** Lets the search pass over a group without reading its bitmap. */
  isFull?(tx: Transaction, group: number): boolean;
  /** Hears that `count` bits from `bit` on were taken or, if it is negative, given back. */
  changed?(tx: Transaction, group: number, bit: number, count: number): void;
}

/** What one batch freed in one group. */
interface Hold {
  readonly batch: number;
  readonly bits: Bitmap;
}

/** Hands out and takes back the numbers of a pool. */
export class Allocator {
  readonly #groupCount: number;
  /** For each group, a bit before which nothing is free. */
  readonly #firstFree: Uint32Array;
  readonly #holds = new Map<number, Hold[]>();
  #holdsPrunedAt = 0;

  constructor(private readonly store: Store, private readonly pool: Pool) {
    this.#groupCount = Math.ceil(pool.count / pool.perGroup);
    this.#firstFree = new Uint32Array(this.#groupCount);
  }

  /** Takes from 1 to `count` consecutive numbers, at the goal or as soon after it as there are. */
  allocate(tx: Transaction, goal: number, count = 1): Run {
    const { first, perGroup, unit } = this.pool;
    this.#pruneHolds();
    const found = this.#search(
      tx,
      goal > first && goal < first + this.pool.count ? goal - first : 0,
      count,
    );
    if (found === undefined) {
      if (this.#hasHoldsOfOthers(tx)) tx.retryAfterCommit();
      throw new SfsError("ENOSPC", `no space left on the volume: every ${unit} is in use`);
    }
    const group = Math.floor(found.start / perGroup);
    const bit = found.start % perGroup;
    this.#bits(tx.edit(this.pool.bitmap(tx, group))).fill(true, bit, bit + found.count);
    if (bit === this.#firstFree[group]) this.#setFirstFree(tx, group, bit + found.count);
    this.pool.changed?.(tx, group, bit, found.count);
    return { start: first + found.start, count: found.count };
  }

  /** Gives numbers back. */
  free(tx: Transaction, run: Run): void {
    const { first, perGroup, unit } = this.pool;
    if (run.start < first || run.start + run.count > first + this.pool.count) {
      throw corrupt("block map", run.start, `that ${unit} is outside the volume`);
    }
    for (let index = run.start - first, left = run.count; left > 0;) {
      const group = Math.floor(index / perGroup);
      const bit = index % perGroup;
      const end = Math.min(perGroup, bit + left);
      const block = tx.edit(this.pool.bitmap(tx, group));
      const clear = this.#bits(block).find(false, bit, end);
      if (clear < end) {
        const number = first + group * perGroup + clear;
        throw corrupt(
          `${unit} bitmap`,
          block.number,
          `${unit} ${number} is in use but marked free`,
        );
      }
      this.#bits(block).fill(false, bit, end);
      if (bit < this.#firstFree[group]) this.#setFirstFree(tx, group, bit);
      if (unit === "block" && this.store.log.atomic) this.#hold(tx, group, bit, end);
      this.pool.changed?.(tx, group, bit, bit - end);
      index += end - bit;
      left -= end - bit;
    }
    if (unit === "block") tx.discard(run);
  }

  /** Finds a run, counted from the pool's first number. The goal's group is visited twice. */
  #search(tx: Transaction, goal: number, count: number): Run | undefined {
    const { perGroup } = this.pool;
    const goalGroup = Math.floor(goal / perGroup);
    let best: Run | undefined;
    let examined = 0;
    for (let step = 0; step <= this.#groupCount; step++) {
      const group = (goalGroup + step) % this.#groupCount;
      const size = Math.min(perGroup, this.pool.count - group * perGroup);
      if (this.#firstFree[group] >= size) continue;
      if (this.pool.isFull?.(tx, group)) {
        this.#setFirstFree(tx, group, size);
        continue;
      }
      const bits = this.#bits(this.pool.bitmap(tx, group));
      this.#setFirstFree(tx, group, bits.find(false, this.#firstFree[group], size));
      const from = Math.max(this.#firstFree[group], step === 0 ? goal % perGroup : 0);
      const held = this.#holds.get(group);
      for (let bit = nextClear(bits, held, from, size); bit < size;) {
        const end = nextSet(bits, held, bit, Math.min(size, bit + count));
        const run = { start: group * perGroup + bit, count: end - bit };
        // A run that continues the file is the best, and so is one that the next group continues.
        if (run.count === count || run.start === goal || end === perGroup) return run;
        if (run.count > (best?.count ?? 0)) best = run;
        if (++examined === MAX_RUNS_EXAMINED) return best;
        bit = nextClear(bits, held, end, size);
      }
    }
    return best;
  }

  #bits(block: Block): Bitmap {
    return new Bitmap(block.view, this.pool.bitOrder);
  }

  #setFirstFree(tx: Transaction, group: number, bit: number): void {
    const before = this.#firstFree[group];
    if (bit === before) return;
    this.#firstFree[group] = bit;
    tx.onUndo(() => this.#firstFree[group] = before);
  }

  #hold(tx: Transaction, group: number, bit: number, end: number): void {
    this.#pruneHolds();
    const batch = this.store.runningBatch;
    const holds = this.#holds.get(group) ?? [];
    this.#holds.set(group, holds);
    if (holds.at(-1)?.batch !== batch) {
      holds.push({ batch, bits: Bitmap.empty(this.pool.perGroup) });
    }
    const { bits } = holds.at(-1)!;
    bits.fill(true, bit, end);
    tx.onUndo(() => bits.fill(false, bit, end));
  }

  #pruneHolds(): void {
    const { durableBatch } = this.store;
    if (durableBatch === this.#holdsPrunedAt) return;
    this.#holdsPrunedAt = durableBatch;
    for (const [group, holds] of this.#holds) {
      const left = holds.filter(({ batch }) => batch > durableBatch);
      if (left.length > 0) this.#holds.set(group, left);
      else this.#holds.delete(group);
    }
  }

  /** Whether a commit would free something: what this transaction itself holds does not count. */
  #hasHoldsOfOthers(tx: Transaction): boolean {
    const { perGroup } = this.pool;
    let held = 0;
    for (const holds of this.#holds.values()) {
      for (const { bits } of holds) held += perGroup - bits.countClear(perGroup);
    }
    return held > tx.discards.reduce((sum, run) => sum + run.count, 0);
  }
}

/** The first bit from `from` that is clear in the bitmap and in every hold. */
function nextClear(bits: Bitmap, holds: Hold[] | undefined, from: number, end: number): number {
  while (true) {
    const clear = from = bits.find(false, from, end);
    if (holds) { for (const hold of holds) from = hold.bits.find(false, from, end); }
    if (from === clear) return clear;
  }
}

/** The first bit from `from` that is set in the bitmap or in any hold. */
function nextSet(bits: Bitmap, holds: Hold[] | undefined, from: number, end: number): number {
  if (holds) { for (const hold of holds) end = hold.bits.find(true, from, end); }
  return bits.find(true, from, end);
}
