/** The rows in which `cp -r` copies each workload onto `sfs mount` and onto `fuse2fs`. @module */

import { copyOntoFuse, copyOntoFuse2fs, type Job, mke2fs } from "../jobs.ts";
import type { Row } from "../row.ts";
import { attempt, race } from "../trial.ts";
import type { WorkloadName } from "../workloads.ts";

const TARGETS: [workload: WorkloadName, atMost: number][] = [
  ["tree", 0.8],
  ["big", 0.5],
  ["flat", 0.2],
];

const copyOntoOurs: Job = async (trial, workload) => {
  await mke2fs(trial, workload);
  await copyOntoFuse(trial, workload, (folder) => trial.bench.sfs(["mount", trial.image, folder]));
};

export const fuseRows: Row[] = TARGETS.map(([name, atMost]) => ({
  name: `mount-${name}`,
  needs: ["e2fsck", "debugfs", "mke2fs", "fuse", "fuse2fs"],
  async run(bench) {
    const workload = bench.workload(name);
    const times = await race(
      bench,
      () => attempt(bench, (trial) => copyOntoOurs(trial, workload)),
      () => attempt(bench, (trial) => copyOntoFuse2fs(trial, workload), { peer: true }),
    );
    const label = `\`cp -r\` ${name} onto \`sfs mount\``;
    return [{ table: "times", label, peer: "`cp -r` onto `fuse2fs`", atMost, ...times }];
  },
}));
