/** A command's trace: the blocks it used in the cache, then its requests to the disk. @module */

/** @import { TracedRequest, TracedRun } from "../../volume/trace/types.ts" */
/** @import { Span } from "../activity.ts" */
/** @import { ShownTrace } from "../console.ts" */
import { make } from "./dom.js";
import { swatch } from "./kinds.js";
import { dot } from "./lights.js";
import { pickOut, zoomTo } from "./map.js";
import { counted, number, range } from "./text.js";

/** @type {Record<string, string>} Why the disk is flushed after a write of each kind. */
const FLUSH_REASONS = {
  "superblock": "the volume is marked as in use",
  "journal log": "the log must land before its commit",
  "journal commit": "now the change survives a crash",
};

/**
 * A line about some blocks. Pointing at it picks them out on the map, and a click zooms to them.
 *
 * @param {string} action
 * @param {{ block: number, count: number, kind?: string, label: string }} run
 * @param {string} remark
 * @returns {HTMLElement}
 */
export function blockRow(action, { block, count, kind = "", label }, remark) {
  /** @type {Span} */
  const span = [block, block + count];
  const pointing = {
    className: "row",
    onmouseenter: () => pickOut("pointed", [span]),
    onmouseleave: () => pickOut("pointed"),
    onclick: () => zoomTo(span),
  };
  return make(
    "button",
    pointing,
    make("span", { className: `action ${action}` }, action),
    make("span", { className: "number" }, range(block, count)),
    make("span", { className: "label", title: label }, swatch(kind), label),
    make("span", { className: "hint" }, remark),
  );
}

/**
 * A trace that can be folded away. The blocks that it touched get dots on the map.
 *
 * @param {ShownTrace} trace
 * @returns {HTMLElement}
 */
export function traceView(trace) {
  const { blocks, requests, truncated, otherClients } = trace;
  /** @type {(runs: TracedRun[]) => Span[]} */
  const spans = (runs) => runs.map(({ block, count }) => [block, block + count]);
  dot({
    read: spans(requests.filter(({ action }) => action === "read")),
    write: spans(requests.filter(({ action }) => action === "write")),
    changed: spans(blocks.filter(({ changed }) => changed)),
  });

  const view = make("details", { open: true, name: "trace" }, make("summary", {}, totals(trace)));
  if (blocks.length > 0) view.append(make("h3", {}, "In the cache"));
  view.append(...blocks.map((run) => blockRow(run.cache, run, run.changed ? "changed" : "")));
  if (requests.length > 0) view.append(make("h3", {}, "On the disk, in order"));
  view.append(
    ...requests.map((request, i) =>
      request.action === "flush"
        ? flushRow(requests[i - 1])
        : blockRow(request.action, request, cost(request))
    ),
  );
  const notes = [
    truncated && "Only the start is listed. The totals count everything.",
    otherClients > 0 && `It includes the work of ${counted(otherClients, "other client")}.`,
  ];
  for (const note of notes) if (note) view.append(make("p", { className: "hint" }, note));
  return view;
}

/**
 * @param {TracedRequest} [previous]
 * @returns {HTMLElement}
 */
function flushRow(previous) {
  // A superblock that is written with its neighbours is just part of a change.
  const isMerged = previous?.kind === "superblock" && previous.count > 1;
  const reason = previous?.action === "write" && !isMerged && FLUSH_REASONS[previous.kind ?? ""];
  return make(
    "div",
    { className: "row" },
    make("span", { className: "action flush" }, "flush"),
    make("span", { className: "hint reason" }, reason || "the writes so far are durable"),
  );
}

/**
 * @param {ShownTrace} trace
 * @returns {string}
 */
function totals({ totals }) {
  const { hits, misses, reads, writes, flushes } = totals;
  const cache = `${counted(hits, "hit")}, ${counted(misses, "miss", "misses")}`;
  if (reads + writes + flushes === 0) return `${cache} · the disk was not needed`;
  const disk = [
    counted(reads, "read"),
    counted(writes, "write"),
    counted(flushes, "flush", "flushes"),
  ];
  return [cache, disk.join(", "), cost(totals)].join(" · ");
}

/**
 * @param {{ travelCylinders?: number, modelledMicroseconds?: number }} cost
 * @returns {string}
 */
function cost({ travelCylinders = 0, modelledMicroseconds = 0 }) {
  const time = modelledMicroseconds > 0 ? `, ${number(modelledMicroseconds / 1000)} ms` : "";
  return `travel ${number(travelCylinders)}${time}`;
}
