/**
 * A chain of directory entries that exactly fills an area: a block, or a part of an inode. Each
 * entry's `rec_len` leads to the next, and takes in any free space after its name.
 *
 * @module
 */

import { corrupt } from "../../../base/errors.ts";
import type { Block } from "../../../cache/block.ts";
import type { FileType } from "../../types.ts";
import type { ExtInode } from "../inode.ts";
import { DirectoryEntry, ROOT_INODE } from "../structures.ts";

export const ENTRY_HEADER_BYTES = 8;

/** The types by their `file_type`. 0 means that the entry does not say. */
export const ENTRY_TYPES: readonly (FileType | undefined)[] = [
  undefined,
  "file",
  "directory",
  "characterDevice",
  "blockDevice",
  "fifo",
  "socket",
  "symlink",
];

export const DOT = Uint8Array.of(0x2e);
export const DOT_DOT = Uint8Array.of(0x2e, 0x2e);

/** An entry's contents, apart from where it is. */
export interface Entry {
  readonly name: Uint8Array;
  readonly inode: number;
  readonly type: FileType | undefined;
}

/** The least `rec_len` for a name of this length. */
export function entryBytes(nameBytes: number): number {
  return (ENTRY_HEADER_BYTES + nameBytes + 3) & ~3;
}

/** `rec_len` has 16 bits, so an entry that fills a 64 KiB block is a special case. */
export function recordBytes({ rec_len: stored }: DirectoryEntry, blockBytes: number): number {
  return blockBytes === 0x10000 && (stored === 0xffff || stored === 0) ? 0x10000 : stored;
}

export function setRecordBytes(entry: DirectoryEntry, lengthBytes: number): void {
  entry.rec_len = Math.min(lengthBytes, 0xffff);
}

/** The two entries that start every directory. */
export function dots(self: number, parent: number): Entry[] {
  return [
    { name: DOT, inode: self, type: "directory" },
    { name: DOT_DOT, inode: parent, type: "directory" },
  ];
}

export function isDotName(name: Uint8Array): boolean {
  return name.length <= 2 && name[0] === 0x2e && name[name.length - 1] === 0x2e;
}

/** The entries from `start` up to `end` of a block. All but `verify` trust that it was called. */
export class EntryArea {
  constructor(
    private readonly directory: ExtInode,
    readonly block: Block,
    private readonly start: number,
    private readonly end: number,
  ) {}

  /** Refuses a chain that leaves its area, or an entry that no directory could have. */
  verify(): this {
    const { block, end, directory } = this;
    const { inodeCount, firstInode } = directory.ext.geometry;
    const damaged = (at: number, fault: string): Error =>
      corrupt(`directory (inode ${directory.number})`, block.number, `the entry at ${at} ${fault}`);
    for (let at = this.start; at < end; at = this.#next(at)) {
      if (at + ENTRY_HEADER_BYTES > end) throw damaged(at, "is cut short");
      const { inode, name_len: nameBytes } = this.#entry(at);
      const next = this.#next(at);
      if (next > end || next % 4 !== 0 || next < at + entryBytes(nameBytes)) {
        throw damaged(at, "has a wrong length");
      }
      if (inode === 0) continue;
      if (inode > inodeCount || inode < firstInode && inode !== ROOT_INODE) {
        throw damaged(at, `names inode ${inode}, which no file can have`);
      }
      let legal = nameBytes > 0;
      for (let i = at + ENTRY_HEADER_BYTES, stop = i + nameBytes; i < stop; i++) {
        legal &&= block.bytes[i] !== 0 && block.bytes[i] !== 0x2f;
      }
      if (!legal) throw damaged(at, "has an illegal name");
    }
    return this;
  }

  /** The entries that are in use. Their names are views of the block. */
  list(): Entry[] {
    return this.#list(this.block.bytes);
  }

  /** The same, with names that outlast a change to the block. */
  copy(): Entry[] {
    return this.#list(this.block.bytes.slice());
  }

