/** Inspects many damaged images: `deno run -A tests/long/inspect.ts [--cases 1000]`. @module */

import { parseArgs } from "node:util";
import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { inspectDamaged } from "../inspect/damage.ts";

const options = { cases: { type: "string", default: "1000" } } as const;
const cases = Number(parseArgs({ args: Deno.args, options }).values.cases);
for (const type of FORMAT_TYPES) {
  console.log(`${type}: ${cases} cases, ${await inspectDamaged(type, cases)} showed damage`);
}
