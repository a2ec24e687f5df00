/**
 * An inode of the `sfs` layout. Pointer 0 is a real block, so only the size says which pointers are
 * live. A write adds its blocks before it sets the size, so within a transaction the count of live
 * pointers is kept here.
 *
 * @module
 */

import type { Block } from "../../cache/block.ts";
import { type CourseFileType, CourseInode, INDIRECT_SLOT } from "../course/inode.ts";
import { BLOCK_BYTES } from "../course/layout.ts";
import {
  DIRECT_OFFSET,
  DIRECT_POINTERS,
  INDIRECT_POINTERS,
  INODE_BYTES,
  SfsInodeRecord,
} from "./structures.ts";

/** Five direct pointers and one indirect block, with no holes. */
export class SfsInode extends CourseInode {
  readonly #record = new SfsInodeRecord(this.block.view, this.at);
  /** Set once the blocks and the size may disagree. */
  #liveCount: number | undefined;

  get type(): CourseFileType {
    return this.format.parents.has(this.number) ? "directory" : "file";
  }

  get size(): number {
    return this.#record.size;
  }

  set size(size: number) {
    this.#liveCount = this.slotCount;
    this.tx.edit(this.block);
    this.#record.size = size;
  }

  get valid(): boolean {
    return this.#record.valid !== 0;
  }

  get markFault(): string | undefined {
    const { valid } = this.#record;
    return valid === 1 ? undefined : `it is in use, but its valid field is ${valid} and not 1`;
  }

  get slotCount(): number {
    return this.#liveCount ??
      Math.min(Math.ceil(this.size / BLOCK_BYTES), DIRECT_POINTERS + INDIRECT_POINTERS);
  }

  slots(): number[] {
    const slots = Array.from({ length: this.slotCount }, (_, slot) => slot);
    if (slots.length > DIRECT_POINTERS) slots.splice(DIRECT_POINTERS, 0, INDIRECT_SLOT);
    return slots;
  }

  pointer(slot: number): number {
    const { view } = this.#holderOf(slot);
    return this.format.geometry.data.start + view.getUint32(this.#offsetOf(slot), true);
  }

  setPointer(slot: number, block: number | undefined): void {
    const relative = block === undefined ? 0 : block - this.format.geometry.data.start;
    this.tx.edit(this.#holderOf(slot)).view.setUint32(this.#offsetOf(slot), relative, true);
  }

  setSlotCount(count: number): void {
    const { format, tx } = this;
    const hadIndirect = this.slotCount > DIRECT_POINTERS;
    if (count > DIRECT_POINTERS && !hadIndirect) {
      const { start } = format.blocks.allocate(tx, 0);
      tx.fresh(start, "indirect block", this.number);
      this.setPointer(INDIRECT_SLOT, start);
    } else if (count <= DIRECT_POINTERS && hadIndirect) {
      format.blocks.free(tx, { start: this.blockAt(INDIRECT_SLOT), count: 1 });
      this.setPointer(INDIRECT_SLOT, undefined);
    }
    this.#liveCount = count;
  }

  mark(): void {
    this.tx.edit(this.block);
    this.#record.valid = 1;
  }

  reset(type: CourseFileType | undefined): void {
    this.tx.edit(this.block).bytes.fill(0, this.at, this.at + INODE_BYTES);
    this.#liveCount = 0;
    if (type !== undefined) this.mark();
  }

  /** The block that a slot's pointer is stored in. */
  #holderOf(slot: number): Block {
    if (slot < DIRECT_POINTERS) return this.block;
    return this.tx.read(this.blockAt(INDIRECT_SLOT), "indirect block", this.number);
  }

  #offsetOf(slot: number): number {
    if (slot >= DIRECT_POINTERS) return 4 * (slot - DIRECT_POINTERS);
    return this.at + DIRECT_OFFSET + 4 * (slot === INDIRECT_SLOT ? DIRECT_POINTERS : slot);
  }
}
