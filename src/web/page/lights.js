/**
 * The flashes of reads and writes, on a canvas of their own so that fading repaints nothing else.
 * The blocks that the latest command read, wrote or changed keep a dot.
 *
 * @module
 */

/** @import { Span } from "../activity.ts" */
/** @import { Grid } from "./grid.js" */
/** @typedef {{ read: Span[], write: Span[], changed?: Span[] }} Touched In blocks. */
import { colour, find, painter, wipe } from "./dom.js";

const FADE_MS = 1400;
/** Writes come last, to be drawn over reads. */
const ACTIONS = /** @type {const} */ (["read", "write"]);

const canvas = find("lights", HTMLCanvasElement);
const redraw = painter(canvas, draw);
/** @type {Record<"read" | "write", Map<number, number>>} When each glowing cell was lit. */
const litMs = { read: new Map(), write: new Map() };
/** @type {Touched} */
let dotted = { read: [], write: [] };
/** @type {Grid | undefined} */
let grid;

/**
 * Follows the map to a new layout.
 *
 * @param {Grid | undefined} next
 */
export function placeLights(next) {
  const moved = next?.report.start !== grid?.report.start ||
    next?.report.blocksPerCell !== grid?.report.blocksPerCell;
  if (moved) { for (const action of ACTIONS) litMs[action].clear(); }
  grid = next;
  redraw();
}

/**
 * Lights blocks up.
 *
 * @param {Touched} touched
 */
export function flash(touched) {
  const nowMs = performance.now();
  for (const action of ACTIONS) {
    for (const cell of grid?.cellsOf(touched[action]) ?? []) litMs[action].set(cell, nowMs);
  }
  redraw();
}

/**
 * Moves the dots to these blocks.
 *
 * @param {Touched} touched
 */
export function dot(touched) {
  dotted = touched;
  redraw();
}

function draw() {
  const context = wipe(canvas);
  if (grid === undefined) return;
  const nowMs = performance.now();
  for (const action of ACTIONS) {
    context.fillStyle = colour(action);
    for (const [cell, thenMs] of litMs[action]) {
      const strength = 1 - (nowMs - thenMs) / FADE_MS;
      if (strength <= 0) litMs[action].delete(cell);
      const [x, y, width, height] = grid.box(cell);
      const halo = 2 * strength;
      context.globalAlpha = Math.max(0, strength);
      context.fillRect(x - halo, y - halo, width + 2 * halo, height + 2 * halo);
    }
  }
  context.globalAlpha = 1;
  drawMarks(context, grid);
  if (litMs.read.size + litMs.write.size > 0) redraw();
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Grid} grid
 */
function drawMarks(context, grid) {
  const radius = Math.max(3.5, Math.min(grid.width, grid.height, 18) / 3);
  for (const mark of /** @type {const} */ (["changed", ...ACTIONS])) {
    const isRing = mark === "changed";
    context.fillStyle = colour(isRing ? "panel" : mark);
    context.strokeStyle = colour(isRing ? "text" : "panel");
    context.lineWidth = isRing ? 1.5 : 1;
    for (const cell of grid.cellsOf(dotted[mark] ?? [])) {
      const [x, y, width, height] = grid.box(cell);
      context.beginPath();
      context.arc(x + width / 2, y + height / 2, isRing ? radius - 0.5 : radius, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
  }
}
