/**
 * Block groups: their descriptors, and their bitmaps as pools for the allocator. The free counts in
 * the descriptors and the superblock change here, in the same transaction as the bitmaps.
 *
 * @module
 */

import { corrupt, SfsError } from "../../base/errors.ts";
import { type Block, type Guard, overlap, type Run } from "../../cache/block.ts";
import type { Store } from "../../cache/store.ts";
import type { Transaction } from "../../cache/transaction.ts";
import { Allocator } from "../allocator.ts";
import { Bitmap } from "../bitmap.ts";
import { Descriptor, type Unit } from "./descriptor.ts";
import type { Geometry } from "./geometry.ts";
import { GROUP } from "./structures.ts";
import { editSuperblock, freeBlocksOf, setFreeBlocks, viewSuperblock } from "./superblock.ts";

/** The descriptors in the `index`th block of them. */
export function descriptorsIn(geometry: Geometry, index: number, block: DataView): Descriptor[] {
  const first = index * geometry.descriptorsPerBlock;
  const length = Math.min(geometry.descriptorsPerBlock, geometry.groupCount - first);
  return Array.from({ length }, (_, i) => new Descriptor(geometry, first + i, block));
}

/** Fills a zeroed block with what the bitmap of a group that was never used stands for. */
export function initialiseBitmap(descriptor: Descriptor, unit: Unit, block: DataView): void {
  const { geometry, group } = descriptor;
  const bits = new Bitmap(block);
  bits.fill(true, bitCount(geometry, unit, group), geometry.blockBytes * 8);
  if (unit === "inode") return;
  for (const { start, count } of ownMetadata(descriptor)) bits.fill(true, start, start + count);
}

/** A group's own superblock, descriptors and tables, as far as they lie in it, as bits. */
function ownMetadata({ geometry, group, tables }: Descriptor): Run[] {
  const blocks = geometry.blocksOf(group);
  return [{ start: blocks.start, count: geometry.headBlocks(group) }, ...tables].map((run) => {
    const start = Math.max(0, run.start - blocks.start);
    return { start, count: Math.min(blocks.count, run.start + run.count - blocks.start) - start };
  }).filter(({ count }) => count > 0);
}

function bitCount(geometry: Geometry, unit: Unit, group: number): number {
  return unit === "block" ? geometry.blocksOf(group).count : geometry.inodesPerGroup;
}

class DescriptorGuard implements Guard {
  constructor(private readonly descriptors: Descriptor[]) {}

  /** The views are made once, since nearly every transaction asks for one. */
  descriptor(index: number): Descriptor {
    return this.descriptors[index];
  }

  seal(): void {
    for (const descriptor of this.descriptors) descriptor.seal();
  }
}

/** A bitmap's checksum is in its descriptor, which changes whenever the bitmap does. */
class BitmapGuard implements Guard {
  constructor(
    private readonly store: Store,
    private readonly geometry: Geometry,
    readonly unit: Unit,
    readonly group: number,
  ) {}

  seal(bitmap: Block): void {
    const { geometry, group } = this;
    const home = geometry.descriptorBlock(Math.floor(group / geometry.descriptorsPerBlock));
    const descriptor = new Descriptor(geometry, group, this.store.cache.peek(home)!.view);
    descriptor.vouchFor(this.unit, bitmap.view);
    descriptor.seal();
  }
}

/** The groups of a mounted volume. */
export class Groups {
  readonly blocks: Allocator;
  readonly inodes: Allocator;

  constructor(private readonly store: Store, private readonly geometry: Geometry) {
    this.blocks = new Allocator(store, {
      unit: "block",
      first: geometry.firstDataBlock,
      count: geometry.blockCount - geometry.firstDataBlock,
      perGroup: geometry.blocksPerGroup,
      bitOrder: "low",
      bitmap: (tx, group) => this.#bitmap(tx, "block", group),
      isFull: (tx, group) => this.descriptor(tx, group).freeBlocks === 0,
      changed: (tx, group, bit, count) => this.#blocksChanged(tx, group, bit, count),
    });
    this.inodes = new Allocator(store, {
      unit: "inode",
      first: 1,
      count: geometry.inodeCount,
      perGroup: geometry.inodesPerGroup,
      bitOrder: "low",
      bitmap: (tx, group) => this.#bitmap(tx, "inode", group),
      isFull: (tx, group) => this.descriptor(tx, group).freeInodes === 0,
      changed: (tx, group, bit, count) => this.#inodesChanged(tx, group, bit, count),
    });
  }

  /** Takes from 1 to `count` blocks near the goal, as far as the transaction may have them. */
  allocateBlocks(tx: Transaction, goal: number, count = 1): Run {
    const { geometry, geometry: { reservedBlocks } } = this;
    if (tx.mayUseReserve || reservedBlocks === 0) return this.blocks.allocate(tx, goal, count);
    const available = freeBlocksOf(viewSuperblock(tx, geometry), geometry) - reservedBlocks;
    if (available > 0) return this.blocks.allocate(tx, goal, Math.min(count, available));
    throw new SfsError(
      "ENOSPC",
      `no space left on the volume: its last ${reservedBlocks} blocks are reserved for root`,
    );
  }

