/** A volume of either course layout, open for inspection, through its driver's unchecked views. @module */

import { isZero } from "../base/bytes.ts";
import { corrupt } from "../base/errors.ts";
import { viewOf } from "../base/layout.ts";
import { decodeName } from "../base/names.ts";
import type { Run } from "../cache/block.ts";
import { Store } from "../cache/store.ts";
import { type BlockDevice, readBytes } from "../device/device.ts";
import { Bitmap } from "../formats/bitmap.ts";
import { isDots } from "../formats/course/directory.ts";
import { isDirty } from "../formats/course/dirty.ts";
import { CourseFormat } from "../formats/course/format.ts";
import { type CourseInode, INDIRECT_SLOT, slotName } from "../formats/course/inode.ts";
import {
  BITS_PER_BLOCK,
  BLOCK_BYTES,
  type CourseLayout,
  endOf,
  type Entry,
  geometryFault,
  regionsOf,
  ROOT_INODE,
} from "../formats/course/layout.ts";
import type { Mapping } from "../formats/format.ts";
import { DIRECT_POINTERS, SfsInodeRecord, SfsSuperblock } from "../formats/sfs/structures.ts";
import { UfsInodeRecord, UfsSuperblock } from "../formats/ufs/structures.ts";
import {
  appendBlock,
  bitRuns,
  decodeBitmap,
  plainFields,
  pointerRecords,
  undecoded,
} from "./decoding.ts";
import type { Name, Reader, Stretch } from "./reader.ts";
import type { BlockUse, Branch, Decoded, Fields, FileReport, VolumeReport } from "./types.ts";
import { padded } from "./views.ts";

const CACHE_BYTES = 1024 * 1024;
const STRUCTURES = {
  sfs: { Superblock: SfsSuperblock, Inode: SfsInodeRecord },
  ufs: { Superblock: UfsSuperblock, Inode: UfsInodeRecord },
} as const;

/** The reader of `sfs` and `ufs`. */
export class CourseReader implements Reader {
  readonly blockBytes = BLOCK_BYTES;
  readonly blockCount: number;
  readonly rootInode = ROOT_INODE;
  readonly inodes: Run;

  private constructor(private readonly format: CourseFormat, private readonly faults: string[]) {
    this.blockCount = endOf(format.geometry.data);
    this.inodes = { start: 0, count: format.geometry.inodeCount };
  }

  /** Goes by what the superblock says or, if that cannot be, by what it surely meant. */
  static async open(layout: CourseLayout, device: BlockDevice): Promise<CourseReader> {
    const superblock = viewOf(await readBytes(device, 0, BLOCK_BYTES));
    const diskBlocks = Math.floor(device.sizeBytes / BLOCK_BYTES);
    const stated = layout.readSuperblock(superblock);
    const { faults, meant } = layout.reviewSuperblock(superblock, diskBlocks);
    const geometry = meant ?? stated;
    const nonsense = geometryFault(layout, geometry, Infinity);
    if (nonsense !== undefined) throw corrupt("superblock", 0, nonsense);
    const shortfall = geometryFault(layout, geometry, diskBlocks);
    const whole = padded(device, endOf(geometry.data) * BLOCK_BYTES);
    const store = new Store(whole, BLOCK_BYTES, { cacheBytes: CACHE_BYTES });
    const all = [...faults, ...shortfall ? [shortfall] : []].map((f) => `the superblock: ${f}`);
    const reader = new CourseReader(new CourseFormat(layout, geometry, store), all);
    // Where only an entry says that its inode is a directory, listing them all finds that out.
    for (const directory of layout.dots ? [] : reader.format.parents.keys()) {
      for await (const names of reader.names(directory)) {
        for (const { inode, type } of names) {
          if (type === "directory") reader.format.parents.set(inode, directory);
        }
      }
    }
    return reader;
  }

