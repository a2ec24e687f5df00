/**
 * What a mount does while its file server is out of reach. The first request waits as long as any
 * client would. If all did, a program with a thousand files to try would seem to hang, so the rest
 * fail quickly, while one probe keeps calling the server.
 *
 * @module
 */

import { setTimeout as sleep } from "node:timers/promises";
import { type ErrorCode, hasCode, SfsError } from "../base/errors.ts";
import type { Volume } from "../volume/volume.ts";

/** Long enough for the probe to find a server that is back. */
const GRACE_MS = 500;
const PROBE_PAUSE_MS = 100;

/** The codes that speak of the connection, and would only puzzle a program that uses a file. */
export const UNREACHABLE: ErrorCode[] = ["ECONNREFUSED", "ECONNRESET", "ETIMEDOUT", "EPROTO"];

/** Whether the server is known to be away. */
export class Outage {
  #probe: Promise<void> | undefined;

  constructor(
    private readonly volume: Volume,
    private readonly notify: (message: string) => void,
  ) {}

  get isOn(): boolean {
    return this.#probe !== undefined;
  }

  /** Hears that a request has failed to reach the server. */
  begin(): void {
    this.#probe ??= this.#untilAnswered().finally(() => this.#probe = undefined);
  }

  /** Waits a moment for the server, and fails if it is still away. */
  async pass(): Promise<void> {
    await Promise.race([this.#probe, sleep(GRACE_MS, undefined, { ref: false })]);
    if (this.isOn) throw new SfsError("EIO", "the file server is still out of reach");
  }

  async #untilAnswered(): Promise<void> {
    while (true) {
      try {
        await this.volume.whoami();
        return this.notify("the file server is back");
      } catch (error) {
        if (!hasCode(error, "EIO", ...UNREACHABLE)) return; // Closed, or the login is refused.
      }
      await sleep(PROBE_PAUSE_MS);
    }
  }
}
