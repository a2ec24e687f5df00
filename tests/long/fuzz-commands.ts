/**
 * The mutation test of the command language at full size, with e2fsck judging every volume.
 *
 *     deno task long:fuzz-commands [--cases 100000] [--seed 1]
 *
 * @module
 */

import { fuzzCommands } from "../commands/fuzz.ts";
import { assertE2fsckClean } from "../support/mod.ts";
import { readFlags } from "./flags.ts";

const { cases, seed } = readFlags({ cases: 100_000, seed: 1 });
console.log(await fuzzCommands(seed, cases, assertE2fsckClean));
