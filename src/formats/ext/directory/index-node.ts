/**
 * One node of a directory's index: a sorted array of (least hash, block). To a reader that knows no
 * index, the root looks like "." and "..", and any other node like one unused entry.
 *
 * @module
 */

import { crc32c, crc32cWord } from "../../../base/crc32c.ts";
import type { Block, Guard } from "../../../cache/block.ts";
import type { Geometry } from "../geometry.ts";
import { DirectoryEntry, IndexCounts } from "../structures.ts";
import type { DirectoryBlocks } from "./blocks.ts";
import { setRecordBytes } from "./entries.ts";

/** Where the array starts, in the root and in any other node. */
export const ROOT_ARRAY_OFFSET = 0x20;
export const NODE_ARRAY_OFFSET = 0x8;
const ENTRY_BYTES = 8;

/** How many entries a node has room for. With checksums, a tail takes the place of one. */
export function indexLimit({ blockBytes, checksums }: Geometry, at: number): number {
  return (blockBytes - at) / ENTRY_BYTES - Number(checksums);
}

/** Where a node's checksum is, and what it should be. Its counts must be within the block. */
export function indexChecksum(
  seed: number,
  view: DataView,
  at: number,
): { offset: number; checksum: number } {
  const { limit, count } = new IndexCounts(view, at);
  const tail = at + limit * ENTRY_BYTES;
  const entries = crc32c(seed, view, 0, at + count * ENTRY_BYTES);
  return { offset: tail + 4, checksum: crc32cWord(crc32c(entries, view, tail, tail + 4), 0) };
}

class IndexGuard implements Guard {
  constructor(readonly owner: number, readonly at: number, private readonly seed?: number) {}

  seal({ view }: Block): void {
    if (this.seed === undefined) return;
    const { offset, checksum } = indexChecksum(this.seed, view, this.at);
    view.setUint32(offset, checksum, true);
  }
}

/** A node, as one transaction sees it. Position 0 of the directory is the root. */
export class IndexNode extends IndexCounts {
  private constructor(
    private readonly blocks: DirectoryBlocks,
    readonly logical: number,
    readonly block: Block,
  ) {
    super(block.view, logical === 0 ? ROOT_ARRAY_OFFSET : NODE_ARRAY_OFFSET);
  }

  static read(blocks: DirectoryBlocks, logical: number): IndexNode {
    const node = new IndexNode(blocks, logical, blocks.read(logical, "directory index"));
    const { guard } = node.block;
    if (
      guard instanceof IndexGuard && guard.owner === blocks.inode.number && guard.at === node.at
    ) {
      return node;
    }
    node.#verify();
    return node.#guard();
  }

  /** Makes a block, which is being edited, into a node with no entries. */
  static create(blocks: DirectoryBlocks, logical: number, block: Block): IndexNode {
    const node = new IndexNode(blocks, logical, block);
    if (logical > 0) setRecordBytes(new DirectoryEntry(block.view), block.bytes.length);
    node.limit = indexLimit(blocks.inode.ext.geometry, node.at);
    node.count = 0;
    block.kind = "directory index";
    return node.#guard();
  }

  get isFull(): boolean {
    return this.count === this.limit;
  }

  /** The least hash under an entry. It is odd if the entry before also has names with that hash. */
  hash(index: number): number {
    return index === 0 ? 0 : this.view.getInt32(this.#offset(index), true) >>> 0;
  }

  /** The position in the directory of the node or leaf under an entry. */
  child(index: number): number {
    return this.view.getInt32(this.#offset(index) + 4, true) & 0x0fffffff;
  }

  setChild(index: number, logical: number): void {
    this.edit().view.setUint32(this.#offset(index) + 4, logical, true);
  }

  /** The last entry whose hash is not above this one. */
  search(hash: number): number {
    let low = 0;
    for (let high = this.count - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.hash(middle) <= hash) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** Adds an entry. Only an empty node takes one at index 0, whose hash is not stored. */
  insert(index: number, hash: number, logical: number): void {
    const at = this.#offset(index);
    this.edit().block.bytes.copyWithin(at + ENTRY_BYTES, at, this.#offset(this.count));
    if (index > 0) this.view.setUint32(at, hash, true);
    this.setChild(index, logical);
    this.count++;
  }

  remove(index: number): void {
    const at = this.#offset(index) + (index === 0 ? 4 : 0); // The counts stay where they are.
    this.edit().block.bytes.copyWithin(at, at + ENTRY_BYTES, this.#offset(this.count));
    this.count--;
  }

  /** Moves the entries from `index` on to a new node at the end of the directory. */
  splitOff(index: number): IndexNode {
    const { blocks } = this;
    const node = IndexNode.create(blocks, blocks.count, blocks.append("directory index"));
    for (let i = index; i < this.count; i++) node.insert(i - index, this.hash(i), this.child(i));
    this.edit().count = index;
    return node;
  }

  edit(): this {
    this.blocks.inode.tx.edit(this.block);
    return this;
  }

  #offset(index: number): number {
    return this.at + index * ENTRY_BYTES;
  }

  #guard(): this {
    this.block.guard = new IndexGuard(this.blocks.inode.number, this.at, this.blocks.seed);
    return this;
  }

  #verify(): void {
    const { blocks, block, count, limit, blocks: { seed } } = this;
    if (block.guard) throw blocks.damaged(block, "the block is in use as something else");
    if (limit !== indexLimit(blocks.inode.ext.geometry, this.at) || count < 1 || count > limit) {
      throw blocks.damaged(block, `its index cannot hold ${count} of ${limit} entries`);
    }
    if (seed !== undefined) {
      const { offset, checksum } = indexChecksum(seed, this.view, this.at);
      if (this.view.getUint32(offset, true) !== checksum) {
        throw blocks.damaged(block, "wrong checksum");
      }
    }
    for (let index = 0; index < count; index++) {
      if (this.child(index) === 0 || index > 0 && this.hash(index) < this.hash(index - 1)) {
        throw blocks.damaged(block, `entry ${index} of its index is out of order`);
      }
    }
  }
}
