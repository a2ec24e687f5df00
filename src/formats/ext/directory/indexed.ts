/**
 * An indexed directory ("htree"): a B+ tree over the hashes of the names, whose leaves are ordinary
 * blocks of entries. A full leaf splits. An empty one is freed, so the directory shrinks again.
 *
 * @module
 */

import { SfsError } from "../../../base/errors.ts";
import type { Geometry } from "../geometry.ts";
import { DirectoryEntry, IndexRoot, INODE_FLAG } from "../structures.ts";
import type { DirectoryBlocks } from "./blocks.ts";
import { type Directory, type EntryPage, PAGE_ENTRIES } from "./directory.ts";
import { DOT, dots, type Entry, EntryArea, entryBytes, isDotName } from "./entries.ts";
import { HASH, HASH_VARIANTS, NameHasher } from "./hash.ts";
import { IndexNode } from "./index-node.ts";

/** Entries move between blocks but keep their hashes, so a cursor is a hash plus this. */
const HASH_CURSOR = 2 ** 32;
const ROOT_INFO_BYTES = 8;

const hashers = new WeakMap<Geometry, NameHasher>();

/** A node and the entry that was followed in it. */
interface Step {
  node: IndexNode;
  index: number;
}

/** A directory with an index. */
export class IndexedDirectory implements Directory {
  readonly #root: IndexNode;
  readonly #info: InstanceType<typeof IndexRoot>;
  readonly #hasher: NameHasher;
  /** How many more leaves a walk may visit before the tree must have a loop in it. */
  #visitsLeft: number;

  constructor(private readonly blocks: DirectoryBlocks) {
    const { geometry } = blocks.inode.ext;
    this.#root = IndexNode.read(blocks, 0);
    const info = this.#info = new IndexRoot(this.#root.view);
    if (
      info.info_length !== ROOT_INFO_BYTES || info.hash_version >= HASH_VARIANTS ||
      info.indirect_levels > 1 && info.indirect_levels > this.#maxLevels
    ) throw blocks.damaged(this.#root.block, "the root of its index has a wrong header");
    if (!hashers.has(geometry)) hashers.set(geometry, new NameHasher(geometry.superblock));
    this.#hasher = hashers.get(geometry)!;
    this.#visitsLeft = blocks.count;
  }

  /** Gives a directory of one block an index, moving its entries to a first leaf. */
  static convert(blocks: DirectoryBlocks, parent: number): IndexedDirectory {
    const { inode, inode: { ext: { geometry } } } = blocks;
    const first = blocks.leaf(0);
    blocks.makeLeaf(
      blocks.append("directory"),
      first.list().filter(({ name }) => !isDotName(name)),
    );
    new EntryArea(inode, first.block, 0, geometry.blockBytes).rewrite(dots(inode.number, parent));
    const info = new IndexRoot(first.block.view);
    const version = geometry.superblock.s_def_hash_version;
    info.hash_version = version <= HASH.tea ? version : HASH.halfMd4;
    info.info_length = ROOT_INFO_BYTES;
    IndexNode.create(blocks, 0, first.block).insert(0, 0, 1);
    inode.setFlag(INODE_FLAG.indexed, true);
    return new IndexedDirectory(blocks);
  }

  get parent(): number {
    return this.#dotDot.inode;
  }
  set parent(inode: number) {
    this.#root.edit();
    this.#dotDot.inode = inode;
  }

  lookup(name: Uint8Array): number | undefined {
    return this.#search(name, (leaf) => leaf.lookup(name));
  }

  list(cursor: number): EntryPage {
    const from = Math.max(0, cursor - HASH_CURSOR);
    const path = this.#descend(from);
    let entries = this.#leaf(path).list();
    // If the leaf that the cursor named was freed, this one also has names that were listed.
    if (startHash(path) < from) entries = entries.filter(({ name }) => this.#hash(name) >= from);
    for (let visits = 1; this.#advance(path); visits++) {
      const hash = startHash(path);
      if (hash < from) throw this.blocks.damaged(this.#root.block, "its index is out of order");
      const enough = entries.length >= PAGE_ENTRIES || visits >= PAGE_ENTRIES;
      if (enough && hash % 2 === 0 && hash > from) return { entries, next: HASH_CURSOR + hash };
      entries.push(...this.#leaf(path).list());
    }
    return { entries };
  }

  add(entry: Entry): void {
    const hash = this.#hash(entry.name);
    for (
      let path = this.#descend(hash);
      !this.#leaf(path).insert(entry);
      path = this.#descend(hash)
    ) {
      if (path[path.length - 1].node.isFull) this.#splitNode(path);
      else this.#splitLeaf(path);
    }
  }

  repoint(entry: Entry): boolean {
    return this.#search(entry.name, (leaf) => leaf.repoint(entry)) ?? false;
  }

  remove(name: Uint8Array): boolean {
    return this.#search(name, (leaf, path) => {
      if (!leaf.remove(name)) return false;
      if (leaf.isEmpty) this.#freeLeaf(path);
      return true;
    }) ?? false;
  }

  get #dotDot(): DirectoryEntry {
    return new DirectoryEntry(this.#root.view, entryBytes(DOT.length));
  }

  /** How many levels of nodes there may be below the root. */
  get #maxLevels(): number {
    return this.blocks.inode.ext.geometry.has("large_dir") ? 2 : 1;
  }

  #hash(name: Uint8Array): number {
    return this.#hasher.hash(this.#info.hash_version, name);
  }