  async volume(): Promise<VolumeReport> {
    const { format, format: { info: { type, label, uuid, blockBytes }, geometry } } = this;
    await format.countFree();
    const usage = format.usage();
    const superblock = await this.read(0);
    return {
      ...{ type, label, uuid, blockBytes, usage },
      state: isDirty(superblock) ? "not closed cleanly" : "clean",
      features: [],
      superblock: this.#superblockFields(superblock),
      groups: [{
        ...{ group: 0, start: 0, count: this.blockCount, superblock: 0 },
        blockBitmap: geometry.dataBitmap.start,
        inodeBitmap: geometry.inodeBitmap.start,
        inodeTable: geometry.inodeTable,
        freeBlocks: usage.freeBlocks,
        freeInodes: usage.freeInodes,
        uninitialised: [],
      }],
      faults: this.faults,
    };
  }

  read(block: number): Promise<Uint8Array> {
    return readBytes(this.format.store.io.device, block * BLOCK_BYTES, BLOCK_BYTES);
  }

  regions(): Stretch[] {
    return regionsOf(this.format.geometry).filter(({ kind }) => kind !== "data")
      .map((region) => ({ ...region, position: 0 }));
  }

  async *holdings(): AsyncGenerator<Stretch[]> {
    for await (const runs of this.#marked("inode", true, this.inodes)) {
      for (const run of runs) {
        for (let owner = run.start; owner < endOf(run); owner++) {
          const { type, runs, metadataBlocks } = await this.file(owner);
          const kind = type === "directory" ? "directory" : "data";
          yield [
            ...metadataBlocks.map((start): Stretch => (
              { start, count: 1, kind: "indirect block", owner }
            )),
            ...runs.map(({ logical, ...run }): Stretch => ({
              ...run,
              kind,
              owner,
              position: logical,
            })),
          ];
        }
      }
    }
  }

  freeRuns(range: Run): AsyncIterable<Run[]> {
    return this.#marked("block", false, range);
  }

  file(number: number): Promise<FileReport> {
    const { format, format: { layout } } = this;
    return format.store.view((tx) => {
      const inode = format.anyInode(tx, number);
      const inUse = format.inodePool.has(tx, number);
      const offsetBytes = number * layout.inodeBytes % BLOCK_BYTES;
      const map = mapOf(inode);
      const faults = inUse ? [inode.markFault, inode.sizeFault, ...map.faults] : [];
      return {
        ...{ inode: number, inUse, type: inUse ? inode.type : undefined, size: inode.size },
        ...{ block: inode.block.number, offsetBytes },
        fields: plainFields(new STRUCTURES[layout.type].Inode(inode.block.view, offsetBytes)),
        flags: [],
        mapping: inUse ? "pointers" : "none",
        ...inUse ? map : { runs: [], tree: [], metadataBlocks: [] },
        attributes: [],
        faults: faults.filter((fault) => fault !== undefined),
      };
    });
  }

  async *names(number: number): AsyncGenerator<Name[]> {
    const { type, size, runs } = await this.file(number);
    for (const { logical, start, count } of type === "directory" ? runs : []) {
      for (let i = 0; i < count; i++) {
        yield this.#entriesIn(await this.read(start + i), logical + i, size)
          .filter(({ inode, name }) => inode >= 0 && inode < this.inodes.count && !isDots(name))
          .map(({ name, inode, isDirectory }) => (
            { name: decodeName(name), inode, type: typeOfEntry(isDirectory) }
          ));
      }
    }
  }

