/**
 * The mutation test of both servers' frames and dialect requests at full size.
 *
 *     deno task long:fuzz-frames [--cases 100000] [--seed 1]
 *
 * @module
 */

import { fuzzFrames } from "../server/fuzz.ts";
import { assertE2fsckClean } from "../support/mod.ts";
import { readFlags } from "./flags.ts";

const { cases, seed } = readFlags({ cases: 100_000, seed: 1 });
console.log(await fuzzFrames(seed, cases, assertE2fsckClean));
