/** Draws the block map. Each kind has a letter as well as a colour, so it reads without. @module */

import { counted } from "../../src/base/units.ts";
import type { Colour, Style } from "../../src/commands/command.ts";
import { columns } from "../../src/commands/text.ts";
import { mainKind } from "../../src/inspect/map.ts";
import { MAP_KINDS, type MapKind, type MapReport } from "../../src/inspect/types.ts";
import { section } from "./parts.ts";

const MAX_ROWS = 8;
const USUAL_SCREEN = 80;
/** Room for the indent and the number of a row's first block. */
const MARGIN_COLUMNS = 16;
const PARTLY_FULL = "+";

const LOOKS: Readonly<Record<MapKind, readonly [letter: string, colour: Colour]>> = {
  "superblock": ["S", "red"],
  "group descriptors": ["G", "red"],
  "block bitmap": ["b", "yellow"],
  "inode bitmap": ["i", "yellow"],
  "inode table": ["I", "yellow"],
  "journal": ["J", "cyan"],
  "directory": ["D", "blue"],
  "file metadata": ["m", "bold"],
  "data": ["#", "green"],
  "free": [".", "dim"],
};

/** A power of two, so that rows start at round numbers. */
function rowCells({ columns = USUAL_SCREEN }: Style): number {
  return Math.min(128, 2 ** Math.floor(Math.log2(Math.max(16, columns - MARGIN_COLUMNS))));
}

/** How many cells to ask for, so that the map of that many blocks fits the screen. */
export function mapCellsFor(blocks: number, style: Style): number {
  return Math.min(blocks, MAX_ROWS * rowCells(style));
}

/** The map, and a key with the exact count of each kind. */
export function showMap({ start, blocksPerCell, cells }: MapReport, style: Style): string[] {
  const width = rowCells(style);
  const firstOf = (cell: number): string => `${start + cell * blocksPerCell}`;
  const rows: string[] = [];
  let hasPartlyFull = false;
  for (let first = 0; first < cells.length; first += width) {
    const letters = cells.slice(first, first + width).map((cell) => {
      const kind = mainKind(cell);
      const isPartlyFull = kind === "data" && cell.free !== undefined;
      hasPartlyFull ||= isPartlyFull;
      return style.paint(LOOKS[kind][1], isPartlyFull ? PARTLY_FULL : LOOKS[kind][0]);
    });
    const label = firstOf(first).padStart(firstOf(cells.length - 1).length);
    rows.push(`${style.paint("dim", label)}  ${letters.join("")}`);
  }
  const key = MAP_KINDS.flatMap((kind) => {
    const blocks = cells.reduce((sum, cell) => sum + (cell[kind] ?? 0), 0);
    return blocks === 0
      ? []
      : [`${style.paint(LOOKS[kind][1], LOOKS[kind][0])} ${kind} (${blocks})`];
  });
  if (hasPartlyFull) key.push(`${style.paint("green", PARTLY_FULL)} data and free`);
  const heading = `Block map: ${counted(blocksPerCell, "block")} to a character`;
  return section(
    heading,
    [...rows, "", ...columns(key, (style.columns ?? USUAL_SCREEN) - 2)],
    style,
  );
}
