/**
 * Which of a client's changes are safe. A change is answered before it is durable, so a server that
 * dies may take answered changes with it. Its successor knows nothing of them and would answer a
 * sync gladly; only the client can know better.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";

/** The two ways to ask for changes to be kept. A lazy server's commit is the weaker. */
export type Request = "sync" | "commit";

/** Counts one client's changes, and the requests that covered them. */
export class Ledger {
  #changes = 0;
  readonly #covered = { sync: 0, commit: 0 };
  #inDoubt = { sync: false, commit: false };
  #warnings = 0;

  /** Whether there is anything for a sync to do or to say. */
  get unsynced(): boolean {
    return this.#changes > this.#covered.sync || this.#inDoubt.sync;
  }

  /** Hears that a change has been answered. */
  changed(): void {
    this.#changes++;
  }

  /** Hears that the server is not the process that answered the changes so far. */
  serverRestarted(): void {
    for (const request of ["sync", "commit"] as const) {
      this.#inDoubt[request] ||= this.#changes > this.#covered[request];
      this.#covered[request] = this.#changes;
    }
  }

  /**
   * Runs a request, which says whether it made everything durable. As with Linux's fsync, a loss is
   * reported once, and to every request that is under way at that moment.
   */
  async vouch(request: Request, send: () => Promise<boolean>): Promise<void> {
    const [changes, warnings] = [this.#changes, this.#warnings];
    const durable = await send();
    this.#covered.commit = Math.max(this.#covered.commit, changes);
    if (durable) this.#covered.sync = Math.max(this.#covered.sync, changes);
    if (this.#inDoubt[request]) {
      this.#inDoubt = { sync: false, commit: false };
      this.#warnings++;
    }
    if (warnings === this.#warnings) return;
    throw new SfsError(
      "EIO",
      "the file server restarted before the latest changes were known to be durable, " +
        "so some may be lost: check them, and make them again",
    );
  }
}
