import { assert } from "@std/assert";
import { assertE2fsckClean, testWith } from "../support/mod.ts";
import { fuzzCommands } from "./fuzz.ts";

testWith("e2fsck", "mutated commands end in a result or an error, on a sound volume", async () => {
  const tally = await fuzzCommands(1, 2000, assertE2fsckClean);
  // The mutations must get past the parser often enough to try the commands themselves.
  assert(Math.min(tally.done, tally.failed, tally.malformed) > 100, JSON.stringify(tally));
});
