import { assert, assertEquals } from "@std/assert";
import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { testWith } from "../support/mod.ts";
import { runModel } from "./run.ts";
import { scenariosFor } from "./scenarios.ts";

for (const type of FORMAT_TYPES) {
  const isExt = type.startsWith("ext");
  for (const [name, scenario] of scenariosFor(type, 1, 240)) {
    testWith(isExt ? "e2fsck" : [], `${type} agrees with the model: ${name}`, async () => {
      const { operations, succeeded, refusedForSpace, levels } = await runModel(scenario);
      assert(succeeded > operations / 5, `only ${succeeded} of ${operations} succeeded`);
      if (scenario.tight) assert(refusedForSpace > 0, "the disk never filled up");
      else assertEquals(levels, isExt ? 3 : 1);
    });
  }
}
