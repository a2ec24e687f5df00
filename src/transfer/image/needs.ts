/** A sink that works out how much of a volume a tree will take. @module */

import { Buffer } from "node:buffer";
import type { Hash } from "node:crypto";
import { roundUp } from "../../base/bytes.ts";
import type { Load } from "../../formats/course/sizing.ts";
import type { ByteRange, FormatType } from "../../formats/types.ts";
import type { Entry, Item, Sink, Stream } from "../tree.ts";

const DIRECT_POINTERS = 12;
const EXTENTS_IN_INODE = 4;
const EXTENT_BYTES = 12;
const ENTRY_HEAD_BYTES = 8;
/** "." and "..", and the block's checksum. */
const EMPTY_DIRECTORY_BYTES = 36;
/** A shorter target lives in the inode. */
const SLOW_SYMLINK_BYTES = 60;

interface Tally {
  names: number;
  bytes: number;
}

/** After a walk, it has an upper estimate for ext and the exact load for the course layouts. */
export class Needs implements Sink<Tally>, Load {
  readonly top = { parent: { names: 0, bytes: 0 }, name: "" };
  readonly remote = false;
  readonly ordered = true;
  readonly sizesOnly = true;
  blocks = 0;
  inodes = 0;
  /** The bytes of file contents, without holes: no volume that is smaller can hold the tree. */
  dataBytes = 0;
  readonly fileSizes: number[] = [];
  readonly directorySizes: number[] = [];

  /** `digest` is fed the shape of the tree, which is the same from a folder as from its tar. */
  constructor(
    private readonly type: FormatType,
    readonly blockBytes: number,
    private readonly digest?: Hash,
  ) {}

  async enter(item: Item<Tally>): Promise<Tally> {
    this.#count(item);
    return { names: 0, bytes: EMPTY_DIRECTORY_BYTES };
  }

  async leave({ names, bytes }: Tally): Promise<void> {
    if (!this.type.startsWith("ext")) this.directorySizes.push(names);
    // The blocks of an index are split in half when full, and lie apart.
    const blocks = bytes <= this.blockBytes ? 1 : Math.ceil(2 * bytes / this.blockBytes) + 2;
    this.blocks += blocks + this.#mapBlocks(blocks, blocks, blocks);
    this.digest?.update("/");
  }

  add(item: Item<Tally>, contents?: Uint8Array | Stream): void {
    const { type, size, target } = item.entry;
    this.#count(item);
    if (target !== undefined && Buffer.byteLength(target) >= SLOW_SYMLINK_BYTES) this.blocks++;
    if (type !== "file") return;
    if (!this.type.startsWith("ext")) this.fileSizes.push(size);
    this.#countData(
      size,
      contents && "ranges" in contents ? contents.ranges : [{ offset: 0, length: size }],
    );
  }

  link({ parent, name, entry }: Item<Tally>): void {
    this.#name(parent, name, entry);
  }

  #count({ parent, name, entry }: Item<Tally>): void {
    this.#name(parent, name, entry);
    this.inodes++;
    if (entry.xattrs !== undefined) this.blocks++;
  }

  #name(directory: Tally, name: string, { type, size, target = "" }: Entry): void {
    directory.names++;
    directory.bytes += ENTRY_HEAD_BYTES + roundUp(Buffer.byteLength(name), 4);
    this.digest?.update(`${name}\0${type}\0${size}\0${target}\0`);
  }

  #countData(size: number, ranges: readonly ByteRange[]): void {
    const { blockBytes } = this;
    let blocks = 0;
    for (const { offset, length } of ranges) {
      blocks += Math.ceil((offset + length) / blockBytes) - Math.floor(offset / blockBytes);
      this.dataBytes += length;
    }
    this.blocks += blocks + this.#mapBlocks(blocks, ranges.length, Math.ceil(size / blockBytes));
  }

  /** The extent or indirect blocks of a file with so many blocks, in so many runs, over this span. */
  #mapBlocks(blocks: number, runs: number, span: number): number {
    const { blockBytes } = this;
    if (this.type === "ext4") {
      const extents = runs + Math.floor(blocks / (4 * blockBytes)); // A run may end with each group.
      return extents <= EXTENTS_IN_INODE
        ? 0
        : Math.ceil(2 * extents * EXTENT_BYTES / blockBytes) + 1;
    }
    const pointers = blockBytes / 4;
    if (span <= DIRECT_POINTERS + pointers) return span <= DIRECT_POINTERS ? 0 : 1;
    const leaves = Math.min(Math.ceil(span / pointers), Math.ceil(blocks / pointers) + runs) + 1;
    return leaves + Math.min(Math.ceil(span / pointers ** 2), leaves) + 2;
  }
}
