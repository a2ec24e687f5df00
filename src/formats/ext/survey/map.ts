/**
 * Reads an inode's block map, extents or pointers, as far as it can be believed. No block is entered
 * twice, so the work is bounded by the size of the volume whatever the pointers say.
 *
 * @module
 */

import { crc32c } from "../../../base/crc32c.ts";
import { viewOf } from "../../../base/layout.ts";
import type { Mapping } from "../../format.ts";
import { extentTailOffset, MAX_EXTENT_BLOCKS, MAX_EXTENT_DEPTH } from "../extent-node.ts";
import { DIRECT_POINTERS } from "../limits.ts";
import {
  Extent,
  EXTENT_ENTRY_BYTES as ENTRY_BYTES,
  EXTENT_MAGIC,
  ExtentHeader,
  ExtentIndex,
  INODE_FLAG,
} from "../structures.ts";
import type { SurveyedInode } from "./inode.ts";
import type { Survey } from "./survey.ts";

const END_OF_FILE = 2 ** 32;
/** Pointers to neighbouring blocks are rarely chance, so each outweighs this many wild ones. */
const NEIGHBOUR_WEIGHT = 8;

/** What is left of a map. Every block in it lies within the volume. */
export interface SurveyedMap {
  /** The file's data, in order and without overlaps. */
  runs: Mapping[];
  /** The blocks of the map itself, each before those below it. `level` 0 points at data. */
  readonly nodes: { readonly block: number; readonly level: number }[];
  /** The first thing that was wrong with it. */
  fault?: string;
}

/** Reads `i_block` as a map, whatever the inode's type. `mayEnter` can keep it out of a block. */
export async function readMap(
  survey: Survey,
  inode: SurveyedInode,
  mayEnter: (block: number) => boolean = () => true,
): Promise<SurveyedMap> {
  const walk = new MapWalk(survey, inode, mayEnter);
  const root = viewOf(inode.i_block);
  if (inode.has(INODE_FLAG.extents)) await walk.extents(root, inode.block);
  else await walk.pointers(root);
  if (walk.map.fault !== undefined) walk.map.runs = withoutOverlaps(walk.map.runs);
  return walk.map;
}

/** The block at a position of a file, or 0 in a hole. */
export function blockAt(runs: readonly Mapping[], logical: number): number {
  for (let low = 0, high = runs.length - 1; low <= high;) {
    const middle = (low + high) >> 1;
    const run = runs[middle];
    if (logical < run.logical) high = middle - 1;
    else if (logical >= run.logical + run.count) low = middle + 1;
    else return run.start + logical - run.logical;
  }
  return 0;
}

/** Whether these bytes start as the root of an extent tree does. */
export function isExtentRoot(bytes: Uint8Array): boolean {
  const { eh_magic: magic, eh_max: max, eh_entries: entries } = new ExtentHeader(viewOf(bytes));
  return magic === EXTENT_MAGIC && max === 4 && entries <= max;
}

/** What a parent says of the node below it. */
interface Expected {
  readonly depth: number;
  readonly first: number;
  readonly end: number;
}

class MapWalk {
  readonly map: SurveyedMap = { runs: [], nodes: [] };
  #entered: Set<number> | undefined;

  constructor(
    private readonly survey: Survey,
    private readonly inode: SurveyedInode,
    private readonly mayEnter: (block: number) => boolean,
  ) {}

