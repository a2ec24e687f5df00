/** A sample of what `deno task crash` explores in full. */

import { assert, assertRejects } from "@std/assert";
import { testWith } from "../support/mod.ts";
import { Explorer } from "./explorer.ts";
import { DISKS, longWorkload, OPERATIONS, shortWorkloads } from "./workloads.ts";

testWith(
  ["e2fsck", "loop"],
  "a crash anywhere in a command, or in its recovery, keeps the promises",
  async () => {
    const explorer = new Explorer({ recoveryEvery: 150, e2fsckEvery: 60, kernelEvery: 200 });
    const sample = DISKS.flatMap((disk, i) =>
      shortWorkloads(disk).filter((_, n) =>
        n < OPERATIONS.length ? n % DISKS.length === i : n % 400 === 100 + 31 * i
      )
    );
    for (const workload of sample) await explorer.explore(workload);
    assert(Object.values(explorer.counts).every((count) => count > 0));
  },
);

Deno.test("a crash anywhere in a run of commands and unsynced calls keeps the promises", async () => {
  const explorer = new Explorer();
  await explorer.explore(longWorkload(DISKS[1], 1, 30));
  assert(explorer.counts.states > 200);
});

const FLUSHES = {
  "before a commit record": (kind: string) => kind === "journal log",
  "after a commit record": (kind: string) => kind === "journal commit",
  "of a checkpoint": (kind: string) => !/^journal|^superblock/.test(kind),
};

for (const [name, omitFlushAfter] of Object.entries(FLUSHES)) {
  Deno.test(`the explorer notices if the flush ${name} is removed`, async () => {
    const workload = shortWorkloads(DISKS[0])[3];
    await new Explorer({ omitFlushAfter: () => false }).explore(workload);
    await assertRejects(
      () => new Explorer({ omitFlushAfter }).explore(workload),
      Error,
      "promise broken",
    );
  });
}
