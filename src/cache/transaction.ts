/**
 * What a driver reads and changes blocks through. Edits happen in place, over an undo copy; frees
 * and file data wait in lists. So until the store keeps it, a transaction can vanish without trace.
 *
 * @module
 */

import { corrupt, SfsError } from "../base/errors.ts";
import { type Block, type Guard, overlap, type Run } from "./block.ts";
import type { BlockCache } from "./cache.ts";
import type { BlockKind } from "./events.ts";
import type { DataWrite } from "./file-data.ts";

/** Thrown through the driver, and caught by the store, when a transaction has to wait. */
export class MustWait {
  /** `block` is what to wait for. Without it, the wait is for the next commit. */
  constructor(readonly block?: { number: number; kind: BlockKind; owner: number }) {}
}

/** The error that sends an operation down its slower path of many transactions. */
export function tooLarge(): SfsError {
  return new SfsError("E2BIG", "the change is too large for one transaction");
}

interface Undo {
  readonly block: Block;
  readonly guard: Guard | undefined;
  /** Absent if the block was not cached before. */
  readonly bytes: Uint8Array | undefined;
}

/** What the store tells each transaction. */
export interface TransactionContext {
  readonly cache: BlockCache;
  /** Buffers for undo copies, kept between transactions. */
  readonly spareBuffers: Uint8Array[];
  /** How many blocks one step of a long job should change, and the most that any may. */
  readonly stepBlocks: number;
  readonly maxBlocks: number;
}

/** One atomic, synchronous visit to a volume's blocks. */
export class Transaction {
  readonly edits: Undo[] = [];
  readonly dataWrites: DataWrite[] = [];
  /** The blocks that it looked at, once each. */
  readonly seen: Block[] = [];
  discards: Run[] = [];
  /** Whether it may allocate the blocks that a volume keeps back from ordinary users. */
  mayUseReserve = true;
  readonly #context: TransactionContext;
  #undoActions: (() => void)[] | undefined;

  /** `missed` collects the blocks that had to be read, over all attempts at the same work. */
  constructor(
    context: TransactionContext,
    readonly id: number,
    readonly writable: boolean,
    readonly missed: Block[],
  ) {
    this.#context = context;
  }

  get blockBytes(): number {
    return this.#context.cache.io.blockBytes;
  }

  /** Whether a job that can stop between steps should stop here. */
  get isLarge(): boolean {
    return this.edits.length >= this.#context.stepBlocks ||
      this.discards.length + this.dataWrites.length >= 16 * this.#context.stepBlocks;
  }

  /** A block, to look at. Call {@linkcode Transaction.edit} before changing it. */
  read(number: number, kind: BlockKind, owner = 0): Block {
    const block = this.#context.cache.peek(number) ?? this.#load(number, kind, owner);
    if (block.seenBy !== this.id) {
      block.seenBy = this.id;
      block.referenced = true;
      block.kind = kind;
      block.owner = owner;
      this.seen.push(block);
    }
    return block;
  }

  /** Declares that a metadata block is about to change. */
  edit(block: Block): Block {
    if (block.editedBy === this.id) return block;
    const bytes = this.#context.spareBuffers.pop() ?? new Uint8Array(block.bytes.length);
    bytes.set(block.bytes);
    return this.#remember(block, bytes);
  }

  /** A newly allocated metadata block, all zeros and ready to change. It is never read. */
  fresh(number: number, kind: BlockKind, owner = 0): Block {
    const { cache } = this.#context;
    this.#checkRange(number, kind);
    const cached = cache.peek(number);
    const block = cached ? this.edit(cached) : this.#remember(cache.install(number), undefined);
    block.bytes.fill(0);
    block.seenBy = this.id;
    block.guard = undefined;
    block.kind = kind;
    block.owner = owner;
    // Without a journal, it may have been freed by this very transaction.
    if (this.discards.length > 0) this.discards = this.discards.flatMap((r) => without(r, number));
    return block;
  }

  /** Declares blocks free, so that nothing more is written to them. */
  discard(run: Run): void {
    this.discards.push(run);
  }

  /** Writes file data, filling a short last block with zeros. `bytes` is not copied. */
  writeData(start: number, bytes: Uint8Array, owner: number): void {
    const run = { start, count: Math.ceil(bytes.length / this.blockBytes) };
    // A block that has a guard is trusted without another look, so it must stay what it is.
    for (const { number, guard, kind } of this.#context.cache.within(run)) {
      if (!guard || this.discards.some((freed) => overlap(freed, { start: number, count: 1 }))) {
        continue;
      }
      throw corrupt(kind, number, `inode ${owner} claims the block for its data`);
    }
    const last = this.dataWrites.at(-1);
    const continues = last !== undefined && last.bytes.buffer === bytes.buffer &&
      last.bytes.byteOffset + last.bytes.length === bytes.byteOffset &&
      last.start + last.bytes.length / this.blockBytes === start;
    if (continues) {
      last.bytes = new Uint8Array(
        bytes.buffer,
        last.bytes.byteOffset,
        last.bytes.length + bytes.length,
      );
    } else this.dataWrites.push({ start, bytes, owner });
  }

  /** A copy of one block of file data, as this transaction has left it. */
  copyData(number: number, owner: number): Uint8Array {
    const { blockBytes } = this;
    const copy = new Uint8Array(blockBytes);
    const write = this.dataWrites.findLast(({ start, bytes }) =>
      number >= start && (number - start) * blockBytes < bytes.length
    );
    const source = write?.bytes.subarray((number - write.start) * blockBytes) ??
      this.read(number, "data", owner).bytes;
    copy.set(source.subarray(0, blockBytes));
    return copy;
  }

  /** Registers how to take back a change to something other than a block. */
  onUndo(action: () => void): void {
    (this.#undoActions ??= []).push(action);
  }

  /** Gives up for now, to run again after the next commit. */
  retryAfterCommit(): never {
    throw new MustWait();
  }

  /** For the store: puts everything back as it was. */
  undo(): void {
    for (const { block, guard, bytes } of this.edits) {
      block.guard = guard;
      if (bytes) block.bytes.set(bytes);
      else this.#context.cache.forget(block);
    }
    for (const action of this.#undoActions?.reverse() ?? []) action();
  }

  #load(number: number, kind: BlockKind, owner: number): Block {
    const { cache } = this.#context;
    this.#checkRange(number, kind);
    if (!cache.io.immediate) throw new MustWait({ number, kind, owner });
    cache.tally(false, number, 1, kind, owner);
    const block = cache.loadNow(number, kind, owner);
    block.pins++;
    this.missed.push(block);
    return block;
  }

  #remember(block: Block, bytes: Uint8Array | undefined): Block {
    block.editedBy = this.id;
    this.edits.push({ block, guard: block.guard, bytes });
    if (!this.writable) throw new Error(`block ${block.number} was edited outside transact()`);
    if (this.edits.length > this.#context.maxBlocks) throw tooLarge();
    return block;
  }

  #checkRange(number: number, kind: BlockKind): void {
    const { blockCount } = this.#context.cache.io;
    if (number >= 0 && number < blockCount) return;
    throw corrupt(kind, number, `the disk has only ${blockCount} blocks`);
  }
}

function without(run: Run, block: number): Run[] {
  const before = block - run.start;
  if (before < 0 || before >= run.count) return [run];
  return [{ start: run.start, count: before }, { start: block + 1, count: run.count - before - 1 }];
}
