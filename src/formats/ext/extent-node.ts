/**
 * One node of an extent tree: a header and a sorted array, in the inode or in a block. A leaf's
 * entries are extents; any other node's point at the nodes below.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { crc32c } from "../../base/crc32c.ts";
import { corrupt } from "../../base/errors.ts";
import type { Block, Guard } from "../../cache/block.ts";
import type { Mapping } from "../format.ts";
import type { ExtInode } from "./inode.ts";
import {
  Extent,
  EXTENT_ENTRY_BYTES as ENTRY_BYTES,
  EXTENT_MAGIC,
  ExtentHeader,
  ExtentIndex,
  I_BLOCK_BYTES,
  I_BLOCK_OFFSET,
} from "./structures.ts";

/** The longest extent. An `ee_len` above this is an unwritten extent of the difference. */
export const MAX_EXTENT_BLOCKS = 32768;
export const MAX_EXTENT_DEPTH = 5;
/** Packing rewrites every child, so a node with more than this is left as its splits made it. */
const MAX_PACKED_CHILDREN = 32;

/** Where a tree block's checksum is: after the last entry that it has room for. */
export function extentTailOffset(block: DataView): number {
  return ENTRY_BYTES * (1 + new ExtentHeader(block).eh_max);
}

class NodeGuard implements Guard {
  /** No seed means no checksums. */
  constructor(readonly seed: number | undefined) {}

  seal({ view }: Block): void {
    const tail = extentTailOffset(view);
    if (this.seed !== undefined) view.setUint32(tail, crc32c(this.seed, view, 0, tail), true);
  }
}

function seedOf(inode: ExtInode): number | undefined {
  return inode.ext.geometry.checksums ? inode.seed : undefined;
}

function entriesIn(nodes: ExtentNode[]): number {
  return nodes.reduce((sum, node) => sum + node.eh_entries, 0);
}

/** A node, as one transaction sees it. */
export class ExtentNode extends ExtentHeader {
  private constructor(private readonly inode: ExtInode, readonly block: Block) {
    super(block.view, block === inode.block ? inode.at + I_BLOCK_OFFSET : 0);
  }

  /** The node in the inode. */
  static root(inode: ExtInode): ExtentNode {
    const root = new ExtentNode(inode, inode.block);
    root.#verify(I_BLOCK_BYTES);
    return root;
  }

  /** Makes an empty node: the root, or else one in a new block. */
  static create(inode: ExtInode, depth: number, isRoot: boolean): ExtentNode {
    const block = isRoot ? inode.edit().block : inode.allocateMetadata("extent tree");
    const node = new ExtentNode(inode, block);
    if (!isRoot) block.guard = new NodeGuard(seedOf(inode));
    node.eh_magic = EXTENT_MAGIC;
    node.eh_entries = 0;
    node.eh_max = Math.floor((isRoot ? I_BLOCK_BYTES : block.bytes.length) / ENTRY_BYTES) - 1;
    node.eh_depth = depth;
    return node;
  }

  get isFull(): boolean {
    return this.eh_entries === this.eh_max;
  }