  async extents(view: DataView, block: number, expected?: Expected): Promise<void> {
    const fault = (text: string): void => {
      this.map.fault ??= `its extent tree in block ${block} ${text}`;
    };
    const header = new ExtentHeader(view);
    const room = Math.floor(view.byteLength / ENTRY_BYTES) - 1;
    const depth = expected?.depth ?? (header.eh_depth <= MAX_EXTENT_DEPTH ? header.eh_depth : 0);
    const faults = headerFaults(header, room, depth);
    if (faults.length > 0) fault(faults[0]);
    if (faults.length > 1) return; // With one wrong field it is still a node.
    if (expected && faults.length === 0 && !this.#isSealed(view)) fault("has a wrong checksum");
    if (expected) this.map.nodes.push({ block, level: depth });

    const entries = Math.min(header.eh_entries, room);
    const key = (index: number): number =>
      index < entries
        ? view.getUint32(ENTRY_BYTES * (1 + index), true)
        : expected?.end ?? END_OF_FILE;
    if (expected && entries > 0 && key(0) !== expected.first) {
      fault(`starts at position ${key(0)}, but its parent says ${expected.first}`);
    }
    for (let index = 0; index < entries; index++) {
      const [at, logical, end] = [ENTRY_BYTES * (1 + index), key(index), key(index + 1)];
      if (depth > 0) {
        const { ei_leaf_lo: low, ei_leaf_hi: high } = new ExtentIndex(view, at);
        if (logical >= end) fault(`has entry ${index} out of order`);
        const child = await this.#enter(low + high * 2 ** 32, block);
        const below = { depth: depth - 1, first: logical, end };
        if (child) await this.extents(child, low + high * 2 ** 32, below);
        continue;
      }
      const { ee_len: length, ee_start_lo: low, ee_start_hi: high } = new Extent(view, at);
      const unwritten = length > MAX_EXTENT_BLOCKS;
      const [start, count] = [low + high * 2 ** 32, length - (unwritten ? MAX_EXTENT_BLOCKS : 0)];
      const { geometry } = this.survey;
      if (count === 0) fault(`has an extent of no blocks at position ${logical}`);
      else if (!geometry.contains(start, count)) {
        fault(`maps blocks ${start} to ${start + count - 1}, outside the volume`);
      } else if (logical + count > Math.min(end, END_OF_FILE - 1)) {
        fault(`has extents that overlap at position ${end}`);
      }
      const kept = Math.min(count, geometry.blockCount - start, END_OF_FILE - 1 - logical);
      if (kept > 0 && geometry.contains(start)) {
        this.map.runs.push({ logical, start, count: kept, unwritten });
      }
    }
  }

  async pointers(root: DataView): Promise<void> {
    const { block, geometry } = this.inode;
    const perBlock = geometry.blockBytes / 4;
    for (let slot = 0; slot < DIRECT_POINTERS; slot++) {
      this.#data(root.getUint32(4 * slot, true), slot, block);
    }
    for (let level = 0, first = DIRECT_POINTERS; level < 3; first += perBlock ** ++level) {
      const pointer = root.getUint32(4 * (DIRECT_POINTERS + level), true);
      if (pointer !== 0) await this.#indirect(pointer, level, first, block);
    }
  }

  async #indirect(block: number, level: number, first: number, from: number): Promise<void> {
    const view = await this.#enter(block, from);
    if (view === undefined) return;
    const { geometry } = this.survey;
    const perBlock = geometry.blockBytes / 4;
    let balance = 0;
    for (let at = 0, before = 0; at < view.byteLength; at += 4) {
      const pointer = view.getUint32(at, true);
      const weight = pointer === before + 1 ? NEIGHBOUR_WEIGHT : 1;
      if (pointer !== 0) balance += geometry.contains(pointer) ? weight : -1;
      before = pointer;
    }
    if (balance < 0) {
      // The few words that happen to be block numbers would lead into other files.
      this.map.fault ??= `its indirect block ${block} holds something other than block numbers`;
      return;
    }
    this.map.nodes.push({ block, level });
    for (let slot = 0; slot < perBlock; slot++) {
      const pointer = view.getUint32(4 * slot, true);
      if (pointer === 0) continue;
      if (level === 0) this.#data(pointer, first + slot, block);
      else await this.#indirect(pointer, level - 1, first + slot * perBlock ** level, block);
    }
  }

  #data(start: number, logical: number, from: number): void {
    if (start === 0 || !this.#isInside(start, from)) return;
    const { runs } = this.map;
    const last = runs.at(-1);
    if (logical >= END_OF_FILE - 1) {
      this.map.fault ??= `its map in block ${from} goes on past the end of the largest file`;
    } else if (last && last.logical + last.count === logical && last.start + last.count === start) {
      runs[runs.length - 1] = { logical: last.logical, start: last.start, count: last.count + 1 };
    } else runs.push({ logical, start, count: 1 });
  }

  async #enter(block: number, from: number): Promise<DataView | undefined> {
    if (!this.#isInside(block, from)) return undefined;
    const entered = this.#entered ??= new Set();
    if (entered.has(block) || !this.mayEnter(block)) {
      this.map.fault ??= `its map in block ${from} leads to block ${block}, which has another use`;
      return undefined;
    }
    entered.add(block);
    const kind = this.inode.has(INODE_FLAG.extents) ? "extent tree" : "indirect block";
    return viewOf(await this.survey.read(block, kind));
  }

  #isInside(block: number, from: number): boolean {
    if (this.survey.geometry.contains(block)) return true;
    this.map.fault ??= `its map in block ${from} points at block ${block}, outside the volume`;
    return false;
  }

  #isSealed(view: DataView): boolean {
    if (!this.survey.geometry.checksums) return true;
    const tail = extentTailOffset(view);
    return view.getUint32(tail, true) === crc32c(this.inode.seed, view, 0, tail);
  }
}

function headerFaults(
  { eh_magic: magic, eh_max: max, eh_entries: entries, eh_depth: stored }: InstanceType<
    typeof ExtentHeader
  >,
  room: number,
  depth: number,
): string[] {
  const isMaxRight = max <= room && max >= room - 2;
  return [
    magic !== EXTENT_MAGIC && "has a wrong magic number",
    !isMaxRight && `says it has room for ${max} entries, not ${room}`,
    entries > (isMaxRight ? max : room) && `has ${entries} entries, but room for ${room}`,
    stored !== depth && `has depth ${stored}, not ${depth}`,
    entries === 0 && depth > 0 && "has an index with no entries",
  ].filter((fault) => fault !== false);
}

/** Sorts runs, and cuts each short where the next begins. */
function withoutOverlaps(runs: Mapping[]): Mapping[] {
  return runs.sort((a, b) => a.logical - b.logical).map((run, i) => {
    const end = runs[i + 1]?.logical ?? END_OF_FILE;
    return { ...run, count: Math.min(run.count, end - run.logical) };
  }).filter(({ count }) => count > 0);
}
