/** The command box, and the log of what came of each command. @module */

/** @import { Outcome } from "../console.ts" */
import { announceShutdown, call, explain } from "./calls.js";
import { find, make } from "./dom.js";
import { pickOut, refreshMap } from "./map.js";
import { traceView } from "./trace.js";
import { refreshTree } from "./tree.js";

const MAX_ENTRIES = 50;
const MAX_HISTORY = 500;

const log = find("log", HTMLElement);
const input = find("line", HTMLInputElement);
const place = find("place", HTMLElement);
const stop = find("stop", HTMLButtonElement);
/** @type {string[]} */
const history = [];
let recalled = 0;
let running = false;

/**
 * Adds to the log, folding away the trace before.
 *
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
export function addEntry(...children) {
  for (const details of log.querySelectorAll("details")) details.open = false;
  pickOut("pointed"); // The row under the mouse may be about to go.
  const entry = log.appendChild(make("article", {}, ...children));
  if (log.childElementCount > MAX_ENTRIES) log.firstElementChild?.remove();
  log.scrollTop = entry.offsetTop;
  return entry;
}

/**
 * Offers to stop a command, which may have been begun in another tab or before a reload.
 *
 * @param {boolean} busy
 */
export function showBusy(busy) {
  stop.hidden = !busy && !running;
}

/** Shows who and where the session is. If that cannot be known, the page's alert says why. */
export async function refreshPrompt() {
  place.textContent = await call("prompt").catch(() => place.textContent);
}

/**
 * @param {string} line
 * @param {boolean} agreed
 */
async function run(line, agreed = false) {
  if (running || line.trim() === "") return;
  running = true;
  stop.hidden = false;
  input.value = "";
  /** @type {Outcome} */
  const outcome = await call("run", { line, agreed })
    .catch((error) => ({ line: line.trim().split(" ")[0], output: "", failure: explain(error) }));
  running = false;
  stop.hidden = true;
  if (history.at(-1) !== outcome.line && history.push(outcome.line) > MAX_HISTORY) history.shift();
  recalled = history.length;
  const prompt = make("span", { className: "place" }, place.textContent ?? "");
  addEntry(make("p", { className: "line" }, prompt, " ", outcome.line), ...results(outcome, line));
  if (outcome.shutDown) return announceShutdown();
  refreshMap(true);
  refreshTree(true);
  await refreshPrompt();
}

/**
 * @param {Outcome} outcome
 * @param {string} line
 * @returns {Generator<HTMLElement>}
 */
function* results({ output, failure, question, trace }, line) {
  if (question) {
    const yes = make("button", { className: "danger" }, "Yes");
    yes.onclick = () => {
      yes.remove();
      void run(line, true);
    };
    return yield make("p", { className: "question" }, question, " ", yes);
  }
  if (output) yield make("pre", {}, output);
  if (failure) yield make("pre", { className: "failure" }, failure);
  if (trace && trace.blocks.length + trace.requests.length > 0) yield traceView(trace);
}

async function complete() {
  const typed = input.value;
  const completion = await call("complete", { line: typed }).catch(() => undefined);
  if (completion === undefined || input.value !== typed) return;
  input.value = completion.line;
  if (completion.line !== typed || completion.choices.length < 2) return;
  addEntry(make("pre", { className: "hint" }, completion.choices.join("  ")));
}

input.addEventListener("keydown", (event) => {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (step !== undefined) {
    recalled = Math.max(0, Math.min(history.length, recalled + step));
    input.value = history[recalled] ?? "";
  } else if (event.key === "Tab" && !event.shiftKey && input.value !== "") void complete();
  else return; // In an empty box, Tab moves on as it does anywhere.
  event.preventDefault();
});
find("prompt", HTMLFormElement).onsubmit = (event) => {
  event.preventDefault();
  void run(input.value);
};
stop.onclick = () => call("stop");
for (const button of find("examples", HTMLElement).querySelectorAll("button")) {
  button.onclick = () => run(button.textContent ?? "");
}
