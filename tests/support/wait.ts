/** Waiting without a fixed delay. @module */

import { assert } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";

/** Waits for something that is bound to happen, with no event to tell of it. */
export async function eventually(
  condition: () => unknown,
  what = String(condition),
): Promise<void> {
  for (let waitedMs = 0; !await condition(); waitedMs += 5) {
    assert(waitedMs < 30_000, `still waiting for ${what}`);
    await sleep(5);
  }
}
