/**
 * The whole crash exploration: every workload of one and two operations on ext4 and ext3, every one
 * of one operation on the other disks, and seeded long ones on all. It needs root and e2fsck.
 *
 *     deno task crash [--long 2] [--length 150] [--seed 1]
 */

import { Explorer } from "../crash/explorer.ts";
import { DISKS, longWorkload, OPERATIONS, shortWorkloads } from "../crash/workloads.ts";
import { readFlags } from "./flags.ts";

const flags = readFlags({ long: 2, length: 150, seed: 1 });
const explorer = new Explorer({ recoveryEvery: 100, e2fsckEvery: 45, kernelEvery: 500 });

for (const [i, disk] of DISKS.entries()) {
  const short = shortWorkloads(disk).slice(0, i < 2 ? undefined : OPERATIONS.length);
  const long = Array.from(
    { length: flags.long },
    (_, n) => longWorkload(disk, flags.seed + 1000 * i + n, flags.length),
  );
  for (const workload of [...long, ...short]) await explorer.explore(workload);
  console.log(`after ${disk.name}: ${JSON.stringify(explorer.counts)}`);
}
console.log("Every crash state kept the three promises.");
