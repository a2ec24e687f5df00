/** An inode of the `ufs` layout. A free one may be garbage: only the bitmap knows. @module */

import { type CourseFileType, CourseInode } from "../course/inode.ts";
import {
  DIRECT_OFFSET,
  DIRECT_POINTERS,
  INODE_BYTES,
  UFS_DIRECTORY,
  UFS_REGULAR_FILE,
  UfsInodeRecord,
  UNUSED,
} from "./structures.ts";

/** Thirty direct pointers, any of which may be a hole. */
export class UfsInode extends CourseInode {
  readonly valid = undefined;
  readonly slotCount = DIRECT_POINTERS;
  readonly #record = new UfsInodeRecord(this.block.view, this.at);

  get type(): CourseFileType {
    return this.#record.type === UFS_DIRECTORY ? "directory" : "file";
  }

  get size(): number {
    return this.#record.size;
  }

  set size(size: number) {
    this.tx.edit(this.block);
    this.#record.size = size;
  }

  get markFault(): string | undefined {
    const { type } = this.#record;
    if (type === UFS_DIRECTORY || type === UFS_REGULAR_FILE) return undefined;
    return `its type is ${type}, neither 0 (a directory) nor 1 (a file)`;
  }

  slots(): number[] {
    return Array.from({ length: DIRECT_POINTERS }, (_, slot) => slot);
  }

  pointer(slot: number): number | undefined {
    const block = this.block.view.getInt32(this.at + DIRECT_OFFSET + 4 * slot, true);
    return block === UNUSED ? undefined : block >>> 0;
  }

  setPointer(slot: number, block: number | undefined): void {
    const { view } = this.tx.edit(this.block);
    view.setInt32(this.at + DIRECT_OFFSET + 4 * slot, block ?? UNUSED, true);
  }

  /** Every slot is always usable. */
  setSlotCount(): void {}

  mark(type: CourseFileType): void {
    this.tx.edit(this.block);
    this.#record.type = type === "directory" ? UFS_DIRECTORY : UFS_REGULAR_FILE;
  }

  reset(type: CourseFileType | undefined): void {
    this.tx.edit(this.block).bytes.fill(0, this.at, this.at + INODE_BYTES);
    if (type === undefined) return;
    this.mark(type);
    for (const slot of this.slots()) this.setPointer(slot, undefined);
  }
}
