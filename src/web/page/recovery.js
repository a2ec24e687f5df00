/** "Cut the power". Recovery is over in milliseconds, so it is retold here a step at a time. @module */

/** @import { JournalFindings, Recovery } from "../power.ts" */
import { call, explain, wait } from "./calls.js";
import { addEntry, refreshPrompt } from "./console.js";
import { make } from "./dom.js";
import { dot, flash } from "./lights.js";
import { counted, number } from "./text.js";
import { blockRow } from "./trace.js";

const STEP_MS = 500;
const REPLAY_MS = 1200;

/** Cuts the power, and tells in the log what came of it. */
export async function cutPower() {
  const steps = make("ol", { className: "recovery" });
  addEntry(make("p", { className: "line" }, "Power cut"), steps);
  addStep(steps, "The power is off.", "The cache is gone. Any unflushed write may be lost.");
  dot({ read: [], write: [] });
  try {
    document.body.classList.add("outage");
    const [recovery] = await Promise.all([call("cutPower"), wait(STEP_MS)])
      .finally(() => document.body.classList.remove("outage"));
    if (recovery.journal) await tellReplay(steps, recovery.journal);
    else addStep(steps, "There is no journal.", "Only a check can mend a half-made change.");
    if (recovery.notes.length > 0) addStep(steps, "Mounted:", `${recovery.notes.join("; ")}.`);
    await wait(STEP_MS);
    tellCheck(steps, recovery);
  } catch (error) {
    addStep(steps, "Failed:", explain(error)).className = "failure";
  }
  await refreshPrompt();
}

/**
 * @param {HTMLElement} steps
 * @param {JournalFindings} journal
 */
async function tellReplay(steps, { committed, unfinished, partial, blocks, images }) {
  const dropped = unfinished > 0 ? " A transaction with no commit record is dropped whole." : "";
  if (committed === 0) {
    return void addStep(steps, "The journal has nothing to replay.", `All is home.${dropped}`);
  }
  const replaced = (partial ? "at least " : "") + counted(blocks, "block");
  const step = addStep(
    steps,
    `The journal holds ${counted(committed, "committed transaction")}.`,
    `Recovery copies the latest image of ${replaced} home.${dropped}`,
  );
  for (const { block, home, kind, label } of images) {
    await wait(REPLAY_MS / images.length);
    flash({ read: [[block, block + 1]], write: [[home, home + 1]] });
    step.append(blockRow("write", { block: home, count: 1, kind, label }, `from ${number(block)}`));
    follow(step);
  }
  const unlisted = blocks - images.length;
  if (unlisted > 0) step.append(make("p", { className: "hint" }, `and ${number(unlisted)} more`));
}

/**
 * @param {HTMLElement} steps
 * @param {Recovery} recovery
 */
function tellCheck(steps, { check: { problems, usage }, problemCount }) {
  if (problemCount > 0) {
    const found = `The check found ${counted(problemCount, "problem")}:`;
    addStep(steps, found, problems.map(({ message }) => message).join("; ")).className = "failure";
    return;
  }
  const inodes = counted(usage.inodes - usage.freeInodes, "inode");
  const blocks = counted(usage.blocks - usage.freeBlocks, "block");
  const agreed = `fsck accounts for all ${inodes} and ${blocks} in use.`;
  addStep(steps, "The check is clean.", agreed).className = "clean";
}

/**
 * @param {HTMLElement} steps
 * @param {string} title
 * @param {string} detail
 * @returns {HTMLElement}
 */
function addStep(steps, title, detail) {
  const step = steps.appendChild(make("li", {}, make("p", {}, make("b", {}, title), " ", detail)));
  follow(step);
  return step;
}

/**
 * Scrolls the log to its end, but leaves the page where it is, so that the map stays in view.
 *
 * @param {HTMLElement} step
 */
function follow(step) {
  const log = step.closest("#log");
  log?.scrollTo(0, log.scrollHeight);
}
