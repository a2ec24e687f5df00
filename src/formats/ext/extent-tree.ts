/**
 * ext4's block map: a B+ tree of extents whose root is in the inode. It grows at the root, so all
 * leaves are equally deep, and each index key equals the first key of the node that it points at.
 *
 * @module
 */

import { SfsError } from "../../base/errors.ts";
import type { BlockMap, Mapping } from "../format.ts";
import { ExtentNode, MAX_EXTENT_BLOCKS, MAX_EXTENT_DEPTH } from "./extent-node.ts";
import type { ExtInode } from "./inode.ts";

const END_OF_FILE = 2 ** 32;

/** A node and the entry that was followed in it. In a leaf, -1 means before the first. */
interface Step {
  readonly node: ExtentNode;
  readonly index: number;
}

/** Gives an inode an empty tree. */
export function initialiseExtentRoot(inode: ExtInode): void {
  ExtentNode.create(inode, 0, true);
}

/** The part of a mapping from position `from` up to `end`. */
function slice({ logical, start, unwritten }: Mapping, from: number, end: number): Mapping {
  return { logical: from, start: start + from - logical, count: end - from, unwritten };
}

function endOf({ logical, count }: Mapping): number {
  return logical + count;
}

/** The block map of an inode with extents. */
export class ExtentTree implements BlockMap {
  constructor(private readonly inode: ExtInode) {}

  find(logical: number, limit: number): Mapping {
    for (let node = ExtentNode.root(this.inode);;) {
      const index = Math.max(node.search(logical), node.eh_depth > 0 ? 0 : -1);
      // If this is a hole, it ends where the next entry at any level starts.
      if (index + 1 < node.eh_entries) limit = Math.min(limit, node.key(index + 1) - logical);
      if (node.eh_depth > 0) {
        node = node.child(index);
        continue;
      }
      const extent = index < 0 ? undefined : node.extent(index);
      return extent && logical < endOf(extent)
        ? slice(extent, logical, Math.min(endOf(extent), logical + limit))
        : { logical, start: 0, count: limit, unwritten: false };
    }
  }

  add(mapping: Mapping): void {
    const longest = MAX_EXTENT_BLOCKS - Number(mapping.unwritten === true);
    for (let from = mapping.logical; from < endOf(mapping); from += longest) {
      const piece = slice(mapping, from, Math.min(endOf(mapping), from + longest));
      const path = this.#descend(from);
      const old = extentAt(path);
      if (old === undefined || endOf(old) <= from) {
        const splits = path[path.length - 1].node.isFull;
        this.#insert(piece, path);
        if (splits) this.#tighten(from);
        continue;
      }
      // Part of an unwritten extent is being written: it becomes up to three. The tree stays loose,
      // because room that was set aside should take writes even when no block is left for a node.
      this.#remove(path);
      for (
        const part of [slice(old, old.logical, from), piece, slice(old, endOf(piece), endOf(old))]
      ) {
        if (part.count > 0) this.#insert(part, this.#descend(part.logical));
      }
    }
  }

  pop(from: number): Mapping | undefined {
    let path = this.#descend(END_OF_FILE);
    // Linux can leave an empty leaf behind.
    for (; extentAt(path) === undefined && path.length > 1; path = this.#descend(END_OF_FILE)) {
      this.#prune(path);
    }
    const last = extentAt(path);
    if (last === undefined || endOf(last) <= from) return undefined;
    if (last.logical >= from) {
      this.#remove(path);
      if (path.length > 1) this.#tighten(END_OF_FILE);
      return last;
    }
    const { node, index } = path[path.length - 1];
    node.setExtent(index, slice(last, last.logical, from));
    this.inode.addBlocks(from - endOf(last));
    return slice(last, from, endOf(last));
  }

  /** The way from the root to the leaf where `logical` is or belongs. */
  #descend(logical: number): Step[] {
    const path: Step[] = [];
    let node = ExtentNode.root(this.inode);
    while (node.eh_depth > 0) {
      const index = Math.max(0, node.search(logical));
      path.push({ node, index });
      node = node.child(index);
    }
    path.push({ node, index: node.search(logical) });
    return path;
  }

  #insert(extent: Mapping, path: Step[]): void {
    this.inode.addBlocks(extent.count);
    const before = extentAt(path);
    if (before && continues(before, extent)) {
      const { node, index } = path[path.length - 1];
      return node.setExtent(index, slice(before, before.logical, endOf(extent)));
    }
    for (; path[path.length - 1].node.isFull; path = this.#descend(extent.logical)) {
      this.#split(path);
    }
    const { node, index } = path[path.length - 1];
    node.open(index + 1);
    node.setExtent(index + 1, extent);
    if (index < 0) updateKeys(path, path.length - 1);
  }

  /** Splits the highest of the full nodes above a full leaf. If that is the root, the tree grows. */
  #split(path: Step[]): void {
    const level = path.findLastIndex(({ node }) => !node.isFull);
    const { node, index } = path[level + 1];
    if (level >= 0) {
      // A file that grows at its end would leave every node half empty if they were halved.
      const at = index === node.eh_entries - 1 ? index : node.eh_entries >> 1;
      return path[level].node.insertChild(path[level].index + 1, node.splitOff(at));
    }
    if (node.eh_depth === MAX_EXTENT_DEPTH) {
      throw new SfsError("EFBIG", "the file has too many extents");
    }
    const child = node.splitOff(0);
    node.eh_depth++;
    node.insertChild(0, child);
  }

  #remove(path: Step[]): void {
    const { node, index } = path[path.length - 1];
    this.inode.addBlocks(-node.extent(index).count);
    node.remove(index);
    this.#prune(path);
  }

  /** Frees the nodes at the end of a path that have become empty. */
  #prune(path: Step[]): void {
    let level = path.length - 1;
    for (; level > 0 && path[level].node.eh_entries === 0; level--) {
      this.inode.freeMetadata(path[level].node.block);
      path[level - 1].node.remove(path[level - 1].index);
    }
    if (path[level].node.eh_entries === 0) initialiseExtentRoot(this.inode);
    else if (path[level].index === 0) updateKeys(path, level);
    // The tree shrinks as it grew, at the root.
    while (path[0].node.absorbChildren());
  }

  /** Frees the nodes that can be spared around a position, or e2fsck would offer to rebuild them. */
  #tighten(logical: number): void {
    const path = this.#descend(logical);
    for (let level = path.length - 1; level >= 0; level--) {
      if (path[level].node.packChildren()) updateKeys(path, level);
    }
    while (path[0].node.absorbChildren());
  }
}

function extentAt(path: Step[]): Mapping | undefined {
  const { node, index } = path[path.length - 1];
  return index < 0 ? undefined : node.extent(index);
}

function continues(a: Mapping, b: Mapping): boolean {
  return endOf(a) === b.logical && a.start + a.count === b.start && !a.unwritten && !b.unwritten &&
    a.count + b.count <= MAX_EXTENT_BLOCKS;
}

/** Carries a change of the first key at this level upwards. */
function updateKeys(path: Step[], level: number): void {
  for (; level > 0; level--) {
    const { node, index } = path[level - 1];
    node.setKey(index, path[level].node.key(0));
    if (index > 0) return;
  }
}
