/**
 * Damages ext volumes, and compares `sfs fsck` with e2fsck on each. Prints every case on which they
 * differ, then the counts. Exits 1 if a fault was missed, or a repair was not accepted.
 *
 *     deno run -A tests/long/damage.ts [--cases 500] [--seed 0]
 *
 * @module
 */

import { parseArgs } from "node:util";
import { compare, OUTCOMES } from "../formats/ext/check/compare.ts";

const { cases, seed } = parseArgs({
  args: Deno.args,
  options: { cases: { type: "string", default: "500" }, seed: { type: "string", default: "0" } },
}).values;

const counts = Object.fromEntries(Object.keys(OUTCOMES).map((outcome) => [outcome, 0]));
for await (const each of compare(Number(seed), Number(cases))) {
  counts[each.outcome]++;
  if (each.outcome === "sound" || each.outcome === "both") continue;
  console.log(
    `${each.outcome}, seed ${each.seed}, ${each.damage}\n${each.detail.replace(/^/gm, "    ")}`,
  );
}
for (const [outcome, meaning] of Object.entries(OUTCOMES)) {
  console.log(`${String(counts[outcome]).padStart(6)}  ${meaning}`);
}
Deno.exit(counts.missed + counts.unrepaired > 0 ? 1 : 0);
