import { assert } from "@std/assert";
import { assertE2fsckClean, testWith } from "../support/mod.ts";
import { fuzzFrames } from "./fuzz.ts";

testWith("e2fsck", "mutated frames and requests harm neither server", async () => {
  const { done, refused, dialectCases } = await fuzzFrames(1, 3000, assertE2fsckClean);
  assert(done > 100 && refused > 100 && dialectCases >= 1500, "the mutants reach every outcome");
});
