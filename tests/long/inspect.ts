/** Inspects many damaged images: `deno task long:inspect [--cases 1000]`. @module */

import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { inspectDamaged } from "../inspect/damage.ts";
import { readFlags } from "./flags.ts";

const { cases } = readFlags({ cases: 1000 });
for (const type of FORMAT_TYPES) {
  console.log(`${type}: ${cases} cases, ${await inspectDamaged(type, cases)} showed damage`);
}
