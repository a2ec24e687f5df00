/** Reads many damaged tars: `deno task long:tar-mutation [--cases 100000] [--seed 1]`. @module */

import { mutateTars } from "../transfer/tar-mutation.ts";
import { readFlags } from "./flags.ts";

const { cases, seed } = readFlags({ cases: 100_000, seed: 1 });
const { read, refused } = await mutateTars(cases, seed);
console.log(`${read} damaged tars were read and ${refused} refused; none hung or crashed`);