  /** Tries each leaf that may hold a name, until one gives a result. */
  #search<T>(name: Uint8Array, attempt: (leaf: EntryArea, path: Step[]) => T): T | undefined {
    const hash = this.#hash(name);
    const path = this.#descend(hash);
    do {
      const result = attempt(this.#leaf(path), path);
      if (result) return result;
    } while (nextHash(path) === hash + 1 && this.#advance(path));
    return undefined;
  }

  /** The way from the root to the first leaf that may hold a hash. */
  #descend(hash: number): Step[] {
    const path: Step[] = [{ node: this.#root, index: this.#root.search(hash) }];
    for (let level = 0; level < this.#info.indirect_levels; level++) {
      const node = IndexNode.read(this.blocks, path[level].node.child(path[level].index));
      path.push({ node, index: node.search(hash) });
    }
    return path;
  }

  /** Moves a path on to the next leaf. False after the last. */
  #advance(path: Step[]): boolean {
    let level = path.findLastIndex(({ node, index }) => index + 1 < node.count);
    if (level < 0) return false;
    if (this.#visitsLeft-- === 0) throw this.blocks.damaged(this.#root.block, "its index loops");
    for (path[level].index++; level + 1 < path.length; level++) {
      const { node, index } = path[level];
      path[level + 1] = { node: IndexNode.read(this.blocks, node.child(index)), index: 0 };
    }
    return true;
  }

  #leaf(path: Step[]): EntryArea {
    const { node, index } = path[path.length - 1];
    return this.blocks.leaf(node.child(index));
  }

  /** Moves the upper half of a leaf's names, by hash, to a new leaf. */
  #splitLeaf(path: Step[]): void {
    const { blocks } = this;
    const leaf = this.#leaf(path);
    const sorted = leaf.copy().map((entry) => ({ entry, hash: this.#hash(entry.name) }))
      .sort((a, b) => a.hash - b.hash);
    const entries = sorted.map(({ entry }) => entry);
    const total = entries.reduce((sum, { name }) => sum + entryBytes(name.length), 0);
    let kept = 1;
    for (
      let bytes = entryBytes(entries[0].name.length);
      bytes < total / 2 && kept < entries.length - 1;
    ) {
      bytes += entryBytes(entries[kept++].name.length);
    }
    const { hash } = sorted[kept];
    const { node, index } = path[path.length - 1];
    node.insert(index + 1, hash + Number(hash === sorted[kept - 1].hash), blocks.count);
    blocks.makeLeaf(blocks.append("directory"), entries.slice(kept));
    leaf.rewrite(entries.slice(0, kept));
  }

  /** Splits the highest of the full nodes above a leaf. If that is the root, the tree grows. */
  #splitNode(path: Step[]): void {
    const level = path.findLastIndex(({ node }) => !node.isFull);
    const { node } = path[level + 1];
    if (level >= 0) {
      const half = node.count >> 1;
      const hash = node.hash(half);
      return path[level].node.insert(path[level].index + 1, hash, node.splitOff(half).logical);
    }
    if (this.#info.indirect_levels === this.#maxLevels) {
      throw new SfsError("ENOSPC", "the directory is full: its index cannot grow any deeper");
    }
    node.insert(0, 0, node.splitOff(0).logical);
    this.#info.indirect_levels++;
  }

  /** Frees an empty leaf, and the nodes that it leaves empty. */
  #freeLeaf(path: Step[]): void {
    const { blocks, blocks: { inode } } = this;
    const freed: number[] = [];
    for (const { node, index } of path.toReversed()) {
      freed.push(node.child(index));
      node.remove(index);
      if (node.count === 0) continue;
      for (const logical of freed.sort((a, b) => b - a)) this.#fillGap(logical);
      return;
    }
    blocks.makeLeaf(this.#root.block, dots(inode.number, this.parent));
    blocks.truncate(1);
    inode.setFlag(INODE_FLAG.indexed, false);
    inode.links = 2; // It may have stopped counting, which only an indexed directory may.
  }

  /** Moves the directory's last block to a position that is no longer used, and drops the last. */
  #fillGap(gap: number): void {
    const { blocks } = this;
    const last = blocks.count - 1;
    const step = gap === last
      ? undefined
      : this.#stepTo(last, this.#root, this.#info.indirect_levels);
    if (step !== undefined) {
      const moved = blocks.read(last, "directory");
      const block = blocks.inode.tx.edit(blocks.read(gap, "directory"));
      block.bytes.set(moved.bytes);
      block.guard = moved.guard;
      step.node.setChild(step.index, gap);
    } else if (gap !== last) throw blocks.inode.damaged(`its block ${last} is not in its index`);
    blocks.truncate(last);
  }

  /** The entry, in or below a node, that points at a position. */
  #stepTo(logical: number, node: IndexNode, levels: number): Step | undefined {
    for (let index = 0; index < node.count; index++) {
      const child = node.child(index);
      if (child === logical) return { node, index };
      const found = levels > 0 &&
        this.#stepTo(logical, IndexNode.read(this.blocks, child), levels - 1);
      if (found) return found;
    }
    return undefined;
  }
}

/** The least hash of the leaf at the end of a path. */
function startHash(path: Step[]): number {
  const step = path.findLast(({ index }) => index > 0);
  return step?.node.hash(step.index) ?? 0;
}

/** The least hash of the leaf after it. */
function nextHash(path: Step[]): number | undefined {
  const step = path.findLast(({ node, index }) => index + 1 < node.count);
  return step?.node.hash(step.index + 1);
}
