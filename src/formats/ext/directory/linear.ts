/** The classic directory: blocks of entries in no order, searched from the first. @module */

import type { ExtInode } from "../inode.ts";
import { INODE_FLAG } from "../structures.ts";
import { DirectoryBlocks } from "./blocks.ts";
import { type Directory, type EntryPage, PAGE_ENTRIES } from "./directory.ts";
import { DOT_DOT, dots, type Entry, type EntryArea } from "./entries.ts";
import { IndexedDirectory } from "./indexed.ts";

/** A directory with no index. Its entries never move, so a cursor is a block's position. */
export class LinearDirectory implements Directory {
  readonly #blocks: DirectoryBlocks;

  constructor(private readonly inode: ExtInode) {
    this.#blocks = new DirectoryBlocks(inode);
  }

  /** Gives a directory with an empty map its first block. */
  static create(inode: ExtInode, parent: number): LinearDirectory {
    const directory = new LinearDirectory(inode);
    const blocks = directory.#blocks;
    blocks.makeLeaf(blocks.append("directory"), dots(inode.number, parent));
    return directory;
  }

  get parent(): number {
    const parent = this.#blocks.leaf(0).lookup(DOT_DOT);
    if (parent === undefined) throw this.inode.damaged(`the directory has no ".."`);
    return parent;
  }
  set parent(inode: number) {
    this.#blocks.leaf(0).repoint({ name: DOT_DOT, inode, type: "directory" });
  }

  lookup(name: Uint8Array): number | undefined {
    return this.#first((leaf) => leaf.lookup(name));
  }

  list(cursor: number): EntryPage {
    const blocks = this.#blocks;
    const entries: Entry[] = [];
    let logical = blocks.skipHoles(cursor);
    for (let read = 0; logical < blocks.count; logical = blocks.skipHoles(logical + 1)) {
      if (entries.length >= PAGE_ENTRIES || read++ >= PAGE_ENTRIES) {
        return { entries, next: logical };
      }
      entries.push(...blocks.leaf(logical).list());
    }
    return { entries };
  }

  add(entry: Entry): void {
    const { inode } = this;
    const blocks = this.#blocks;
    // Left from before dir_index was turned off, the index would now go out of date.
    if (inode.has(INODE_FLAG.indexed)) inode.setFlag(INODE_FLAG.indexed, false);
    if (this.#first((leaf) => leaf.insert(entry))) return;
    if (blocks.count === 1 && inode.ext.geometry.has("dir_index")) {
      IndexedDirectory.convert(blocks, this.parent).add(entry);
    } else blocks.makeLeaf(blocks.append("directory"), [entry]);
  }

  repoint(entry: Entry): boolean {
    return this.#first((leaf) => leaf.repoint(entry)) ?? false;
  }

  remove(name: Uint8Array): boolean {
    return this.#first((leaf) => leaf.remove(name)) ?? false;
  }

  /** Tries each block in turn, until one gives a result. */
  #first<T>(attempt: (leaf: EntryArea) => T): T | undefined {
    const blocks = this.#blocks;
    for (let logical = 0; logical < blocks.count; logical = blocks.skipHoles(logical + 1)) {
      const result = attempt(blocks.leaf(logical));
      if (result) return result;
    }
    return undefined;
  }
}
