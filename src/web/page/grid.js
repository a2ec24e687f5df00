/** Where each cell of the map lies on the screen, and how the cells are painted. @module */

/** @import { MapKind, MapReport } from "../../inspect/types.ts" */
/** @import { Span } from "../activity.ts" */
import { colour, wipe } from "./dom.js";
import { colourName, KINDS } from "./kinds.js";

/** However few blocks of a kind a cell has, they weigh this much, so that they can be seen. */
const MIN_SHARE = 0.25;
const GAP_PIXELS = 1;

/** A map's cells in rows that fill a canvas. */
export class Grid {
  /**
   * @param {MapReport} report
   * @param {HTMLCanvasElement} canvas
   */
  constructor(report, { clientWidth, clientHeight }) {
    const { length } = report.cells;
    this.report = report;
    // A power of two, so that groups start under one another.
    const square = Math.sqrt(length * clientWidth / clientHeight);
    this.columns = 2 ** Math.max(0, Math.round(Math.log2(square)));
    this.width = clientWidth / this.columns;
    this.height = Math.min(clientHeight / Math.ceil(length / this.columns), this.width * 2);
  }

  /**
   * A cell's rectangle, on whole pixels.
   *
   * @param {number} cell
   * @returns {[x: number, y: number, width: number, height: number]}
   */
  box(cell) {
    const [column, row] = [cell % this.columns, Math.floor(cell / this.columns)];
    const [x, y] = [Math.round(column * this.width), Math.round(row * this.height)];
    const right = Math.round((column + 1) * this.width);
    const bottom = Math.round((row + 1) * this.height);
    return [x, y, right - x - GAP_PIXELS, bottom - y - GAP_PIXELS];
  }

  /**
   * The cell under the mouse, if there is one.
   *
   * @param {MouseEvent} event
   * @returns {number | undefined}
   */
  cellAt({ offsetX, offsetY }) {
    const cell = Math.floor(offsetY / this.height) * this.columns +
      Math.floor(offsetX / this.width);
    return cell in this.report.cells ? cell : undefined;
  }

  /**
   * The blocks of a cell.
   *
   * @param {number} cell
   * @returns {Span}
   */
  blocksOf(cell) {
    const { start, count, blocksPerCell } = this.report;
    return [start + cell * blocksPerCell, start + Math.min(count, (cell + 1) * blocksPerCell)];
  }

  /**
   * The cells that hold any of these blocks.
   *
   * @param {readonly Span[]} spans
   * @returns {Set<number>}
   */
  cellsOf(spans) {
    const { start, count, blocksPerCell } = this.report;
    const cells = new Set();
    for (const span of spans) {
      const [from, to] = [Math.max(0, span[0] - start), Math.min(count, span[1] - start)];
      if (from >= to) continue;
      for (let i = Math.floor(from / blocksPerCell); i * blocksPerCell < to; i++) cells.add(i);
    }
    return cells;
  }

  /**
   * Paints each cell in stripes, one for each kind that it holds.
   *
   * @param {HTMLCanvasElement} canvas
   * @param {Set<number>} [chosen] Cells to outline, while the others fade.
   */
  paint(canvas, chosen) {
    const context = wipe(canvas);
    const colours = new Map(KINDS.map((kind) => [kind, colour(colourName(kind))]));
    const { cells, blocksPerCell } = this.report;
    cells.forEach((counts, cell) => {
      const [x, y, width, height] = this.box(cell);
      const kinds = KINDS.filter((kind) => counts[kind]);
      const weigh = (/** @type {MapKind} */ kind) =>
        Math.max(MIN_SHARE, (counts[kind] ?? 0) / blocksPerCell);
      const total = kinds.reduce((sum, kind) => sum + weigh(kind), 0);
      context.globalAlpha = chosen && !chosen.has(cell) ? 0.3 : 1;
      let left = x;
      for (const kind of kinds) {
        const right = left + width * weigh(kind) / total;
        context.fillStyle = colours.get(kind) ?? "";
        context.fillRect(Math.round(left), y, Math.round(right) - Math.round(left), height);
        left = right;
      }
    });
    Object.assign(context, { globalAlpha: 1, strokeStyle: colour("text"), lineWidth: 1 });
    for (const cell of chosen ?? []) {
      const [x, y, width, height] = this.box(cell);
      context.strokeRect(x + 0.5, y + 0.5, width - 1, height - 1);
    }
  }
}
