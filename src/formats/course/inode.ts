/**
 * An inode of a course layout, which is also its own block map: a numbered row of pointers. A
 * layout says how they are stored; runs, range checks and attributes are here.
 *
 * @module
 */

import { corrupt, type SfsError } from "../../base/errors.ts";
import type { Block } from "../../cache/block.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { BlockMap, Inode, Mapping } from "../format.ts";
import type { Stat } from "../types.ts";
import type { CourseFormat } from "./format.ts";
import { BLOCK_BYTES, endOf } from "./layout.ts";

/** The slot of the pointer to the indirect block. Every other slot is a position in the file. */
export const INDIRECT_SLOT = -1;

const NEVER = { seconds: 0, nanoseconds: 0 };

/** The kinds of file that the course layouts have. */
export type CourseFileType = "file" | "directory";

/** One inode, as one transaction sees it. */
export abstract class CourseInode implements Inode, BlockMap {
  readonly uid = 0;
  readonly gid = 0;
  /** The block of the table that it is in, and where. */
  readonly block: Block;
  protected readonly at: number;

  constructor(readonly format: CourseFormat, readonly tx: Transaction, readonly number: number) {
    const offset = number * format.layout.inodeBytes;
    const block = format.geometry.inodeTable.start + Math.floor(offset / BLOCK_BYTES);
    this.block = tx.read(block, "inode table");
    this.at = offset % BLOCK_BYTES;
  }

  abstract get type(): CourseFileType;
  abstract get size(): number;
  abstract set size(size: number);
  /** Whether the inode itself says that it is in use, where it says. */
  abstract get valid(): boolean | undefined;
  /** What is wrong with the word that marks it valid or gives its type, if anything is. */
  abstract get markFault(): string | undefined;
  /** How many positions in the file have a pointer that means something. */
  abstract get slotCount(): number;

  /** The slots that mean something. An indirect block comes before the pointers in it. */
  abstract slots(): number[];
  /** The block number in a slot, unchecked, or nothing for a hole. */
  abstract pointer(slot: number): number | undefined;
  abstract setPointer(slot: number, block: number | undefined): void;
  /** Makes this many positions usable. The blocks at those that go are the caller's to free. */
  abstract setSlotCount(count: number): void;
  /** Marks it as in use, leaving its size and pointers. */
  abstract mark(type: CourseFileType): void;
  /** Makes it an empty file or, with no type, a free inode. */
  abstract reset(type: CourseFileType | undefined): void;

  get mode(): number {
    return this.type === "directory" ? 0o755 : 0o644;
  }

  get links(): number {
    return this.format.unlinked.has(this.number) ? 0 : 1;
  }

  /** What is wrong with its size, if anything is. */
  get sizeFault(): string | undefined {
    const { size, format: { layout: { maxFileBytes, entries } } } = this;
    if (size < 0 || size > maxFileBytes) {
      return `its size is ${size}, but a size is from 0 to ${maxFileBytes}`;
    }
    if (this.type === "file" || size % entries.bytes === 0) return undefined;
    return `its size is ${size}, but a directory holds whole entries of ${entries.bytes} bytes`;
  }

  stat(): Stat {
    const { number: inode, type, mode, uid, gid, links, size } = this;
    const blocks = this.slots().filter((slot) => !this.isHole(slot)).length;
    const times = { atime: NEVER, mtime: NEVER, ctime: NEVER };
    const allocatedBytes = blocks * BLOCK_BYTES;
    return { inode, generation: 0, type, mode, uid, gid, links, size, allocatedBytes, ...times };
  }

  /** The layouts record no owner, mode or time. */
  update(): void {}

  find(logical: number, limit: number): Mapping {
    const start = this.blockAt(logical);
    let count = 1;
    while (count < limit && this.blockAt(logical + count) === (start && start + count)) count++;
    return { logical, start, count };
  }

  add({ logical, start, count }: Mapping): void {
    if (logical + count > this.slotCount) this.setSlotCount(logical + count);
    for (let i = 0; i < count; i++) this.setPointer(logical + i, start + i);
  }

  pop(from: number): Mapping | undefined {
    let end = this.slotCount;
    while (end > from && this.blockAt(end - 1) === 0) end--;
    if (end <= from) return undefined;
    let logical = end - 1;
    let start = this.blockAt(logical);
    for (; logical > from && this.blockAt(logical - 1) === start - 1; logical--) start--;
    for (let slot = logical; slot < end; slot++) this.setPointer(slot, undefined);
    this.setSlotCount(logical);
    return { logical, start, count: end - logical };
  }

  /** The block in a slot, or 0 for a hole. */
  blockAt(slot: number): number {
    const block = slot < this.slotCount ? this.pointer(slot) : undefined;
    if (block === undefined) return 0;
    if (this.isDataBlock(block)) return block;
    throw this.damaged(`${slotName(slot)} leads to block ${block}, outside the data region`);
  }

  /** Whether a pointer may lead to this block. */
  isDataBlock(block: number): boolean {
    const { data } = this.format.geometry;
    return block >= data.start && block < endOf(data);
  }

  /** The error for a fault of this inode. */
  damaged(fault: string): SfsError {
    return corrupt(`inode ${this.number}`, this.block.number, fault);
  }

  protected isHole(slot: number): boolean {
    return this.format.layout.sparse && this.pointer(slot) === undefined;
  }
}

/** What to call a slot in a message. */
export function slotName(slot: number): string {
  return slot === INDIRECT_SLOT ? "the indirect pointer" : `pointer ${slot}`;
}
