/** The chart of the head's cylinder over time. Cylinder 0 is at the top, as on the map. @module */

/** @import { Stroke, Tick } from "../activity.ts" */
import { colour, find, painter, wipe } from "./dom.js";
import { number } from "./text.js";

const MAX_STROKES = 300;
/** With fewer strokes than this, the rest of the chart stays empty. */
const MIN_SLOTS = 40;
/** The axis shows the disk's start, halved up to this often while the head stays within it. */
const MAX_HALVINGS = 10;
const MARGIN = { left: 46, right: 8, top: 8, bottom: 20 };
const LABEL_PIXELS = 84;

const canvas = find("chart", HTMLCanvasElement);
const redraw = painter(canvas, draw);
/** @type {(Stroke & { timeMs: number })[]} */
let strokes = [];
let cylinders = 1;

/**
 * Adds the head's latest moves.
 *
 * @param {readonly Tick[]} ticks
 * @param {number} diskCylinders
 */
export function showHead(ticks, diskCylinders) {
  if (ticks.length === 0 && cylinders === diskCylinders) return;
  cylinders = diskCylinders;
  const added = ticks.flatMap(({ strokes, timeMs }) => strokes.map((s) => ({ ...s, timeMs })));
  strokes = [...strokes, ...added].slice(-MAX_STROKES);
  redraw();
}

function draw() {
  const context = wipe(canvas);
  const width = canvas.clientWidth - MARGIN.left - MARGIN.right;
  const height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const highest = Math.max(1, ...strokes.map(({ highCylinder }) => highCylinder + 1));
  const halvings = Math.min(Math.floor(Math.log2(cylinders / highest)), MAX_HALVINGS);
  const shown = strokes.length === 0
    ? cylinders
    : Math.max(2, Math.ceil(cylinders / 2 ** halvings));
  const step = width / Math.max(strokes.length, MIN_SLOTS);
  const x = (/** @type {number} */ index) => MARGIN.left + (index + 0.5) * step;
  const y = (/** @type {number} */ cylinder) => MARGIN.top + cylinder / shown * height;

  Object.assign(context, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  const [line, muted] = [colour("line"), colour("muted")];
  for (const cylinder of [0, Math.floor(shown / 2), shown]) {
    context.fillStyle = line;
    context.fillRect(MARGIN.left, Math.round(y(cylinder)), width, 1);
    Object.assign(context, { fillStyle: muted, textAlign: "right" });
    context.fillText(number(cylinder), MARGIN.left - 6, y(cylinder));
  }
  drawTimes(context, x);

  context.beginPath();
  strokes.forEach(({ cylinder }, i) => context.lineTo(x(i), y(cylinder)));
  Object.assign(context, { strokeStyle: muted, globalAlpha: 0.45, lineJoin: "round" }).stroke();
  Object.assign(context, { globalAlpha: 1, lineCap: "round" });
  context.lineWidth = Math.max(1.5, Math.min(5, step));
  for (const wrote of [false, true]) {
    context.beginPath();
    strokes.forEach((stroke, i) => {
      if (stroke.wrote !== wrote) return;
      context.moveTo(x(i), y(stroke.lowCylinder));
      context.lineTo(x(i), y(stroke.highCylinder) + 0.1);
    });
    context.strokeStyle = colour(wrote ? "write" : "read");
    context.stroke();
  }
}

/**
 * Marks where a new second starts, wherever there is room.
 *
 * @param {CanvasRenderingContext2D} context
 * @param {(index: number) => number} x
 */
function drawTimes(context, x) {
  const bottom = canvas.clientHeight - MARGIN.bottom;
  let [free, lastSecond] = [0, 0];
  context.textAlign = "left";
  strokes.forEach(({ timeMs }, i) => {
    const second = Math.floor(timeMs / 1000);
    if (second !== lastSecond && x(i) >= free && x(i) < canvas.clientWidth - LABEL_PIXELS * 0.6) {
      context.fillRect(x(i), bottom, 1, 5);
      context.fillText(new Date(timeMs).toTimeString().slice(0, 8), x(i), bottom + 13);
      free = x(i) + LABEL_PIXELS;
    }
    lastSecond = second;
  });
}
