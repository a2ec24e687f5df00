/** Calling the server, and telling the reader when that fails. @module */

/** @import { Calls } from "../calls.ts" */
import { find } from "./dom.js";

const REST_FACTOR = 10;
const SHUT_DOWN = `"E" has stopped both servers. To go on, run "sfs up" again.`;

let isShutDown = false;

/** The server has answered, and said no. */
class Refusal extends Error {}

/**
 * Makes one call. The page's own path holds the token, so a relative URL carries it.
 *
 * @template {Extract<keyof Calls, string>} Name
 * @param {Name} name
 * @param {Record<string, unknown>} args
 * @returns {Promise<Awaited<ReturnType<Calls[Name]>>>}
 */
export async function call(name, args = {}) {
  const response = await fetch(`calls/${name}`, { method: "POST", body: JSON.stringify(args) });
  if (!response.ok) throw new Refusal((await response.text()).trim());
  return await response.json();
}

/**
 * What went wrong with a call, in words.
 *
 * @param {unknown} error
 * @returns {string}
 */
export function explain(error) {
  if (error instanceof Refusal) return error.message;
  if (isShutDown) return SHUT_DOWN;
  return `sfs does not answer. If "sfs up" was started again, open the new URL that it printed.`;
}

/**
 * Shows a message across the top of the page or, given none, takes it away.
 *
 * @param {string} [message]
 */
export function warn(message) {
  if (isShutDown) message = SHUT_DOWN;
  Object.assign(find("alert", HTMLElement), { hidden: !message, textContent: message ?? "" });
}

/** Says for good that the servers were stopped on purpose, so that their silence is no fault. */
export function announceShutdown() {
  isShutDown = true;
  warn();
}

/**
 * Resolves after this long.
 *
 * @param {number} milliseconds
 * @returns {Promise<void>}
 */
export function wait(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Gives a function that asks for `refresh` to run. It never runs twice at once, and rests between
 * runs for several times as long as it took, so that watching does not slow what is watched.
 * Asking with `true` is for what the reader has just done, and skips the rest.
 *
 * @param {() => Promise<void>} refresh
 * @param {number} minRestMs
 * @returns {(now?: boolean) => void}
 */
export function refresher(refresh, minRestMs) {
  let [wanted, urgent, running] = [false, false, false];
  let wake = () => {};
  async function run() {
    running = true;
    while (wanted) {
      wanted = urgent = false;
      const startMs = performance.now();
      await refresh().catch(reportError);
      if (urgent) continue;
      const restMs = Math.max(minRestMs, REST_FACTOR * (performance.now() - startMs));
      await new Promise((resolve) => setTimeout(wake = () => resolve(undefined), restMs));
    }
    running = false;
  }
  return (now = false) => {
    wanted = true;
    urgent ||= now;
    if (!running) void run();
    else if (now) wake();
  };
}
