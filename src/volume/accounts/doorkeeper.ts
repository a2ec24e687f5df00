/**
 * Checks passwords, slowly after a wrong one. Guesses at one account wait in one line, whichever
 * connections they come from, and the delay is served before the next guess is looked at. So
 * neither more connections nor hanging up early makes guessing faster. A guess that those delays
 * keep waiting too long is turned away unseen, so a crowd of them holds nothing up once it stops.
 *
 * @module
 */

import { Locks } from "../locks.ts";
import { Refusal } from "../refusal.ts";
import { verifyPassword } from "./passwords.ts";
import type { Account } from "./table.ts";

const FIRST_DELAY_MS = 250;
/** The delay doubles with each failure in a row, this many times. */
const MAX_DOUBLINGS = 4;
/** Above the longest delay, so that a guess that finds no line is always looked at. */
const PATIENCE_MS = 8000;
/** The line for all names that have no account. */
const NO_ACCOUNT = -1;

/** The one place where a volume's passwords are tried. */
export class Doorkeeper {
  readonly #lines = new Locks();
  readonly #failures = new Map<number, { count: number; notBeforeMs: number }>();

  constructor(
    private readonly firstDelayMs = FIRST_DELAY_MS,
    private readonly patienceMs = PATIENCE_MS,
  ) {}

  /** Whether this is the account's password. `signal` ends the wait, but not the delay. */
  async admits(
    account: Account | undefined,
    password: string,
    signal: AbortSignal,
  ): Promise<boolean> {
    const line = account?.uid ?? NO_ACCOUNT;
    const deadlineMs = performance.now() + this.patienceMs;
    using _turn = await this.#lines.write(line);
    const { count = 0, notBeforeMs = 0 } = this.#failures.get(line) ?? {};
    if (notBeforeMs > deadlineMs) {
      throw new Refusal("EAGAIN", "too many wrong passwords are being tried: try again");
    }
    await sleep(notBeforeMs - performance.now(), signal);
    if (await verifyPassword(password, account?.hash)) {
      this.#failures.delete(line);
      return true;
    }
    const delayMs = this.firstDelayMs * 2 ** Math.min(count, MAX_DOUBLINGS);
    this.#failures.set(line, { count: count + 1, notBeforeMs: performance.now() + delayMs });
    await sleep(delayMs, signal);
    return false;
  }
}

async function sleep(ms: number, signal: AbortSignal): Promise<void> {
  if (ms > 0 && !signal.aborted) {
    const { promise, resolve } = Promise.withResolvers<unknown>();
    const timer = setTimeout(resolve, Math.ceil(ms));
    signal.addEventListener("abort", resolve);
    await promise;
    clearTimeout(timer);
    signal.removeEventListener("abort", resolve);
  }
  signal.throwIfAborted();
}
