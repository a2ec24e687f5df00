/**
 * A bounded write-back cache of blocks, with second-chance (clock) eviction. It decides what stays
 * in memory and writes file data back; when changed metadata may go to the disk is for `store.ts`.
 *
 * @module
 */

import { Block, type Run } from "./block.ts";
import type { BlockIo } from "./block-io.ts";
import { BlockTable } from "./block-table.ts";
import type { BlockKind } from "./events.ts";

const MIN_CAPACITY_BLOCKS = 16;
/** Memory is taken this many blocks at a time, as the cache fills. */
const SLAB_BLOCKS = 64;

/** What is next to a block of these kinds is usually wanted next, and costs no seek to read. */
const READ_AHEAD_BYTES: Partial<Record<BlockKind, number>> = {
  "group descriptors": 32 * 1024,
  "inode table": 32 * 1024,
  "directory": 16 * 1024,
  "data": 128 * 1024,
};

/** The blocks that are in memory. */
export class BlockCache {
  readonly capacityBlocks: number;
  readonly counters = { hits: 0, misses: 0, evictions: 0 };
  /** File data that the disk does not have yet. */
  dirtyData = new Set<Block>();
  /** The last batch whose metadata is all in its home location. */
  homeBatch = 0;
  /** The transaction that is running, or -1. No block that it has seen is evicted. */
  running = -1;
  readonly #blocks = new BlockTable();
  readonly #clock: Block[] = [];
  readonly #unused: Block[] = [];
  readonly #fetches = new Map<number, Promise<void>>();
  #hand = 0;

  constructor(readonly io: BlockIo, capacityBytes: number) {
    this.capacityBlocks = Math.max(MIN_CAPACITY_BLOCKS, Math.floor(capacityBytes / io.blockBytes));
  }

  get size(): number {
    return this.#blocks.size;
  }

  /** The block, if it is cached. */
  peek(number: number): Block | undefined {
    return this.#blocks.get(number);
  }

  /** Counts one look-up. */
  tally(hit: boolean, block: number, count: number, kind: BlockKind, owner: number): void {
    if (hit) this.counters.hits += count;
    else this.counters.misses += count;
    this.io.observer?.({
      action: hit ? "hit" : "miss",
      block,
      count,
      kind,
      owner: owner || undefined,
    });
  }

  /** Makes room for a block that is not cached. Its bytes are whatever was there before. */
  install(number: number): Block {
    const block = this.#unused.pop() ?? this.#makeRoom();
    block.number = number;
    block.referenced = false;
    this.#blocks.add(block);
    return block;
  }

  /** Forgets a block, changed or not. */
  forget(block: Block): void {
    this.#blocks.remove(block);
    this.dirtyData.delete(block);
    block.number = -1;
    block.batch = 0;
    block.guard = undefined;
    this.#unused.push(block);
  }

  /** The cached blocks within a run. */
  within({ start, count }: Run): Block[] {
    if (count > this.#clock.length) {
      return this.#clock.filter(({ number }) => number >= start && number < start + count);
    }
    const found: Block[] = [];
    for (let number = start; number < start + count; number++) {
      const block = this.#blocks.get(number);
      if (block) found.push(block);
    }
    return found;
  }

  /** Reads a block that is not cached, from a device that never has to wait. */
  loadNow(number: number, kind: BlockKind, owner: number): Block {
    const block = this.install(number);
    try {
      this.io.readNow(number, block.bytes, kind, owner);
    } catch (error) {
      this.forget(block);
      throw error;
    }
    return block;
  }

  /** Brings a block in, with what follows it, and pins it. The caller unpins it. */
  async fetchPinned(number: number, kind: BlockKind, owner: number): Promise<Block> {
    const aheadBlocks = (READ_AHEAD_BYTES[kind] ?? 0) / this.io.blockBytes;
    let limit = Math.min(aheadBlocks, this.capacityBlocks / 8);
    for (let block = this.peek(number);; block = this.peek(number)) {
      if (block) {
        block.pins++;
        return block;
      }
      const failureIsOurs = limit <= 1 && !this.#fetches.has(number);
      await (this.#fetches.get(number) ?? this.#fetch(number, limit, kind, owner)).catch(
        (error) => {
          if (failureIsOurs) throw error; // Otherwise the bad sector may be a neighbour's.
        },
      );
      limit = 1;
    }
  }

  /**
   * Starts writing all dirty file data. The blocks count as clean from now on. Those of a stream are
   * forgotten: they would only push out the metadata, and the same few serve again while still warm.
   */
  writeBackData(isStream = false): Promise<void> {
    const blocks = [...this.dirtyData];
    // A cleared set stays chained to its old tables, which keeps the collector from freeing them young.
    this.dirtyData = new Set();
    const written = this.io.writeSorted(blocks);
    for (const block of isStream ? blocks : []) if (block.pins === 0) this.forget(block);
    return written;
  }

  #fetch(start: number, limit: number, kind: BlockKind, owner: number): Promise<void> {
    const { blockBytes, blockCount } = this.io;
    const isWanted = (n: number): boolean => !this.peek(n) && !this.#fetches.has(n);
    let end = start + 1;
    while (end - start < limit && end < blockCount && isWanted(end)) end++;
    const bytes = new Uint8Array((end - start) * blockBytes);
    const fetch = this.io.read(start, bytes, kind, owner).then((current) => {
      // Backwards, so that the block that was asked for is the last that could be evicted.
      for (let number = end - 1; current && number >= start; number--) {
        if (this.peek(number)) continue;
        const at = (number - start) * blockBytes;
        this.install(number).bytes.set(bytes.subarray(at, at + blockBytes));
      }
    }).finally(() => {
      for (let number = start; number < end; number++) this.#fetches.delete(number);
    });
    for (let number = start; number < end; number++) this.#fetches.set(number, fetch);
    return fetch;
  }

  #makeRoom(): Block {
    const room = this.capacityBlocks - this.#clock.length;
    if (room > 0) this.#grow(Math.min(room, SLAB_BLOCKS));
    // If all is pinned, one transaction needs more than the cache holds. It gets what it needs.
    else if (!this.#evictOne()) this.#grow(Math.ceil(this.#clock.length / 8));
    return this.#unused.pop()!;
  }

  #evictOne(): boolean {
    for (let steps = 2 * this.#clock.length; steps > 0; steps--) {
      const block = this.#clock[this.#hand];
      this.#hand = (this.#hand + 1) % this.#clock.length;
      if (block.referenced) block.referenced = false;
      else if (this.#mayEvict(block)) {
        this.forget(block);
        this.counters.evictions++;
        return true;
      }
    }
    return false;
  }

  #mayEvict(block: Block): boolean {
    return block.pins === 0 && block.seenBy !== this.running && block.batch <= this.homeBatch &&
      !this.dirtyData.has(block);
  }

  #grow(count: number): void {
    const { blockBytes } = this.io;
    const slab = new ArrayBuffer(count * blockBytes);
    for (let i = 0; i < count; i++) {
      const block = new Block(new Uint8Array(slab, i * blockBytes, blockBytes));
      this.#clock.push(block);
      this.#unused.push(block);
    }
  }
}
