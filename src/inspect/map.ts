/** Where things are on a volume, at any scale, and how its free space is cut up. @module */

import { SfsError } from "../base/errors.ts";
import type { Run } from "../cache/block.ts";
import type { Reader, Stretch } from "./reader.ts";
import {
  type BlockUse,
  type FreeSpaceReport,
  MAP_KINDS,
  type MapKind,
  type MapOptions,
  type MapReport,
} from "./types.ts";

const DEFAULT_CELLS = 1024;
const MAX_CELLS = 65_536;
const DEFAULT_INODES = 100_000;
const SMALL_CELL_BLOCKS = 64;
/** The kinds that are worked out from the others, and from the bitmaps. */
const FILLERS: readonly MapKind[] = ["data", "free"];

/** A use that is not here needs no counting: it is data, or lies within a stretch of another. */
const MAP_KIND_OF: Partial<Record<BlockUse["kind"], MapKind>> = {
  "boot block": "superblock",
  "superblock": "superblock",
  "group descriptors": "group descriptors",
  "reserved descriptors": "group descriptors",
  "block bitmap": "block bitmap",
  "inode bitmap": "inode bitmap",
  "inode table": "inode table",
  "journal log": "journal",
  "directory": "directory",
  "indirect block": "file metadata",
  "extent tree": "file metadata",
  "attributes": "file metadata",
  "orphan list": "file metadata",
};

type Cell = MapReport["cells"][number];

/** Counts the blocks of each kind in each cell. Its memory depends on the cells alone. */
export async function mapBlocks(reader: Reader, options: MapOptions = {}): Promise<MapReport> {
  const { start = 0, cells: most = DEFAULT_CELLS, maxInodes = DEFAULT_INODES } = options;
  const count = Math.min(options.count ?? Infinity, reader.blockCount - start);
  if (![start + 1, count, most].every((value) => Number.isInteger(value) && value > 0)) {
    const blocks = `0 to ${reader.blockCount - 1}`;
    throw new SfsError("EINVAL", `a map needs a cell or more, and blocks within ${blocks}`);
  }
  const blocksPerCell = Math.ceil(count / Math.min(most, MAX_CELLS));
  const counts = Array.from({ length: Math.ceil(count / blocksPerCell) }, (): Cell => ({}));
  const paint = (run: Run, kind: MapKind | undefined): void => {
    const end = Math.min(run.start + run.count - start, count);
    for (let at = Math.max(0, run.start - start); kind !== undefined && at < end;) {
      const index = Math.floor(at / blocksPerCell);
      const stop = Math.min(end, (index + 1) * blocksPerCell);
      counts[index][kind] = (counts[index][kind] ?? 0) + stop - at;
      at = stop;
    }
  };
  const paintUse = (stretch: Stretch): void => paint(stretch, MAP_KIND_OF[stretch.kind]);

  for (const region of reader.regions()) paintUse(region);
  for await (const runs of reader.freeRuns({ start, count })) {
    for (const run of runs) paint(run, "free");
  }
  let visited = 0;
  for await (const stretches of reader.holdings()) {
    if (++visited > maxInodes) break;
    stretches.forEach(paintUse);
  }
  const cells = counts.map((cell, i) =>
    settle(cell, Math.min(blocksPerCell, count - i * blocksPerCell))
  );
  return { start, count, blocksPerCell, cells, complete: visited <= maxInodes };
}

/** Makes a cell add up, even where damage gives a block two uses. What is left over is data. */
function settle(counted: Cell, blocks: number): Cell {
  const cell: Cell = {};
  for (const kind of MAP_KINDS) {
    const count = Math.min(blocks, counted[kind] ?? 0);
    if (count > 0) cell[kind] = count;
    blocks -= count;
  }
  return blocks > 0 ? { ...cell, data: blocks } : cell;
}

/**
 * The kind to show a cell as. In a small cell any structure wins, or most could never be seen. In a
 * large one it needs an eighth, or a large empty volume would look like nothing but inode tables.
 */
export function mainKind(cell: Cell): MapKind {
  const present = MAP_KINDS.filter((kind) => cell[kind] !== undefined);
  const structures = present.filter((kind) => !FILLERS.includes(kind));
  const sum = (kinds: MapKind[]): number => kinds.reduce((all, kind) => all + cell[kind]!, 0);
  const needed = sum(present) <= SMALL_CELL_BLOCKS ? 1 : sum(present) / 8;
  if (sum(structures) < needed) return cell.data === undefined ? "free" : "data";
  if (structures[0] === "superblock") return "superblock";
  return structures.reduce((most, kind) => cell[kind]! > cell[most]! ? kind : most);
}

/** Sorts the runs of free blocks by length. A run may cross from one group into the next. */
export async function measureFreeSpace(reader: Reader): Promise<FreeSpaceReport> {
  const total = { blocks: 0, runs: 0, longestBlocks: 0 };
  const sizes: FreeSpaceReport["sizes"] = [];
  const add = (blocks: number): void => {
    if (blocks === 0) return;
    const power = Math.floor(Math.log2(blocks));
    for (const sum of [total, sizes[power] ??= { leastBlocks: 2 ** power, runs: 0, blocks: 0 }]) {
      sum.runs++;
      sum.blocks += blocks;
    }
    total.longestBlocks = Math.max(total.longestBlocks, blocks);
  };
  let [first, end] = [0, 0];
  for await (const runs of reader.freeRuns({ start: 0, count: reader.blockCount })) {
    for (const { start, count } of runs) {
      if (start !== end) {
        add(end - first);
        first = start;
      }
      end = start + count;
    }
  }
  add(end - first);
  return { ...total, sizes: Object.values(sizes) };
}
