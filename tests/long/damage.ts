/**
 * Damages ext volumes, and compares `sfs fsck` with e2fsck on each. Prints every case on which they
 * differ, then the counts. Exits 1 if a fault was missed, or a repair was not accepted.
 *
 *     deno task long:damage [--cases 500] [--seed 0]
 *
 * @module
 */

import { compare, OUTCOMES } from "../formats/ext/check/compare.ts";
import { readFlags } from "./flags.ts";

const { cases, seed } = readFlags({ cases: 500, seed: 0 });

const counts = Object.fromEntries(Object.keys(OUTCOMES).map((outcome) => [outcome, 0]));
for await (const each of compare(seed, cases)) {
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
