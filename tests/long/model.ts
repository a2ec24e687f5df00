/**
 * The model test at length, on every format and in every scenario.
 *
 *     deno task long:model [--seed 1] [--seeds 8] [--operations 2000] [--type ext4]
 *
 * @module
 */

import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { runModel } from "../model/run.ts";
import { scenariosFor } from "../model/scenarios.ts";
import { readFlags } from "./flags.ts";

const flags = readFlags({ seed: 1, seeds: 8, operations: 2000, type: "" });
const first = flags.seed;
const types = FORMAT_TYPES.filter((type) => type === (flags.type || type));
if (types.length === 0) throw new Error(`--type must be one of ${FORMAT_TYPES.join(", ")}`);

let total = 0;
for (let seed = first; seed < first + flags.seeds; seed++) {
  for (const type of types) {
    for (const [name, scenario] of scenariosFor(type, seed, flags.operations)) {
      const { operations, succeeded, refusedForSpace } = await runModel(scenario);
      total += operations;
      console.log(
        `seed ${seed}, ${type}, ${name}: ${operations} operations, ${succeeded} succeeded, ` +
          `${refusedForSpace} found the disk full`,
      );
    }
  }
}
console.log(`${total} operations agree with the model`);
