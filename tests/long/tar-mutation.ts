/** `deno run -A tests/long/tar-mutation.ts [--cases 100000] [--seed 1]` @module */

import { parseArgs } from "node:util";
import { mutateTars } from "../transfer/tar-mutation.ts";

const { values } = parseArgs({
  options: { cases: { type: "string", default: "100000" }, seed: { type: "string", default: "1" } },
});
const { read, refused } = await mutateTars(Number(values.cases), Number(values.seed));
console.log(`${read} damaged tars were read and ${refused} refused; none hung or crashed`);
