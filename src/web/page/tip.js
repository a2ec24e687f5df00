/** The note that says what the cell under the mouse holds. @module */

/** @import { Grid } from "./grid.js" */
import { call } from "./calls.js";
import { find, make } from "./dom.js";
import { KINDS, PURPOSES, swatch } from "./kinds.js";
import { number, range } from "./text.js";

/** Finding a block's owner is a search, so it waits for the mouse to rest. */
const REST_MS = 200;
const OFFSET_PIXELS = 14;

const tip = find("tip", HTMLElement);
/** @type {ReturnType<typeof setTimeout> | undefined} */
let timer;

/** Takes the note away. */
export function hideTip() {
  clearTimeout(timer);
  tip.hidden = true;
}

/**
 * Shows the note beside the mouse.
 *
 * @param {Grid} grid
 * @param {MouseEvent} event
 */
export function showTip(grid, event) {
  hideTip();
  const cell = grid.cellAt(event);
  if (cell === undefined) return;
  const [start, end] = grid.blocksOf(cell);
  const single = end - start === 1;
  const counts = grid.report.cells[cell];
  const kinds = KINDS.filter((kind) => counts[kind]);
  const names = kinds.map((kind) =>
    make("span", {}, single ? kind : `${number(counts[kind] ?? 0)} × ${kind}`)
  );
  tip.replaceChildren(
    make("b", {}, `${single ? "Block" : "Blocks"} ${range(start, end - start)}`),
    ...kinds.map((kind, i) => make("div", {}, swatch(kind), names[i])),
    make("p", { className: "hint" }, kinds.length === 1 ? PURPOSES[kinds[0]] : "Click to zoom in."),
  );
  tip.hidden = false;
  const room = grid.width * grid.columns - tip.offsetWidth;
  tip.style.left = `${Math.max(0, Math.min(event.offsetX + OFFSET_PIXELS, room))}px`;
  tip.style.top = `${event.offsetY + OFFSET_PIXELS}px`;
  if (!single || kinds[0] === "free") return;
  const nameOwner = async () => names[0].textContent = await call("block", { block: start });
  timer = setTimeout(() => nameOwner().catch(() => {}), REST_MS); // The kind alone will do.
}
