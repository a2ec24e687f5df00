/** Inspects many damaged images: `deno run -A tests/long/inspect.ts [--cases 1000]`. @module */

import { parseArgs } from "@std/cli/parse-args";
import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { inspectDamaged } from "../inspect/damage.ts";

const cases = Number(parseArgs(Deno.args).cases ?? 1000);
for (const type of FORMAT_TYPES) {
  console.log(`${type}: ${cases} cases, ${await inspectDamaged(type, cases)} showed damage`);
}