  /** The position in the file at which an entry starts. Both kinds of entry begin with it. */
  key(index: number): number {
    return this.view.getInt32(this.#offset(index), true) >>> 0;
  }

  setKey(index: number, logical: number): void {
    this.edit().view.setUint32(this.#offset(index), logical, true);
  }

  /** The last entry that starts at or before `logical`, or -1. */
  search(logical: number): number {
    let low = -1;
    for (let high = this.eh_entries - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.key(middle) <= logical) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  extent(index: number): Mapping {
    const entry = new Extent(this.view, this.#offset(index));
    const unwritten = entry.ee_len > MAX_EXTENT_BLOCKS;
    return {
      logical: entry.ee_block,
      start: entry.ee_start_lo + entry.ee_start_hi * 2 ** 32,
      count: entry.ee_len - (unwritten ? MAX_EXTENT_BLOCKS : 0),
      unwritten,
    };
  }

  setExtent(index: number, { logical, start, count, unwritten }: Mapping): void {
    const entry = new Extent(this.edit().view, this.#offset(index));
    entry.ee_block = logical;
    entry.ee_len = count + (unwritten ? MAX_EXTENT_BLOCKS : 0);
    entry.ee_start_lo = start >>> 0;
    entry.ee_start_hi = Math.floor(start / 2 ** 32);
  }

  child(index: number): ExtentNode {
    const { inode } = this;
    const entry = new ExtentIndex(this.view, this.#offset(index));
    const start = entry.ei_leaf_lo + entry.ei_leaf_hi * 2 ** 32;
    inode.checkRun({ start, count: 1 }, "extent tree", this.block);
    const block = inode.tx.read(start, "extent tree", inode.number);
    const child = new ExtentNode(inode, block);
    const seed = seedOf(inode);
    if (!(block.guard instanceof NodeGuard && block.guard.seed === seed)) {
      if (block.guard) throw child.damaged("the block is in use as something else");
      child.#verify(block.bytes.length);
      const tail = extentTailOffset(block.view);
      if (
        seed !== undefined && block.view.getUint32(tail, true) !== crc32c(seed, block.view, 0, tail)
      ) {
        throw child.damaged("wrong checksum");
      }
      block.guard = new NodeGuard(seed);
    }
    if (child.eh_depth !== this.eh_depth - 1) throw child.damaged("it is at the wrong depth");
    if (child.eh_entries > 0 && child.key(0) < this.key(index)) {
      throw child.damaged("it starts before its parent says");
    }
    return child;
  }

  /** Adds an entry that points at a node, which has entries. */
  insertChild(index: number, child: ExtentNode): void {
    this.open(index);
    const entry = new ExtentIndex(this.view, this.#offset(index));
    entry.ei_block = child.key(0);
    entry.ei_leaf_lo = child.block.number >>> 0;
    entry.ei_leaf_hi = Math.floor(child.block.number / 2 ** 32);
  }

  /** Makes room for an entry at this index. */
  open(index: number): void {
    const { bytes } = this.edit().block;
    const at = this.#offset(index);
    if (index < this.eh_entries) {
      bytes.copyWithin(at + ENTRY_BYTES, at, this.#offset(this.eh_entries));
    }
    bytes.fill(0, at, at + ENTRY_BYTES);
    this.eh_entries++;
  }

  remove(index: number): void {
    const at = this.#offset(index);
    this.edit().block.bytes.copyWithin(at, at + ENTRY_BYTES, this.#offset(this.eh_entries));
    this.eh_entries--;
  }

  /** Moves the entries from `index` on to a new node of the same depth. */
  splitOff(index: number): ExtentNode {
    const node = ExtentNode.create(this.inode, this.eh_depth, false);
    const moved = this.block.bytes.subarray(this.#offset(index), this.#offset(this.eh_entries));
    node.block.bytes.set(moved, node.#offset(0));
    node.eh_entries = this.eh_entries - index;
    this.edit().eh_entries = index;
    return node;
  }

  /** Spreads its children's entries over as few of them as will do, and frees the others. */
  packChildren(): boolean {
    if (this.eh_depth === 0 || this.eh_entries > MAX_PACKED_CHILDREN) return false;
    const children = this.#children();
    const room = Math.min(...children.map((child) => child.eh_max));
    // Appending leaves one entry free in each node that it splits, which is not worth packing.
    const spare = children.reduce(
      (sum, child) => sum + Math.max(0, room - 1 - child.eh_entries),
      0,
    );
    const total = entriesIn(children);
    const kept = Math.ceil(total / room);
    if (spare < room - 1 || kept === 0 || kept >= children.length) return false;
    const entries = Buffer.concat(children.map((child) => child.#entries));
    const shareFrom = (index: number): number => Math.floor(total * index / kept);
    this.edit().eh_entries = 0;
    for (const [index, child] of children.slice(0, kept).entries()) {
      child.edit().eh_entries = shareFrom(index + 1) - shareFrom(index);
      child.#entries.set(
        entries.subarray(shareFrom(index) * ENTRY_BYTES, shareFrom(index + 1) * ENTRY_BYTES),
      );
      this.insertChild(index, child);
    }
    for (const child of children.slice(kept)) this.inode.freeMetadata(child.block);
    return true;
  }

  /** Takes over its children's entries and frees the children, if it has any and the entries fit. */
  absorbChildren(): boolean {
    if (this.eh_depth === 0) return false;
    const children = this.#children();
    if (entriesIn(children) > this.eh_max) return false;
    this.edit().eh_entries = 0;
    for (const child of children) {
      this.block.bytes.set(child.#entries, this.#offset(this.eh_entries));
      this.eh_entries += child.eh_entries;
      this.inode.freeMetadata(child.block);
    }
    this.eh_depth--;
    return true;
  }

  edit(): this {
    if (this.block === this.inode.block) this.inode.edit();
    else this.inode.tx.edit(this.block);
    return this;
  }

  damaged(fault: string): Error {
    return corrupt(`extent tree of inode ${this.inode.number}`, this.block.number, fault);
  }

  get #entries(): Uint8Array {
    return this.block.bytes.subarray(this.#offset(0), this.#offset(this.eh_entries));
  }

  #children(): ExtentNode[] {
    return Array.from({ length: this.eh_entries }, (_, index) => this.child(index));
  }

  #offset(index: number): number {
    return this.at + ENTRY_BYTES * (1 + index);
  }

  #verify(lengthBytes: number): void {
    const { eh_entries: entries, eh_max: max, eh_depth: depth } = this;
    if (this.eh_magic !== EXTENT_MAGIC) throw this.damaged("wrong magic number");
    if (max < 2 || ENTRY_BYTES * (1 + max) > lengthBytes || entries > max) {
      throw this.damaged(`it cannot hold ${entries} of ${max} entries`);
    }
    if (depth > MAX_EXTENT_DEPTH || depth > 0 && entries === 0) {
      throw this.damaged(`it cannot be ${depth} deep with ${entries} entries`);
    }
    for (let index = 0, end = 0; index < entries; index++) {
      const extent = depth === 0 ? this.extent(index) : undefined;
      if (this.key(index) < end) throw this.damaged("its entries overlap or are out of order");
      end = this.key(index) + (extent?.count ?? 1);
      if (extent?.count === 0 || end > 2 ** 32) throw this.damaged("an extent has a wrong length");
      if (extent) this.inode.checkRun(extent, "extent tree", this.block);
    }
  }
}
