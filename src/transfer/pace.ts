/**
 * Lets a long job be watched and stopped. Work on a local disk never has to wait, so unless it
 * pauses now and then no timer fires and no signal is heard.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";

const BREATH_EVERY_MS = 50;

/** Fails with `EINTR` if the signal has fired. */
export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new SfsError("EINTR", "interrupted", { cause: signal.reason });
}

/** The pauses of one job. */
export class Pace {
  #dueMs = 0;

  constructor(private readonly signal?: AbortSignal, private readonly onBreath?: () => void) {}

  /** Gives a promise to await if a pause is due. `EINTR` if the job should stop. */
  breathe(): Promise<void> | undefined {
    checkSignal(this.signal);
    return performance.now() < this.#dueMs ? undefined : this.#pause();
  }

  async #pause(): Promise<void> {
    this.onBreath?.();
    // The first time there is nothing to catch up on, and most transfers end before the second.
    if (this.#dueMs > 0) await new Promise((resolve) => setImmediate(resolve));
    this.#dueMs = performance.now() + BREATH_EVERY_MS;
    checkSignal(this.signal);
  }
}
