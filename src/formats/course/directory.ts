/**
 * A directory of a course layout: an array of entries of one size, in which an entry never moves
 * and the size ends at the last live one.
 *
 * @module
 */

import { equalBytes } from "../../base/bytes.ts";
import { corrupt, SfsError } from "../../base/errors.ts";
import { encodeName } from "../../base/names.ts";
import type { Block } from "../../cache/block.ts";
import { freeFrom } from "../contents.ts";
import type { CourseInode } from "./inode.ts";
import { BLOCK_BYTES, type Entry, type EntryCodec } from "./layout.ts";

export const DOT = encodeName(".");
export const DOT_DOT = encodeName("..");
const SLASH = 0x2f;

/** Whether a name is "." or "..". */
export function isDots(name: Uint8Array): boolean {
  return name[0] === DOT[0] && (name.length === 1 || equalBytes(name, DOT_DOT));
}

/** The entries of one directory, by slot. */
export class Directory {
  readonly #codec: EntryCodec;
  readonly #perBlock: number;

  constructor(readonly inode: CourseInode) {
    this.#codec = inode.format.layout.entries;
    this.#perBlock = BLOCK_BYTES / this.#codec.bytes;
  }

  get slotCount(): number {
    return Math.floor(this.inode.size / this.#codec.bytes);
  }

  /** The entry in a slot, unchecked, unless the slot is free. */
  get(slot: number): Entry | undefined {
    const { view } = this.#blockOf(slot);
    const at = this.#offsetOf(slot);
    return this.#codec.isLive(view, at) ? this.#codec.read(view, at) : undefined;
  }

  /** What is wrong with a live entry, seen by itself, if anything is. */
  fault(slot: number): string | undefined {
    const { name, inode } = this.get(slot)!;
    const { inodeCount } = this.inode.format.geometry;
    if (inode < 0 || inode >= inodeCount) {
      return `it names inode ${inode}, but the inodes are 0 to ${inodeCount - 1}`;
    }
    const fault = this.#codec.fault(this.#blockOf(slot).view, this.#offsetOf(slot));
    if (fault !== undefined) return fault;
    if (name.length === 0) return "it is marked live, but its name is empty";
    return name.includes(SLASH) ? "its name has a slash in it" : undefined;
  }

  /** The error for a fault of an entry. */
  damaged(slot: number, fault: string): SfsError {
    const entry = `entry ${slot} of directory inode ${this.inode.number}`;
    return corrupt(entry, this.#blockOf(slot).number, fault);
  }

  /** The slot that has this name. */
  find(name: Uint8Array): number | undefined {
    const codec = this.#codec;
    return this.#search(({ bytes, view }, at) => {
      // From the end, where the names of one directory tend to differ.
      for (let i = name.length - 1; i >= 0; i--) {
        if (bytes[at + codec.nameOffset + i] !== name[i]) return false;
      }
      return codec.isLive(view, at) && codec.read(view, at).name.length === name.length;
    });
  }

  /** Whether it has nothing but "." and "..". */
  isEmpty(): boolean {
    const codec = this.#codec;
    const isName = ({ view }: Block, at: number): boolean =>
      codec.isLive(view, at) && !isDots(codec.read(view, at).name);
    return this.#search(isName) === undefined;
  }

  /** Writes an entry into a slot or, with none, frees the slot. The size stays. */
  set(slot: number, entry: Entry | undefined): void {
    this.#codec.write(this.inode.tx.edit(this.#blockOf(slot)).view, this.#offsetOf(slot), entry);
  }

  /** Puts an entry into the first free slot. */
  add(entry: Entry): void {
    const free = this.#search(({ view }, at) => !this.#codec.isLive(view, at));
    this.set(free ?? this.#grow(), entry);
  }

  /** Frees a slot, and gives up the room after the last live entry. */
  remove(slot: number): void {
    this.set(slot, undefined);
    this.trim();
  }

  /** Ends the size at the last live entry. */
  trim(): void {
    const { inode } = this;
    let count = this.slotCount;
    while (count > 0 && this.get(count - 1) === undefined) count--;
    if (count === this.slotCount) return;
    freeFrom(inode.format, inode, Math.ceil(count / this.#perBlock));
    inode.size = count * this.#codec.bytes;
  }

  /** Adds a slot at the end, and gives its number. */
  #grow(): number {
    const { inode, inode: { format }, slotCount: slot } = this;
    if (inode.size === format.layout.maxFileBytes) {
      const names = slot - (format.layout.dots ? 2 : 0);
      const limit = `a directory on this ${format.layout.type} volume holds at most ${names} names`;
      throw new SfsError("ENOSPC", `the directory is full: ${limit}`);
    }
    const logical = slot / this.#perBlock;
    if (slot % this.#perBlock === 0 && inode.blockAt(logical) === 0) {
      const { start } = format.allocate(inode, logical, 1);
      inode.add({ logical, start, count: 1 });
      const { view } = inode.tx.fresh(start, "directory", inode.number);
      for (let at = 0; at < BLOCK_BYTES; at += this.#codec.bytes) {
        this.#codec.write(view, at, undefined);
      }
    }
    inode.size += this.#codec.bytes;
    return slot;
  }

  #search(matches: (block: Block, at: number) => boolean): number | undefined {
    const { slotCount } = this;
    const entryBytes = this.#codec.bytes;
    for (let slot = 0; slot < slotCount;) {
      const block = this.#blockOf(slot);
      for (let at = 0; at < BLOCK_BYTES && slot < slotCount; at += entryBytes, slot++) {
        if (matches(block, at)) return slot;
      }
    }
    return undefined;
  }

  #blockOf(slot: number): Block {
    const { inode } = this;
    const logical = Math.floor(slot / this.#perBlock);
    const number = inode.blockAt(logical);
    if (number === 0) throw inode.damaged(`it is a directory, but pointer ${logical} is unused`);
    return inode.tx.read(number, "directory", inode.number);
  }

  #offsetOf(slot: number): number {
    return slot % this.#perBlock * this.#codec.bytes;
  }
}
