/**
 * Reads a volume that may be damaged anywhere: its descriptors, bitmaps and inodes. Unlike the
 * driver it refuses nothing, and it never writes. It has no cache, so each read gives a new copy.
 *
 * @module
 */

import { isZero } from "../../../base/bytes.ts";
import { viewOf } from "../../../base/layout.ts";
import { BlockIo } from "../../../cache/block-io.ts";
import type { BlockKind } from "../../../cache/events.ts";
import type { BlockDevice } from "../../../device/device.ts";
import type { Descriptor, Unit } from "../descriptor.ts";
import type { Geometry } from "../geometry.ts";
import { descriptorsIn } from "../groups.ts";
import { SurveyedInode } from "./inode.ts";

const TABLE_READ_BYTES = 256 * 1024;

/** A volume as it lies on the disk. */
export class Survey {
  readonly io: BlockIo;
  /** Every group's descriptor. A change to one steers the survey, and stays in memory. */
  readonly descriptors: Descriptor[] = [];

  private constructor(device: BlockDevice, readonly geometry: Geometry) {
    this.io = new BlockIo(device, geometry.blockBytes);
  }

  /** Starts a survey, given the geometry that `findSuperblock` found. */
  static async open(device: BlockDevice, geometry: Geometry): Promise<Survey> {
    const survey = new Survey(device, geometry);
    for (let index = 0; index < geometry.descriptorBlocks; index++) {
      const block = await survey.read(geometry.descriptorBlock(index), "group descriptors");
      survey.descriptors.push(...descriptorsIn(geometry, index, viewOf(block)));
    }
    return survey;
  }

  /** Reads blocks. Any that are not all within the volume read as zeros. */
  async read(start: number, kind: BlockKind, count = 1): Promise<Uint8Array> {
    const bytes = new Uint8Array(count * this.geometry.blockBytes);
    if (start + count <= this.geometry.blockCount) await this.io.read(start, bytes, kind);
    return bytes;
  }

  /** The first backup of the `index`th block of descriptors, if the volume keeps one. */
  async backupDescriptors(index: number): Promise<Descriptor[] | undefined> {
    const { geometry, geometry: { superblock, groupCount, descriptorsPerBlock } } = this;
    const isScattered = geometry.has("meta_bg") && index >= superblock.s_first_meta_bg;
    const group = isScattered
      ? index * descriptorsPerBlock + 1
      : [1, superblock.s_backup_bg_0, superblock.s_backup_bg_1]
        .find((group) => group > 0 && geometry.hasSuperblock(group));
    if (group === undefined || group >= groupCount) return undefined;
    const offset = isScattered ? Number(geometry.hasSuperblock(group)) : 1 + index;
    const block = await this.read(geometry.blocksOf(group).start + offset, "group descriptors");
    return descriptorsIn(geometry, index, viewOf(block));
  }

  /** A group's bitmap, unless it was never written. */
  async bitmap(descriptor: Descriptor, unit: Unit): Promise<Uint8Array | undefined> {
    if (descriptor.isUninitialised(unit)) return undefined;
    return await this.read(descriptor[`${unit}Bitmap`], `${unit} bitmap`);
  }

  /** How many slots at the start of a group's inode table have ever been used. */
  usedSlots(group: number): number {
    const descriptor = this.descriptors[group];
    if (descriptor.isUninitialised("inode")) return 0;
    return Math.max(0, this.geometry.inodesPerGroup - descriptor.unusedInodes);
  }

  /** The slot of an inode, whose number is from 1 to the volume's count. */
  async inode(number: number): Promise<SurveyedInode> {
    const { geometry, geometry: { inodesPerGroup, inodeBytes, blockBytes } } = this;
    const offset = (number - 1) % inodesPerGroup * inodeBytes;
    const { inodeTable } = this.descriptors[geometry.groupOfInode(number)];
    const block = inodeTable + Math.floor(offset / blockBytes);
    const view = viewOf(await this.#readTable(inodeTable, block, 1));
    return new SurveyedInode(geometry, number, block, view, offset % blockBytes);
  }

  /** The slots of a group that are not all zeros, up to `end`, a batch for each read. */
  async *inodes(
    { group, inodeTable }: Pick<Descriptor, "group" | "inodeTable">,
    end = this.usedSlots(group),
  ): AsyncGenerator<SurveyedInode[]> {
    const { geometry, geometry: { inodesPerGroup, inodeBytes, blockBytes } } = this;
    for (let first = 0; first < end; first += TABLE_READ_BYTES / inodeBytes) {
      const lengthBytes = Math.min(TABLE_READ_BYTES, (end - first) * inodeBytes);
      const start = inodeTable + first * inodeBytes / blockBytes;
      const bytes = await this.#readTable(inodeTable, start, Math.ceil(lengthBytes / blockBytes));
      if (isZero(bytes)) continue;
      const view = viewOf(bytes);
      const batch: SurveyedInode[] = [];
      for (let at = 0; at < lengthBytes; at += inodeBytes) {
        if (bytes[at + 1] === 0 && isZero(bytes.subarray(at, at + inodeBytes))) continue;
        const number = group * inodesPerGroup + first + at / inodeBytes + 1;
        const block = start + Math.floor(at / blockBytes);
        batch.push(new SurveyedInode(geometry, number, block, view, at));
      }
      yield batch;
    }
  }

  /** A table that lies where none can is empty. */
  #readTable(table: number, start: number, count: number): Promise<Uint8Array> {
    const { geometry } = this;
    const isThere = geometry.contains(table, geometry.inodeTableBlocks);
    return this.read(isThere ? start : geometry.blockCount, "inode table", count);
  }
}