  async decode(_block: number, bytes: Uint8Array, use: BlockUse): Promise<Decoded> {
    const { kind, owner, position = 0 } = use;
    const { layout } = this.format;
    if (kind === "superblock") {
      return undecoded({ fields: this.#superblockFields(bytes), faults: this.faults });
    }
    if (kind === "block bitmap" || kind === "inode bitmap") {
      const numbers = this.#numbersOf(kind === "block bitmap" ? "block" : "inode", position);
      return decodeBitmap(new Bitmap(viewOf(bytes), layout.bitOrder), numbers);
    }
    if (kind === "inode table") return await this.#decodeInodes(bytes, position);
    if (kind !== "indirect block" && kind !== "directory") return undecoded();
    const { size, tree, faults } = await this.file(owner!);
    if (kind === "indirect block") {
      const runs = tree.flatMap((branch) => "level" in branch ? branch.children as Mapping[] : []);
      const slots = runs.map((run) => ({ ...run, logical: run.logical - DIRECT_POINTERS }));
      return undecoded({ records: pointerRecords(slots), faults });
    }
    const entries = this.#entriesIn(bytes, position, size);
    return undecoded({
      records: entries.map(({ at, inode, name }) => ({
        offset: at,
        inode,
        name: decodeName(name),
      })),
      faults: entries.flatMap(({ at }) => {
        const fault = layout.entries.fault(viewOf(bytes), at);
        return fault === undefined ? [] : [`the entry at ${at}: ${fault}`];
      }),
    });
  }

  async #decodeInodes(bytes: Uint8Array, position: number): Promise<Decoded> {
    const { inodeBytes } = this.format.layout;
    const first = position * BLOCK_BYTES / inodeBytes;
    const end = Math.min(first + BLOCK_BYTES / inodeBytes, this.inodes.count);
    const decoded = undecoded({ fields: { first_inode: first, last_inode: end - 1 } });
    for (let inode = first; inode < end; inode++) {
      const { inUse, offsetBytes: offset, size, type = "(free)", faults } = await this.file(inode);
      if (!inUse && isZero(bytes.subarray(offset, offset + inodeBytes))) continue;
      decoded.records.push({ inode, offset, size, type });
      decoded.faults.push(...faults.map((fault) => `inode ${inode}: ${fault}`));
    }
    return decoded;
  }

  #superblockFields(bytes: Uint8Array): Fields {
    return plainFields(new STRUCTURES[this.format.layout.type].Superblock(viewOf(bytes)));
  }

  /** The live entries of the block at a position of a directory of this size. */
  #entriesIn(bytes: Uint8Array, position: number, size: number): (Entry & { at: number })[] {
    const codec = this.format.layout.entries;
    const view = viewOf(bytes);
    const length = Math.min(BLOCK_BYTES, Math.max(0, size - position * BLOCK_BYTES)) / codec.bytes;
    return Array.from({ length }, (_, slot) => slot * codec.bytes)
      .filter((at) => codec.isLive(view, at)).map((at) => ({ at, ...codec.read(view, at) }));
  }

  /** The blocks or inodes that the block at a position of a bitmap stands for. */
  #numbersOf(unit: "block" | "inode", position: number): Run {
    const { first, count } = this.format[`${unit}Pool`];
    const skipped = position * BITS_PER_BLOCK;
    return { start: first + skipped, count: Math.min(BITS_PER_BLOCK, count - skipped) };
  }

  async *#marked(unit: "block" | "inode", inUse: boolean, range: Run): AsyncGenerator<Run[]> {
    const { geometry, layout } = this.format;
    const bitmap = unit === "block" ? geometry.dataBitmap : geometry.inodeBitmap;
    for (let position = 0; position < bitmap.count; position++) {
      const numbers = this.#numbersOf(unit, position);
      if (numbers.count <= 0 || numbers.start >= endOf(range)) return;
      if (endOf(numbers) <= range.start) continue;
      const bytes = await this.read(bitmap.start + position);
      yield bitRuns(new Bitmap(viewOf(bytes), layout.bitOrder), inUse, numbers);
    }
  }
}

function typeOfEntry(isDirectory: boolean | undefined): Name["type"] {
  return isDirectory === undefined ? undefined : isDirectory ? "directory" : "file";
}

/** Follows an inode's pointers, leaving out those that lead nowhere. */
function mapOf(
  inode: CourseInode,
): Pick<FileReport, "runs" | "tree" | "metadataBlocks" | "faults"> {
  const map = { runs: [] as Mapping[], metadataBlocks: [] as number[], faults: [] as string[] };
  const [direct, indirect]: Mapping[][] = [[], []];
  for (const slot of inode.slots()) {
    const block = inode.pointer(slot);
    if (block === undefined) continue;
    if (!inode.isDataBlock(block)) {
      map.faults.push(`${slotName(slot)} leads to block ${block}, outside the data region`);
      if (slot === INDIRECT_SLOT) break;
    } else if (slot === INDIRECT_SLOT) map.metadataBlocks.push(block);
    else {
      appendBlock(map.runs, slot, block);
      appendBlock(map.metadataBlocks.length > 0 ? indirect : direct, slot, block);
    }
  }
  const nodes = map.metadataBlocks.map((block): Branch => ({
    block,
    level: 0,
    children: indirect,
  }));
  return { ...map, tree: [...direct, ...nodes] };
}
