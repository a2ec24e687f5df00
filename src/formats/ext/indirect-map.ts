/**
 * The classic block map: twelve direct pointers in the inode, then one pointer each to a single, a
 * double and a triple indirect block. A zero pointer at any level is a hole.
 *
 * @module
 */

import { SfsError } from "../../base/errors.ts";
import type { Block } from "../../cache/block.ts";
import type { BlockMap, Mapping } from "../format.ts";
import type { ExtInode } from "./inode.ts";
import { DIRECT_POINTERS } from "./limits.ts";
import { I_BLOCK_OFFSET } from "./structures.ts";

/** An array of pointers, in the inode or in an indirect block. */
interface Table {
  readonly block: Block;
  readonly at: number;
  readonly slots: number;
  /** The position in the file of its first block, and how many blocks each pointer covers. */
  readonly first: number;
  readonly span: number;
}

function pointerAt({ block, at }: Table, slot: number): number {
  return block.view.getUint32(at + 4 * slot, true);
}

function outOfReach(): SfsError {
  return new SfsError("EFBIG", "file too large for a block map: copy it to give it extents");
}

/** The last slot that is in use, or -1. */
function lastUsed(table: Table, from = table.slots - 1): number {
  while (from >= 0 && pointerAt(table, from) === 0) from--;
  return from;
}

/** The block map of an inode without extents. */
export class IndirectMap implements BlockMap {
  readonly #perBlock: number;
  /** The inode's pointers, seen as four tables. */
  readonly #roots: Table[];

  constructor(private readonly inode: ExtInode) {
    const { block } = inode;
    const at = inode.at + I_BLOCK_OFFSET;
    this.#perBlock = inode.ext.geometry.blockBytes / 4;
    this.#roots = [{ block, at, slots: DIRECT_POINTERS, first: 0, span: 1 }];
    for (let level = 1, first = DIRECT_POINTERS; level <= 3; level++) {
      const span = this.#perBlock ** level;
      this.#roots.push({
        block,
        at: at + 4 * (DIRECT_POINTERS + level - 1),
        slots: 1,
        first,
        span,
      });
      first += span;
    }
  }

  find(logical: number, limit: number): Mapping {
    for (let table = this.#rootOf(logical); table !== undefined;) {
      const slot = Math.floor((logical - table.first) / table.span);
      const start = pointerAt(table, slot);
      if (start !== 0 && table.span > 1) {
        table = this.#child(table, slot);
        continue;
      }
      // A run of consecutive pointers, or of zeros.
      const end = Math.min(table.slots, slot + limit);
      let next = slot + 1;
      while (next < end && pointerAt(table, next) === (start && start + next - slot)) next++;
      const count = Math.min(limit, table.first + next * table.span - logical);
      if (start !== 0) this.inode.checkRun({ start, count }, "block map", table.block);
      return { logical, start, count };
    }
    return { logical, start: 0, count: limit };
  }

  add({ logical, start, count, unwritten }: Mapping): void {
    if (unwritten) throw this.inode.damaged("a block map cannot hold an unwritten extent");
    for (let done = 0; done < count;) {
      const table = this.#leafFor(logical + done);
      if (table === undefined) throw outOfReach();
      for (let slot = logical + done - table.first; slot < table.slots && done < count; slot++) {
        this.#point(table, slot, start + done++);
      }
    }
    this.inode.addBlocks(count);
  }

  pop(from: number): Mapping | undefined {
    for (const root of this.#roots.toReversed()) {
      const run = this.#popFrom(root, from);
      if (run) return run;
    }
    return undefined;
  }

  #popFrom(table: Table, from: number): Mapping | undefined {
    for (let slot = lastUsed(table); slot >= 0; slot = lastUsed(table, slot - 1)) {
      if (table.first + (slot + 1) * table.span <= from) break;
      if (table.span === 1) return this.#popRun(table, slot, Math.max(0, from - table.first));
      const child = this.#child(table, slot);
      const run = this.#popFrom(child, from);
      if (lastUsed(child) < 0) {
        this.inode.freeMetadata(child.block);
        this.#point(table, slot, 0);
      }
      if (run) return run;
    }
    return undefined;
  }

  /** Takes out the consecutive pointers that end at `last`, back to `lowest` at most. */
  #popRun(table: Table, last: number, lowest: number): Mapping {
    let slot = last;
    let start = pointerAt(table, last);
    for (; slot > lowest && start > 1 && pointerAt(table, slot - 1) === start - 1; slot--) start--;
    const run = { logical: table.first + slot, start, count: last - slot + 1 };
    this.inode.checkRun(run, "block map", table.block);
    for (; slot <= last; slot++) this.#point(table, slot, 0);
    this.inode.addBlocks(-run.count);
    return run;
  }

  /** The table that points at this block of the file, with any missing levels made. */
  #leafFor(logical: number): Table | undefined {
    let table = this.#rootOf(logical);
    while (table !== undefined && table.span > 1) {
      const slot = Math.floor((logical - table.first) / table.span);
      if (pointerAt(table, slot) === 0) {
        this.#point(table, slot, this.inode.allocateMetadata("indirect block").number);
      }
      table = this.#child(table, slot);
    }
    return table;
  }

  #rootOf(logical: number): Table | undefined {
    return this.#roots.find(({ first, slots, span }) => logical < first + slots * span);
  }

  #child(table: Table, slot: number): Table {
    const { inode } = this;
    const start = pointerAt(table, slot);
    inode.checkRun({ start, count: 1 }, "block map", table.block);
    const block = inode.tx.read(start, "indirect block", inode.number);
    if (block.guard) throw inode.damaged(`its indirect block ${start} is in use as something else`);
    const slots = this.#perBlock;
    return {
      block,
      at: 0,
      slots,
      first: table.first + slot * table.span,
      span: table.span / slots,
    };
  }

  #point({ block, at }: Table, slot: number, pointer: number): void {
    if (pointer >= 2 ** 32) throw outOfReach();
    if (block === this.inode.block) this.inode.edit();
    else this.inode.tx.edit(block);
    block.view.setUint32(at + 4 * slot, pointer, true);
  }
}