  #list(bytes: Uint8Array): Entry[] {
    const entries: Entry[] = [];
    for (let at = this.start; at < this.end; at = this.#next(at)) {
      const { inode, name_len: nameBytes, file_type: type } = this.#entry(at);
      if (inode === 0) continue;
      const nameAt = at + ENTRY_HEADER_BYTES;
      const name = bytes.subarray(nameAt, nameAt + nameBytes);
      entries.push({ name, inode, type: ENTRY_TYPES[type] });
    }
    return entries;
  }

  /** Whether no entry is in use. */
  get isEmpty(): boolean {
    for (let at = this.start; at < this.end; at = this.#next(at)) {
      if (this.#entry(at).inode !== 0) return false;
    }
    return true;
  }

  /** The inode under a name. */
  lookup(name: Uint8Array): number | undefined {
    const at = this.#find(name);
    return at < 0 ? undefined : this.#entry(at).inode;
  }

  /** Adds an entry in the first gap that is large enough. False if there is none. */
  insert(entry: Entry): boolean {
    const needed = entryBytes(entry.name.length);
    const blockBytes = this.block.bytes.length;
    const host = this.#entry(this.start);
    for (let at = this.start, next: number; at < this.end; host.at = at = next) {
      next = at + recordBytes(host, blockBytes);
      const used = host.inode === 0 ? 0 : entryBytes(host.name_len);
      if (next - at - used < needed) continue;
      this.#edit();
      if (used > 0) setRecordBytes(host, used);
      this.#put(at + used, next, entry);
      return true;
    }
    return false;
  }

  /** Points a name at another inode. False if the name is not here. */
  repoint(entry: Entry): boolean {
    const at = this.#find(entry.name);
    if (at < 0) return false;
    this.#edit();
    this.#put(at, this.#next(at), entry);
    return true;
  }

  /** Removes a name, giving its space to the entry before it. False if the name is not here. */
  remove(name: Uint8Array): boolean {
    const at = this.#find(name);
    if (at < 0) return false;
    const next = this.#next(at);
    let before = this.start;
    while (before < at && this.#next(before) < at) before = this.#next(before);
    this.#edit();
    this.block.bytes.fill(0, at, at + entryBytes(name.length));
    setRecordBytes(this.#entry(before), next - before);
    return true;
  }

  /** Replaces all entries with these, which fit, and whose names are not views of this block. */
  rewrite(entries: Entry[]): this {
    this.#edit();
    this.block.bytes.fill(0, this.start, this.end);
    setRecordBytes(this.#entry(this.start), this.end - this.start);
    let at = this.start;
    for (let i = 0; i < entries.length; i++) {
      const next = i === entries.length - 1 ? this.end : at + entryBytes(entries[i].name.length);
      this.#put(at, next, entries[i]);
      at = next;
    }
    return this;
  }

  #find(name: Uint8Array): number {
    const { bytes } = this.block;
    const entry = this.#entry(this.start);
    for (let at = this.start, next: number; at < this.end; entry.at = at = next) {
      next = at + recordBytes(entry, bytes.length);
      if (entry.name_len !== name.length) continue;
      // From the end, because the names in one directory so often start alike.
      let i = name.length - 1;
      while (i >= 0 && bytes[at + ENTRY_HEADER_BYTES + i] === name[i]) i--;
      if (i < 0 && entry.inode !== 0) return at;
    }
    return -1;
  }

  #put(at: number, next: number, { name, inode, type }: Entry): void {
    const entry = this.#entry(at);
    entry.inode = inode;
    setRecordBytes(entry, next - at);
    entry.name_len = name.length;
    entry.file_type = this.directory.ext.geometry.entryTypes ? ENTRY_TYPES.indexOf(type) : 0;
    this.block.bytes.set(name, at + ENTRY_HEADER_BYTES);
  }

  #entry(at: number): DirectoryEntry {
    return new DirectoryEntry(this.block.view, at);
  }

  #next(at: number): number {
    return at + recordBytes(this.#entry(at), this.block.bytes.length);
  }

  #edit(): void {
    if (this.block === this.directory.block) this.directory.edit();
    else this.directory.tx.edit(this.block);
  }
}
