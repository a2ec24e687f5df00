/** The block map: which blocks are in view, their legend, and those that are picked out. @module */

/** @import { MapReport } from "../../inspect/types.ts" */
/** @import { Span } from "../activity.ts" */
import { call, explain, refresher } from "./calls.js";
import { find, make, painter } from "./dom.js";
import { Grid } from "./grid.js";
import { KINDS, PURPOSES, swatch } from "./kinds.js";
import { placeLights } from "./lights.js";
import { counted, number, range } from "./text.js";
import { hideTip, showTip } from "./tip.js";

const MAX_CELLS = 2048;
/** A map narrower than this has a quarter of the cells, so that each can still be touched. */
const NARROW_PIXELS = 400;
const MIN_BLOCKS = 512;
const ZOOM_FACTOR = 4;
const MIN_REST_MS = 400;
const MARKS = {
  read: "A flash is a read as it happens. A dot stays for the latest command's.",
  write: "A flash is a write as it happens. A dot stays for the latest command's.",
  changed: "The latest command changed it in the cache. It goes home at a checkpoint.",
};

const canvas = find("cells", HTMLCanvasElement);
const caption = find("range", HTMLElement);
const redraw = painter(canvas, draw);
let totalBlocks = 0;
/** What has been asked for. The report follows when it has arrived. */
let view = { start: 0, count: 0 };
/** @type {MapReport | undefined} */
let report;
/** @type {Grid | undefined} */
let grid;
/** @type {{ file?: Span[], pointed?: Span[] }} What the mouse points at wins over the chosen file. */
const picked = {};

/** Fetches the map again. */
export const refreshMap = refresher(load, MIN_REST_MS);

/**
 * Shows the whole of a volume, unless it is of the size that is being shown already.
 *
 * @param {number} blocks
 */
export function sizeMap(blocks) {
  if (blocks === totalBlocks) return;
  totalBlocks = blocks;
  look(0, blocks);
}

/**
 * Picks out some blocks or, given none, stops.
 *
 * @param {"file" | "pointed"} reason
 * @param {Span[]} [spans]
 */
export function pickOut(reason, spans) {
  picked[reason] = spans;
  redraw();
}

/**
 * Zooms to the closest view that holds these blocks.
 *
 * @param {Span} span
 */
export function zoomTo([start, end]) {
  const count = Math.max(MIN_BLOCKS, 2 ** Math.ceil(Math.log2((end - start) * 1.25)));
  look((start + end) / 2, count);
}

/**
 * @param {number} middle
 * @param {number} wanted How many blocks.
 */
function look(middle, wanted) {
  const count = Math.min(totalBlocks, Math.max(MIN_BLOCKS, wanted));
  const step = Math.ceil(count / 16); // Whole rows, so that columns keep their meaning.
  const start = Math.round((middle - count / 2) / step) * step;
  view = { start: Math.max(0, Math.min(start, totalBlocks - count)), count };
  const { style } = find("window", HTMLElement);
  style.left = `min(${100 * view.start / totalBlocks}%, 100% - 4px)`;
  style.width = `${100 * count / totalBlocks}%`;
  const idle = {
    "earlier": view.start === 0,
    "later": view.start + count === totalBlocks,
    "zoom-in": count <= MIN_BLOCKS,
    "zoom-out": count === totalBlocks,
    "zoom-all": count === totalBlocks,
  };
  for (const [id, disabled] of Object.entries(idle)) {
    find(id, HTMLButtonElement).disabled = disabled;
  }
  refreshMap(true);
}

/**
 * @param {number} middle
 * @param {number} factor
 */
function zoom(middle, factor) {
  look(middle, 2 ** Math.ceil(Math.log2(view.count * factor)));
}

function middleOfView() {
  return view.start + view.count / 2;
}

async function load() {
  const cells = canvas.clientWidth < NARROW_PIXELS ? MAX_CELLS / 4 : MAX_CELLS;
  try {
    report = await call("map", { ...view, cells });
  } catch (error) {
    caption.textContent = explain(error);
    return;
  }
  const { start, count, blocksPerCell, complete } = report;
  caption.textContent = `Blocks ${range(start, count)}, ${counted(blocksPerCell, "block")} a cell` +
    (complete ? "" : " (too many files: some directories show as data)");
  showLegend(report);
  grid = new Grid(report, canvas); // The mouse may move before the next frame is drawn.
  redraw();
}

/** @param {MapReport} report */
function showLegend({ cells }) {
  const kinds = KINDS.map((kind) => {
    const blocks = cells.reduce((sum, cell) => sum + (cell[kind] ?? 0), 0);
    const count = make("span", { className: "hint" }, number(blocks));
    return make("li", { title: PURPOSES[kind] }, swatch(kind), kind, count);
  });
  const lights = Object.entries(MARKS).map(([mark, title]) =>
    make("li", { title }, make("i", { className: `dot ${mark}` }), mark)
  );
  find("legend", HTMLElement).replaceChildren(...kinds, ...lights);
}

function draw() {
  grid = report && new Grid(report, canvas);
  const spans = picked.pointed ?? picked.file;
  grid?.paint(canvas, spans && grid.cellsOf(spans));
  placeLights(grid);
}

canvas.addEventListener("mousemove", (event) => grid && showTip(grid, event));
canvas.addEventListener("mouseleave", hideTip);
canvas.addEventListener("click", (event) => {
  const cell = grid?.cellAt(event);
  if (grid === undefined || cell === undefined) return;
  hideTip();
  zoom(grid.blocksOf(cell)[0], event.shiftKey ? ZOOM_FACTOR : 1 / ZOOM_FACTOR);
});
const overview = find("overview", HTMLElement);
overview.addEventListener("click", ({ offsetX }) => {
  look(totalBlocks * offsetX / overview.clientWidth, view.count);
});
// A volume fills from its start, so a view that has the start in it keeps it.
find("zoom-in", HTMLElement).onclick = () => zoom(view.start && middleOfView(), 1 / ZOOM_FACTOR);
find("zoom-out", HTMLElement).onclick = () => zoom(middleOfView(), ZOOM_FACTOR);
find("zoom-all", HTMLElement).onclick = () => look(0, totalBlocks);
find("earlier", HTMLElement).onclick = () => look(view.start, view.count);
find("later", HTMLElement).onclick = () => look(view.start + view.count, view.count);
