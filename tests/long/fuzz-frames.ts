/**
 * The mutation test of both servers' frames and dialect requests at full size.
 *
 *     deno run -A tests/long/fuzz-frames.ts [--cases 100000] [--seed 1]
 *
 * @module
 */

import { parseArgs } from "node:util";
import { parseInteger } from "../../cli/flags.ts";
import { fuzzFrames } from "../server/fuzz.ts";
import { assertE2fsckClean } from "../support/mod.ts";

const { values: { cases, seed } } = parseArgs({
  args: Deno.args,
  options: { cases: { type: "string", default: "100000" }, seed: { type: "string", default: "1" } },
});
console.log(await fuzzFrames(parseInteger(seed), parseInteger(cases), assertE2fsckClean));
