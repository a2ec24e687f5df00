/**
 * The model test at length, on every format and in every scenario.
 *
 *     deno run -A tests/long/model.ts [--seed 1] [--seeds 8] [--operations 2000] [--type ext4]
 *
 * @module
 */

import { parseArgs } from "node:util";
import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { runModel } from "../model/run.ts";
import { scenariosFor } from "../model/scenarios.ts";

const text = { type: "string" } as const;
const { values: flags } = parseArgs({
  args: Deno.args,
  options: { seed: text, seeds: text, operations: text, type: text },
});
const first = Number(flags.seed ?? 1);
const types = FORMAT_TYPES.filter((type) => type === (flags.type ?? type));
if (types.length === 0) throw new Error(`--type must be one of ${FORMAT_TYPES.join(", ")}`);

let total = 0;
for (let seed = first; seed < first + Number(flags.seeds ?? 8); seed++) {
  for (const type of types) {
    for (const [name, scenario] of scenariosFor(type, seed, Number(flags.operations ?? 2000))) {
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
