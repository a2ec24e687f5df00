/** Starts the page: follows the server's pulse, and hands each part of it to its panel. @module */

/** @import { Span } from "../activity.ts" */
/** @import { Pulse } from "../calls.ts" */
import { call, explain, wait, warn } from "./calls.js";
import { refreshPrompt, showBusy } from "./console.js";
import { find } from "./dom.js";
import { showFigures } from "./figures.js";
import { showHead } from "./head.js";
import { flash } from "./lights.js";
import { refreshMap, sizeMap } from "./map.js";
import { cutPower } from "./recovery.js";
import { plantTree, refreshTree } from "./tree.js";

const RETRY_MS = 1000;

const scheduler = find("scheduler", HTMLSelectElement);
const cut = find("cut", HTMLButtonElement);
let cutting = false;
/** The server's scheduler when it was last heard of, so that a choice in the making is left alone. */
let knownScheduler = "";
/** Differs whenever the volume may have changed. */
let version = "";

/** @param {Pulse} pulse */
function show({ ticks, status, busy }) {
  const { summary, scratch, blank, volume } = status;
  find("volume", HTMLElement).textContent = summary;
  const readOnly = volume?.readOnlyReason && `The volume is read-only: ${volume.readOnlyReason}`;
  warn(blank ? `The disk is blank: "f" formats it.` : readOnly);
  showBusy(busy);
  if (status.scheduler !== knownScheduler) scheduler.value = knownScheduler = status.scheduler;
  cut.disabled = !scratch || cutting;
  cut.textContent = scratch ? "Cut the power" : "Cut the power (needs --scratch)";
  showFigures(status);
  showHead(ticks, status.cylinders);
  if (volume === undefined) return void (version = "");

  const { offsetBytes, blockBytes } = volume;
  /** @type {(bytes: Span) => Span} */
  const inBlocks = ([start, end]) => [
    Math.floor((start - offsetBytes) / blockBytes),
    Math.ceil((end - offsetBytes) / blockBytes),
  ];
  for (const { read, write } of ticks) {
    flash({ read: read.map(inBlocks), write: write.map(inBlocks) });
  }
  sizeMap(volume.blocks);
  plantTree(volume.rootInode);
  const latest = [volume.cache.transactions, status.disk.writes].join();
  if (latest === version) return;
  version = latest;
  refreshMap();
  refreshTree();
}

/** Each call waits for something to happen. A hidden tab gets no frames, and so asks nothing. */
async function follow() {
  for (let from = 0;; await new Promise(requestAnimationFrame)) {
    const pulse = await call("pulse", { from }).catch((error) => warn(explain(error)));
    if (!pulse) await wait(RETRY_MS);
    else {
      from = pulse.next;
      show(pulse);
    }
  }
}

scheduler.onchange = () => call("schedule", { scheduler: scheduler.value });
cut.onclick = async () => {
  cut.disabled = cutting = true;
  await cutPower();
  cut.disabled = cutting = false;
};
void refreshPrompt();
void follow();
