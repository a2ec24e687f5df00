/**
 * The mutation test of the command language at full size, with e2fsck judging every volume.
 *
 *     deno run -A tests/long/fuzz-commands.ts [--cases 100000] [--seed 1]
 *
 * @module
 */

import { parseArgs } from "node:util";
import { parseInteger } from "../../cli/flags.ts";
import { fuzzCommands } from "../commands/fuzz.ts";
import { assertE2fsckClean } from "../support/mod.ts";

const { values: { seed, cases } } = parseArgs({
  args: Deno.args,
  options: { cases: { type: "string", default: "100000" }, seed: { type: "string", default: "1" } },
});
console.log(await fuzzCommands(parseInteger(seed), parseInteger(cases), assertE2fsckClean));