  /** A group's descriptor, to look at or, with `edit`, to change. */
  descriptor(tx: Transaction, group: number, edit = false): Descriptor {
    const { geometry } = this;
    const index = Math.floor(group / geometry.descriptorsPerBlock);
    const block = tx.read(geometry.descriptorBlock(index), "group descriptors");
    const guard = block.guard instanceof DescriptorGuard ? block.guard : this.#verify(block, index);
    if (edit) tx.edit(block);
    return guard.descriptor(group % geometry.descriptorsPerBlock);
  }

  /** Adds up the groups' free counts, which Linux keeps current while the superblock's lag. */
  async countFree(): Promise<{ freeBlocks: number; freeInodes: number }> {
    const { groupCount, descriptorsPerBlock, blocksPerCluster } = this.geometry;
    const total = { freeBlocks: 0, freeInodes: 0 };
    for (let first = 0; first < groupCount; first += descriptorsPerBlock) {
      await this.store.view((tx) => {
        // One block holds them all, so only the first can make the transaction run again.
        for (
          let group = first;
          group < Math.min(groupCount, first + descriptorsPerBlock);
          group++
        ) {
          const { freeBlocks, freeInodes } = this.descriptor(tx, group);
          total.freeBlocks += freeBlocks * blocksPerCluster;
          total.freeInodes += freeInodes;
        }
      });
    }
    return total;
  }

  #verify(block: Block, index: number): DescriptorGuard {
    const descriptors = descriptorsIn(this.geometry, index, block.view);
    for (const { group, isSealed, tables } of descriptors) {
      const fault = !isSealed
        ? "a wrong checksum"
        : tables.some(({ start, count }) => !this.geometry.contains(start, count))
        ? "a table outside the volume"
        : undefined;
      if (fault) throw corrupt("group descriptor", block.number, `group ${group} has ${fault}`);
    }
    return block.guard = new DescriptorGuard(descriptors);
  }

  #bitmap(tx: Transaction, unit: Unit, group: number): Block {
    const descriptor = this.descriptor(tx, group);
    const number = unit === "block" ? descriptor.blockBitmap : descriptor.inodeBitmap;
    const kind = unit === "block" ? "block bitmap" : "inode bitmap";
    const uninitialised = descriptor.isUninitialised(unit);
    const block = uninitialised ? tx.fresh(number, kind) : tx.read(number, kind);
    const { guard } = block;
    if (guard instanceof BitmapGuard && guard.group === group && guard.unit === unit) return block;

    const damaged = (fault: string): Error => corrupt(kind, number, `group ${group}: ${fault}`);
    if (guard !== undefined) throw damaged("the block is in use as something else");
    if (uninitialised) {
      initialiseBitmap(descriptor, unit, block.view);
      const flag = unit === "block" ? GROUP.blocksUninit : GROUP.inodesUninit;
      this.descriptor(tx, group, true).bg_flags &= ~flag;
    } else if (!descriptor.vouchesFor(unit, block.view)) throw damaged("wrong checksum");

    // Without checksums, these two checks are what keeps a file from being put on top of another.
    const bits = new Bitmap(block.view);
    const clear = bits.countClear(bitCount(this.geometry, unit, group));
    const free = unit === "block" ? descriptor.freeBlocks : descriptor.freeInodes;
    if (clear !== free) throw damaged(`${clear} bits are clear but the descriptor counts ${free}`);
    for (const { start, count } of unit === "block" ? ownMetadata(descriptor) : []) {
      if (bits.find(false, start, start + count) < start + count) {
        throw damaged("the group's own tables are marked free");
      }
    }
    block.guard = new BitmapGuard(this.store, this.geometry, unit, group);
    return block;
  }

  #blocksChanged(tx: Transaction, group: number, bit: number, count: number): void {
    const { geometry } = this;
    const descriptor = this.descriptor(tx, group, true);
    const freed = { start: bit, count: -count };
    if (count < 0 && ownMetadata(descriptor).some((run) => overlap(run, freed))) {
      const block = geometry.blocksOf(group).start + bit;
      throw corrupt("block map", block, `a file claims the tables of group ${group}`);
    }
    descriptor.freeBlocks -= count;
    const superblock = editSuperblock(tx, geometry);
    setFreeBlocks(superblock, geometry, Math.max(0, freeBlocksOf(superblock, geometry) - count));
  }

  #inodesChanged(tx: Transaction, group: number, bit: number, count: number): void {
    const { inodesPerGroup, inodeBytes, blockBytes } = this.geometry;
    const descriptor = this.descriptor(tx, group, true);
    descriptor.freeInodes -= count;
    const superblock = editSuperblock(tx, this.geometry);
    superblock.s_free_inodes_count = Math.max(0, superblock.s_free_inodes_count - count);
    const used = inodesPerGroup - descriptor.unusedInodes;
    if (count < 0 || bit + count <= used) return;

    // The used part of the table grows. A block that joins it holds nothing worth reading.
    descriptor.unusedInodes = inodesPerGroup - bit - count;
    const blocksFor = (inodes: number): number => Math.ceil(inodes * inodeBytes / blockBytes);
    for (let index = blocksFor(Math.max(used, bit)); index < blocksFor(bit + count); index++) {
      tx.fresh(descriptor.inodeTable + index, "inode table");
    }
    // A group that has inodes must have a block bitmap too.
    if (descriptor.isUninitialised("block")) this.#bitmap(tx, "block", group);
  }
}
