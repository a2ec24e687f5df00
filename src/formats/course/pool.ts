/** One of the two bitmaps of a course layout, as the allocator wants it. @module */

import { viewOf } from "../../base/layout.ts";
import type { Block } from "../../cache/block.ts";
import type { Store } from "../../cache/store.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { Pool } from "../allocator.ts";
import { Bitmap, type BitOrder } from "../bitmap.ts";
import { BITS_PER_BLOCK, BLOCK_BYTES } from "./layout.ts";

/** The inodes or the data blocks of a volume. Each block of the bitmap is one group. */
export class BitmapPool implements Pool {
  readonly perGroup = BITS_PER_BLOCK;
  /** The superblock keeps no such count, so it means something only after `countFree`. */
  free = 0;

  constructor(
    readonly unit: "block" | "inode",
    readonly first: number,
    readonly count: number,
    readonly bitOrder: BitOrder,
    private readonly bitmapStart: number,
  ) {}

  bitmap(tx: Transaction, group: number): Block {
    return tx.read(this.bitmapStart + group, `${this.unit} bitmap`);
  }

  changed(tx: Transaction, _group: number, _bit: number, count: number): void {
    this.free -= count;
    tx.onUndo(() => this.free += count);
  }

  /** Whether the bitmap marks this number as in use. */
  has(tx: Transaction, number: number): boolean {
    const index = number - this.first;
    const { view } = this.bitmap(tx, Math.floor(index / BITS_PER_BLOCK));
    return new Bitmap(view, this.bitOrder).has(index % BITS_PER_BLOCK);
  }

  /** Sets a bit behind the allocator's back. Only for repairs, before anything is allocated. */
  force(tx: Transaction, number: number, inUse: boolean): void {
    const index = number - this.first;
    const { view } = tx.edit(this.bitmap(tx, Math.floor(index / BITS_PER_BLOCK)));
    const bit = index % BITS_PER_BLOCK;
    new Bitmap(view, this.bitOrder).fill(inUse, bit, bit + 1);
  }

  /** Counts the clear bits on the disk, past the cache. No change may be waiting there. */
  async countFree({ io }: Store): Promise<void> {
    const bytes = new Uint8Array(BLOCK_BYTES);
    const bits = new Bitmap(viewOf(bytes), this.bitOrder);
    this.free = 0;
    for (let index = 0; index < this.count; index += BITS_PER_BLOCK) {
      await io.read(this.bitmapStart + index / BITS_PER_BLOCK, bytes, `${this.unit} bitmap`);
      this.free += bits.countClear(Math.min(BITS_PER_BLOCK, this.count - index));
    }
  }
}
