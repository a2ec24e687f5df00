/** An ext volume, open for inspection: what lies where. It reads through the checker's survey. @module */

import { viewOf } from "../../base/layout.ts";
import type { Run } from "../../cache/block.ts";
import type { BlockDevice } from "../../device/device.ts";
import { Bitmap } from "../../formats/bitmap.ts";
import type { Descriptor } from "../../formats/ext/descriptor.ts";
import type { Geometry } from "../../formats/ext/geometry.ts";
import { initialiseBitmap } from "../../formats/ext/groups.ts";
import type { JournalFile } from "../../formats/ext/journal/file.ts";
import { ROOT_INODE } from "../../formats/ext/structures.ts";
import { Survey } from "../../formats/ext/survey/survey.ts";
import { bitRuns } from "../decoding.ts";
import type { Name, Reader, Stretch } from "../reader.ts";
import type { BlockUse, Decoded, FileReport, JournalReport, VolumeReport } from "../types.ts";
import { decodeBlock } from "./blocks.ts";
import { namesIn } from "./directories.ts";
import { describeFile, holdingsOf } from "./files.ts";
import { describeJournal, findJournal, type FoundJournal } from "./journal.ts";
import { describeVolume } from "./volume.ts";

/** The reader of ext2, ext3 and ext4. */
export class ExtReader implements Reader {
  readonly blockBytes: number;
  readonly blockCount: number;
  readonly rootInode = ROOT_INODE;
  readonly inodes: Run;

  /** `faults` are those that were met in opening it. */
  private constructor(
    private readonly survey: Survey,
    private readonly found: FoundJournal | undefined,
    readonly faults: string[],
  ) {
    ({ blockBytes: this.blockBytes, blockCount: this.blockCount } = survey.geometry);
    this.inodes = { start: 1, count: survey.geometry.inodeCount };
  }

  static async open(
    device: BlockDevice,
    geometry: Geometry,
    faults: string[] = [],
  ): Promise<ExtReader> {
    const survey = await Survey.open(device, geometry);
    return new ExtReader(survey, await findJournal(survey), faults);
  }

  /** The journal, if there is one that can be read. */
  get journalFile(): JournalFile | undefined {
    return this.found?.file;
  }

  volume(): Promise<VolumeReport> {
    return describeVolume(this.survey, [...this.faults, ...this.found?.faults ?? []]);
  }

  read(block: number): Promise<Uint8Array> {
    return this.survey.read(block, "data");
  }

  *regions(): Generator<Stretch> {
    const { geometry, descriptors } = this.survey;
    yield { start: 0, count: geometry.superblockBlock, kind: "boot block" };
    for (const { group, tables: [blockBitmap, inodeBitmap, inodeTable] } of descriptors) {
      yield* headOf(geometry, group);
      const tables: Stretch[] = [
        { ...blockBitmap, kind: "block bitmap", group },
        { ...inodeBitmap, kind: "inode bitmap", group },
        { ...inodeTable, kind: "inode table", group, position: 0 },
      ];
      yield* tables.filter(({ start, count }) => geometry.contains(start, count));
    }
    for (const { logical: position, start, count } of this.found?.runs ?? []) {
      if (position === 0) yield { start, count: 1, kind: "journal superblock" };
      yield { start, count, kind: "journal log", position };
    }
  }

  async *holdings(): AsyncGenerator<Stretch[]> {
    const { survey, survey: { geometry: { inodesPerGroup, superblock } } } = this;
    // However many inodes damage leads to one tree, it is read once.
    const entered = new Set<number>();
    const mayEnter = (block: number): boolean => !entered.has(block) && !!entered.add(block);
    for (const descriptor of survey.descriptors) {
      if (descriptor.freeInodes === inodesPerGroup) continue;
      const bytes = await survey.bitmap(descriptor, "inode");
      if (bytes === undefined) continue;
      const bits = new Bitmap(viewOf(bytes));
      const last = bitRuns(bits, true, { start: 0, count: inodesPerGroup }).at(-1);
      const end = Math.max(
        last ? last.start + last.count : 0,
        inodesPerGroup - descriptor.freeInodes,
      );
      for await (const batch of survey.inodes(descriptor, end)) {
        for (const inode of batch) {
          const isInUse = inode.i_links_count > 0 || bits.has((inode.number - 1) % inodesPerGroup);
          if (!isInUse) continue;
          const stretches = await holdingsOf(survey, inode, mayEnter);
          const isJournal = inode.number === superblock.s_journal_inum; // Its data is a region.
          yield isJournal ? stretches.filter(({ kind }) => kind !== "data") : stretches;
        }
      }
    }
  }

  async *freeRuns({ start, count }: Run): AsyncGenerator<Run[]> {
    const { descriptors, geometry: { firstDataBlock, blocksPerGroup } } = this.survey;
    const first = Math.max(0, Math.floor((start - firstDataBlock) / blocksPerGroup));
    const end = Math.ceil((start + count - firstDataBlock) / blocksPerGroup);
    const scratch = new Uint8Array(this.blockBytes);
    for (const descriptor of descriptors.slice(first, end)) {
      yield await this.#freeIn(descriptor, scratch);
    }
  }

  file(inode: number): Promise<FileReport> {
    return describeFile(this.survey, inode);
  }

  names(inode: number): AsyncIterable<Name[]> {
    return namesIn(this.survey, inode);
  }

  decode(block: number, bytes: Uint8Array, use: BlockUse): Promise<Decoded> {
    return decodeBlock({ survey: this.survey, journal: this.journalFile, block, bytes, use });
  }

  async journal(): Promise<JournalReport | undefined> {
    return this.found && await describeJournal(this.found);
  }

  async #freeIn(descriptor: Descriptor, scratch: Uint8Array): Promise<Run[]> {
    const { geometry, geometry: { blocksPerCluster } } = this.survey;
    const blocks = geometry.blocksOf(descriptor.group);
    const stored = await this.survey.bitmap(descriptor, "block");
    if (stored) return bitRuns(new Bitmap(viewOf(stored)), false, blocks, blocksPerCluster);
    const count = Math.min(blocks.count, descriptor.freeBlocks * blocksPerCluster);
    // Most groups of a large volume are like this, and are spared the search of a bitmap.
    if (blocksPerCluster > 1 || count === blocks.count - geometry.headBlocks(descriptor.group)) {
      return [{ start: blocks.start + blocks.count - count, count }];
    }
    initialiseBitmap(descriptor, "block", viewOf(scratch.fill(0)));
    return bitRuns(new Bitmap(viewOf(scratch)), false, blocks);
  }
}

/** The superblock, descriptors and room for more that a group starts with, if it has any. */
function* headOf(geometry: Geometry, group: number): Generator<Stretch> {
  const { superblock, descriptorsPerBlock, descriptorBlocks } = geometry;
  const first = group === 0 ? geometry.superblockBlock : geometry.blocksOf(group).start;
  const copies = Number(geometry.hasSuperblock(group));
  if (copies > 0) yield { start: first, count: 1, kind: "superblock", group };
  const [start, rest] = [first + copies, geometry.headBlocks(group) - copies];
  if (rest === 0) return;
  const together = geometry.has("meta_bg") ? superblock.s_first_meta_bg : descriptorBlocks;
  const index = Math.floor(group / descriptorsPerBlock);
  const [position, count] = index < together ? [0, together] : [index, 1];
  yield { start, count, kind: "group descriptors", position };
  yield { start: start + count, count: rest - count, kind: "reserved descriptors" };
}
