import { assertEquals } from "@std/assert";
import { testWith } from "../support/mod.ts";
import { FUZZ_TOOLS, fuzzImage, fuzzSubjects } from "./fuzz.ts";

testWith(FUZZ_TOOLS, "a mutated image of any format gives an SfsError at worst", async () => {
  const subjects = await fuzzSubjects();
  const outcomes = new Set();
  for (let seed = 0; seed < 225; seed++) outcomes.add(await fuzzImage(subjects, seed));
  assertEquals(outcomes, new Set(["refused", "damage met", "no damage met"]));
});
