/** The running totals of the cache, the journal and the disk. @module */

/** @import { Status } from "../views.ts" */
/** @typedef {[name: string, value: string, meaning: string]} Figure */
import { find, make } from "./dom.js";
import { number } from "./text.js";

/** @type {Map<string, HTMLElement>} The element of each value, by its card and name. */
const values = new Map();
let layout = "";

/**
 * Shows the latest figures. The elements stay, so that a tooltip outlives a change.
 *
 * @param {Status} status
 */
export function showFigures(status) {
  const cards = Object.entries(figuresOf(status));
  const titles = cards.map(([title]) => title).join();
  if (titles !== layout) {
    layout = titles;
    find("figures", HTMLElement).replaceChildren(...cards.map(makeCard));
  }
  for (const [title, figures] of cards) {
    for (const [name, value] of figures) {
      const element = values.get(`${title}/${name}`);
      if (element && element.textContent !== value) element.textContent = value;
    }
  }
}

/**
 * @param {[string, Figure[]]} card
 * @returns {HTMLElement}
 */
function makeCard([title, figures]) {
  const rows = figures.map(([name, , meaning]) => {
    const value = make("dd");
    values.set(`${title}/${name}`, value);
    return make("div", { title: meaning }, make("dt", {}, name), value);
  });
  return make("section", {}, make("h2", {}, title), make("dl", {}, ...rows));
}

/**
 * @param {Status} status
 * @returns {Record<string, Figure[]>}
 */
function figuresOf({ disk, volume }) {
  /** @type {(value: number | undefined) => string} */
  const known = (value) => value === undefined ? "–" : number(value);
  const cache = volume?.cache;
  const held = cache ? `${number(cache.cachedBlocks)} of ${number(cache.capacityBlocks)}` : "–";
  const lookUps = cache ? cache.hits + cache.misses : 0;
  const rate = cache && lookUps ? `${number(100 * cache.hits / lookUps)}%` : "–";
  return {
    Cache: [
      ["hits", known(cache?.hits), "Blocks that were found in memory"],
      ["misses", known(cache?.misses), "Blocks that had to be read from the disk"],
      ["hit rate", rate, "The share of look-ups that did not need the disk"],
      ["evictions", known(cache?.evictions), "Blocks that were dropped to make room"],
      ["blocks", held, "How full the cache is"],
    ],
    [volume?.journaled === false ? "No journal" : "Journal"]: [
      ["transactions", known(cache?.transactions), "Changes that happen whole or not at all"],
      ["commits", known(cache?.commits), "Batches of transactions that were made durable"],
      ["blocks not home", known(volume?.waitingBlocks), "Blocks that recovery would now replay"],
      ["checkpoints", known(cache?.checkpoints), "Times that the logged blocks were taken home"],
    ],
    Disk: [
      ["reads", number(disk.reads), "Requests, of any length"],
      ["writes", number(disk.writes), "Requests, of any length"],
      ["flushes", number(disk.flushes), "Waits for the writes so far to be durable"],
      ["head travel", number(disk.travelCylinders), "The cylinders that the head has crossed"],
      ["seek time", `${number(disk.modelledMicroseconds / 1000)} ms`, "Zero without --delay"],
    ],
  };
}
