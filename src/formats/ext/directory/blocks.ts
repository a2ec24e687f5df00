/** A directory as a file of blocks: reading, adding and dropping them, and a leaf's checksum. @module */

import { crc32c } from "../../../base/crc32c.ts";
import { corrupt, SfsError } from "../../../base/errors.ts";
import type { Block, Guard } from "../../../cache/block.ts";
import type { BlockKind } from "../../../cache/events.ts";
import type { BlockMap } from "../../format.ts";
import { blockMapOf } from "../block-map.ts";
import type { ExtInode } from "../inode.ts";
import { DirectoryEntry } from "../structures.ts";
import { type Entry, EntryArea } from "./entries.ts";

/** With checksums, a leaf ends in what looks like an unused entry, whose name is the checksum. */
export const LEAF_TAIL_BYTES = 12;
const LEAF_TAIL_TYPE = 0xde;

/** Gives a block of entries its tail and checksum. */
export function sealLeaf(seed: number, view: DataView): void {
  const end = view.byteLength - LEAF_TAIL_BYTES;
  const tail = { inode: 0, rec_len: LEAF_TAIL_BYTES, name_len: 0, file_type: LEAF_TAIL_TYPE };
  Object.assign(new DirectoryEntry(view, end), tail);
  view.setUint32(view.byteLength - 4, crc32c(seed, view, 0, end), true);
}

/** Whether a block of entries has its tail, and the right checksum in it. */
export function isLeafSealed(seed: number, view: DataView): boolean {
  const end = view.byteLength - LEAF_TAIL_BYTES;
  const tail = new DirectoryEntry(view, end);
  return tail.inode === 0 && tail.rec_len === LEAF_TAIL_BYTES && tail.name_len === 0 &&
    tail.file_type === LEAF_TAIL_TYPE &&
    view.getUint32(view.byteLength - 4, true) === crc32c(seed, view, 0, end);
}

class LeafGuard implements Guard {
  /** No seed means no checksums. */
  constructor(readonly owner: number, private readonly seed: number | undefined) {}

  seal({ view }: Block): void {
    if (this.seed !== undefined) sealLeaf(this.seed, view);
  }
}

/** The blocks of one directory, by their position in it. */
export class DirectoryBlocks {
  readonly #map: BlockMap;

  constructor(readonly inode: ExtInode) {
    this.#map = blockMapOf(inode);
  }

  get count(): number {
    return Math.ceil(this.inode.size / this.inode.ext.geometry.blockBytes);
  }

  /** Where the checksums of its blocks start from, if they have any. */
  get seed(): number | undefined {
    return this.inode.ext.geometry.checksums ? this.inode.seed : undefined;
  }

  /** The first position from `logical` on that is not a hole. */
  skipHoles(logical: number): number {
    const { count } = this;
    while (logical < count) {
      const found = this.#map.find(logical, count - logical);
      if (found.start !== 0) break;
      logical += found.count;
    }
    return logical;
  }

  read(logical: number, kind: BlockKind): Block {
    const { inode } = this;
    const start = logical < this.count ? this.#map.find(logical, 1).start : 0;
    if (start === 0) throw inode.damaged(`the directory has no block ${logical}`);
    return inode.tx.read(start, kind, inode.number);
  }

  /** A block of entries, verified. */
  leaf(logical: number): EntryArea {
    const block = this.read(logical, "directory");
    const area = this.#area(block);
    if (block.guard instanceof LeafGuard && block.guard.owner === this.inode.number) return area;
    const { seed } = this;
    if (block.guard) throw this.damaged(block, "the block is in use as something else");
    if (seed !== undefined && !isLeafSealed(seed, block.view)) {
      throw this.damaged(block, "wrong checksum");
    }
    area.verify();
    block.guard = new LeafGuard(this.inode.number, seed);
    return area;
  }

  /** Makes a block into a leaf with these entries. */
  makeLeaf(block: Block, entries: Entry[]): EntryArea {
    const area = this.#area(block).rewrite(entries);
    block.guard = new LeafGuard(this.inode.number, this.seed);
    block.kind = "directory";
    return area;
  }

  /** Adds a zeroed block at the end. */
  append(kind: BlockKind): Block {
    const { inode, count: logical, inode: { tx, ext: { geometry, groups } } } = this;
    const size = (logical + 1) * geometry.blockBytes;
    if (size >= 2 ** 31 && !geometry.has("large_dir")) {
      throw new SfsError("ENOSPC", "the directory is full: it has reached 2 GiB");
    }
    const last = logical > 0 ? this.#map.find(logical - 1, 1).start : 0;
    const { start } = groups.allocateBlocks(tx, last > 0 ? last + 1 : inode.homeBlock);
    this.#map.add({ logical, start, count: 1 });
    inode.size = size;
    return tx.fresh(start, kind, inode.number);
  }

  /** Frees the blocks from this position on. */
  truncate(logical: number): void {
    const { inode, inode: { tx, ext } } = this;
    for (let run = this.#map.pop(logical); run !== undefined; run = this.#map.pop(logical)) {
      ext.groups.blocks.free(tx, run);
    }
    inode.size = logical * ext.geometry.blockBytes;
  }

  damaged(block: Block, fault: string): SfsError {
    return corrupt(`directory (inode ${this.inode.number})`, block.number, fault);
  }

  #area(block: Block): EntryArea {
    const { blockBytes, checksums } = this.inode.ext.geometry;
    return new EntryArea(this.inode, block, 0, blockBytes - (checksums ? LEAF_TAIL_BYTES : 0));
  }
}
