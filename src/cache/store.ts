/**
 * Runs transactions over the cache, and commits them in batches.
 *
 * A transaction is a synchronous function, so none ever sees half of another and drivers need no
 * locks. It never waits either: if it needs a block that is not cached, it is undone, the block is
 * fetched while others run, and it is run again. So it must change nothing but blocks, or else say
 * how to take the change back (`onUndo`), and it must not catch what it does not recognise.
 *
 * @module
 */

import { hasCode, SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import type { Block, Run } from "./block.ts";
import { BlockIo } from "./block-io.ts";
import { BlockCache } from "./cache.ts";
import type { CacheCounters } from "./events.ts";
import { readData, writeData } from "./file-data.ts";
import { InPlaceLog, type Log } from "./log.ts";
import { MustWait, Transaction, type TransactionContext } from "./transaction.ts";

const DEFAULT_CACHE_BYTES = 32 * 1024 * 1024;
/** The host caches a local image already, so there a miss costs little. */
const LOCAL_CACHE_BYTES = 16 * 1024 * 1024;
const WRITE_BACK_BYTES = 1024 * 1024;
const MAX_TRANSACTION_BYTES = 16 * 1024 * 1024;
const MAX_SPARE_BUFFERS = 64;
const STEP_BLOCKS = 64;
/** A change that no one syncs is durable within five seconds, the commit's own time included. */
const COMMIT_DELAY_MS = 4000;
/** How long a commit waits for the next of the callers that it expects. */
const COMPANY_WAIT_MS = 1;

/** The transactions that will be committed together. */
class Batch {
  readonly blocks = new Set<Block>();
  readonly freed: Run[] = [];
  transactions = 0;
  /** When it has to be committed, by `performance.now()`. */
  dueMs = Infinity;
  /** Set once someone has asked for the commit. */
  committed: Promise<void> | undefined;
  /** How many have asked, and whom to tell when one more does. */
  waiters = 0;
  onWaiter: (() => void) | undefined;

  constructor(readonly number: number) {}
}

/** A volume's blocks: cached, changed only in transactions, and committed through a log. */
export class Store implements TransactionContext {
  readonly io: BlockIo;
  readonly cache: BlockCache;
  readonly spareBuffers: Uint8Array[] = [];
  readonly stepBlocks = STEP_BLOCKS;
  log: Log;
  /** Runs before the first transaction that may change something: again, only if it failed. */
  beforeFirstChange: (() => Promise<void>) | undefined;
  /** Whether a transaction has found the volume damaged. */
  metDamage = false;
  /** The last batch that a crash can no longer take back. */
  durableBatch = 0;
  readonly #counters = { transactions: 0, commits: 0, checkpoints: 0 };
  #readOnlyReason: string | undefined;
  #batch = new Batch(1);
  #lastTransaction = 0;
  /** How many callers were waiting, for that commit or the next, when the last one ended. */
  #company = 0;
  #preparing: Promise<void> | undefined;
  /** The end of the queue of commits and checkpoints, which run one at a time. */
  #logIdle: Promise<void> = Promise.resolve();
  #lastCommit: Promise<void> = Promise.resolve();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    device: BlockDevice,
    readonly blockBytes: number,
    options: { cacheBytes?: number; readOnly?: boolean } = {},
  ) {
    this.io = new BlockIo(device, blockBytes);
    const usualBytes = this.io.immediate ? LOCAL_CACHE_BYTES : DEFAULT_CACHE_BYTES;
    this.cache = new BlockCache(this.io, options.cacheBytes ?? usualBytes);
    this.log = new InPlaceLog(this.io);
    if (options.readOnly || device.readOnly) this.#readOnlyReason = "it was opened read-only";
  }

  /** Why no more changes are taken, if none are. */
  get readOnlyReason(): string | undefined {
    const { failure } = this.io;
    if (failure === undefined) return this.#readOnlyReason;
    return `${failure.message}; once the disk works, restart the file server or reopen the volume`;
  }

  /** The batch that a transaction running now joins. */
  get runningBatch(): number {
    return this.#batch.number;
  }

  get maxBlocks(): number {
    // Half, because the batch may be almost half full when a transaction starts.
    return Math.min(
      this.log.maxBlocks / 2,
      MAX_TRANSACTION_BYTES / Math.min(this.blockBytes, 4096),
    );
  }

  get counters(): CacheCounters {
    const { counters, size: cachedBlocks, capacityBlocks } = this.cache;
    return { ...counters, ...this.io.counters, ...this.#counters, cachedBlocks, capacityBlocks };
  }

  /** Takes no more changes from now on. The first reason is the one that is kept. */
  refuseChanges(reason: string): void {
    this.#readOnlyReason ??= reason;
  }

  /** Runs work that only looks. */
  view<T>(work: (tx: Transaction) => T): Promise<T> {
    return this.#run(work, false);
  }

  /** Runs work that happens whole or, if it throws, not at all. It is durable after `sync`. */
  transact<T>(work: (tx: Transaction) => T): Promise<T> {
    if (this.beforeFirstChange === undefined || this.readOnlyReason !== undefined) {
      return this.#run(work, true);
    }
    this.#preparing ??= this.beforeFirstChange()
      .then(() => this.beforeFirstChange = undefined)
      .finally(() => this.#preparing = undefined);
    return this.#preparing.then(() => this.#run(work, true));
  }

  /** Commits everything, and waits until the log has no more to do. */
  async idle(): Promise<void> {
    await this.#preparing?.catch(() => {}); // Its own caller hears of a failure.
    await this.sync();
    await this.#logIdle;
  }

  /** Changes blocks in their home location, durably. Only while nothing is in the log. */
  async writeThrough(work: (tx: Transaction) => void): Promise<void> {
    const log = this.log;
    this.log = new InPlaceLog(this.io);
    try {
      await this.#run(work, true, true);
      await this.sync();
    } finally {
      this.log = log;
    }
  }

  /** Reads file data. The caller sees to it that the blocks are not freed meanwhile. */
  readData(start: number, skipBytes: number, into: Uint8Array, owner: number): Promise<void> {
    return readData(this.cache, start, skipBytes, into, owner);
  }

  /** Makes every transaction so far durable. Callers that wait together share one commit. */
  sync(): Promise<void> {
    const batch = this.#batch;
    if (batch.transactions === 0) return this.#lastCommit;
    batch.waiters++;
    batch.onWaiter?.();
    if (batch.committed === undefined) {
      batch.committed = this.#lastCommit = this.#enqueue(() => this.#commit(batch));
      // A failure is kept in `io.failure`, so the next change or sync reports it.
      this.#enqueue(() => this.#checkpointIfCrowded()).catch(() => {});
    }
    return batch.committed;
  }

  async #run<T>(work: (tx: Transaction) => T, writable: boolean, always = false): Promise<T> {
    const missed: Block[] = [];
    try {
      // On a device that never waits, calls can follow each other with no turn for the timer.
      if (this.#batchIsOverdue()) await this.sync().catch(() => {});
      while (true) {
        while (writable && this.#batchIsFull()) await this.sync();
        if (writable && !always) this.#checkWritable();
        const tx = new Transaction(this, ++this.#lastTransaction, writable, missed);
        const result = this.#attempt(tx, work);
        if (!(result instanceof MustWait)) {
          const writes = writable ? this.#keep(tx) : undefined;
          if (writes) await writes;
          return result;
        }
        if (result.block === undefined) await this.sync();
        else {
          const { number, kind, owner } = result.block;
          this.cache.tally(false, number, 1, kind, owner);
          missed.push(await this.cache.fetchPinned(number, kind, owner));
        }
      }
    } finally {
      for (const block of missed) block.pins--;
    }
  }

  #attempt<T>(tx: Transaction, work: (tx: Transaction) => T): T | MustWait {
    this.cache.running = tx.id;
    try {
      const result = work(tx);
      this.#tallyHits(tx);
      return result;
    } catch (error) {
      if (!(error instanceof MustWait)) this.#tallyHits(tx);
      tx.undo();
      if (error instanceof MustWait) return error;
      if (hasCode(error, "EUCLEAN")) {
        this.metDamage = true;
        this.refuseChanges(`it has a ${error.message}`);
      }
      throw error;
    } finally {
      this.cache.running = -1;
      for (const { bytes } of tx.edits) {
        if (bytes && this.spareBuffers.length < MAX_SPARE_BUFFERS) this.spareBuffers.push(bytes);
      }
    }
  }

  /** Only the last attempt counts, so that a device that waits shows the same figures as any. */
  #tallyHits({ seen, missed }: Transaction): void {
    const misses = missed.length > 0 ? new Set(missed) : undefined;
    for (const block of seen) {
      if (!misses?.has(block)) this.cache.tally(true, block.number, 1, block.kind, block.owner);
    }
  }

  /** Adds a finished transaction to the batch. Returns the writes that its caller must wait for. */
  #keep({ edits, discards, dataWrites }: Transaction): Promise<unknown> | undefined {
    if (edits.length + discards.length + dataWrites.length === 0) return undefined;
    const { cache } = this;
    const batch = this.#batch;
    for (const { block } of edits) {
      if (block.batch !== batch.number) {
        batch.blocks.add(block);
        cache.dirtyData.delete(block); // Without a journal, it may just have been a file's.
      }
      block.batch = batch.number;
      const { number, kind, owner } = block;
      this.io.observer?.({
        action: "change",
        block: number,
        count: 1,
        kind,
        owner: owner || undefined,
      });
    }
    for (const run of discards) {
      batch.freed.push(run);
      for (const block of cache.within(run)) {
        batch.blocks.delete(block);
        cache.forget(block);
      }
    }
    this.#counters.transactions++;
    if (batch.transactions++ === 0) this.#commitLater();

    const writes: Promise<void>[] = [];
    for (const data of dataWrites) {
      const write = writeData(cache, data);
      if (write) writes.push(write);
    }
    const dirtyLimit = Math.min(WRITE_BACK_BYTES / this.blockBytes, cache.capacityBlocks / 4);
    if (cache.dirtyData.size >= dirtyLimit) writes.push(cache.writeBackData(true));
    return writes.length > 0 ? Promise.all(writes) : undefined;
  }

  async #commit(batch: Batch): Promise<void> {
    if (batch.waiters < this.#company) await this.#awaitCompany(batch);
    clearTimeout(this.#timer);
    this.#batch = new Batch(batch.number + 1);
    for (const block of batch.blocks) block.guard?.seal(block);
    // Data goes first: a committed inode must never point at stale bytes.
    await Promise.all([
      this.cache.writeBackData(),
      this.log.commit([...batch.blocks], batch.freed),
    ]);
    this.#counters.commits++;
    this.#company = batch.waiters + this.#batch.waiters;
    this.durableBatch = batch.number;
    if (!this.log.atomic) this.cache.homeBatch = batch.number;
  }

  /**
   * Those whom the last commit answered are likely to be back in a moment. Without a wait for them,
   * busy clients fall into two crowds that take turns, at twice the flushes. One alone never waits.
   */
  async #awaitCompany(batch: Batch): Promise<void> {
    for (let seen = 0; seen < batch.waiters && batch.waiters < this.#company;) {
      if (this.#batchIsFull()) break;
      seen = batch.waiters;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, COMPANY_WAIT_MS);
        batch.onWaiter = () => batch.waiters >= this.#company && resolve(clearTimeout(timer));
      });
    }
  }

  async #checkpointIfCrowded(): Promise<void> {
    const { log, cache } = this;
    if (!log.crowded && log.waitingBlocks <= cache.capacityBlocks / 4) return;
    this.#counters.checkpoints++;
    await log.checkpoint();
    cache.homeBatch = this.durableBatch;
  }

  #enqueue(job: () => Promise<void>): Promise<void> {
    const done = this.#logIdle.then(job);
    this.#logIdle = done.catch(() => {});
    return done;
  }

  #commitLater(): void {
    this.#batch.dueMs = performance.now() + COMMIT_DELAY_MS;
    this.#timer = setTimeout(() => this.sync().catch(() => {}), COMMIT_DELAY_MS);
    Deno.unrefTimer(this.#timer);
  }

  #batchIsOverdue(): boolean {
    const { committed, dueMs } = this.#batch;
    return committed === undefined && performance.now() >= dueMs;
  }

  #batchIsFull(): boolean {
    const { blocks, freed } = this.#batch;
    const limit = Math.min(this.log.maxBlocks / 2, this.cache.capacityBlocks / 4);
    return blocks.size >= limit || freed.length >= 65536;
  }

  #checkWritable(): void {
    const reason = this.readOnlyReason;
    if (reason !== undefined) throw new SfsError("EROFS", `the volume is read-only: ${reason}`);
  }
}
