/** Each job against its peer, and against itself with ten times the work. @module */

import { type Command, denoRun } from "../bench.ts";
import * as jobs from "../jobs.ts";
import type { Row } from "../row.ts";
import { attempt, peakFigures, race, type Trial } from "../trial.ts";
import type { WorkloadName } from "../workloads.ts";

const JUDGES = ["e2fsck", "debugfs", "mke2fs"];
const MAX_GROWTH = 12;
/** A start takes so little time that it needs many more runs. */
const STARTS_A_RUN = 10;

interface Task {
  readonly name: string;
  readonly label: string;
  readonly workload: WorkloadName;
  readonly ours: jobs.Job;
  readonly peer?: { name: string; job: jobs.Job; atMost: number; needs?: string[] };
}

const mke2fs = { name: "`mke2fs -t ext4 -d`", job: jobs.buildWithMke2fs };

const TASKS: Task[] = [
  {
    name: "mkfs-tree",
    label: "`mkfs --from` tree",
    workload: "tree",
    ours: jobs.build,
    peer: { ...mke2fs, atMost: 0.8 },
  },
  {
    name: "mkfs-big",
    label: "`mkfs --from` big",
    workload: "big",
    ours: jobs.build,
    peer: { ...mke2fs, atMost: 0.7 },
  },
  {
    name: "mkfs-flat",
    label: "`mkfs --from` flat",
    workload: "flat",
    ours: jobs.build,
    peer: { ...mke2fs, atMost: 0.05 },
  },
  {
    name: "get-tree",
    label: "`get -r` tree from an image",
    workload: "tree",
    ours: jobs.get,
    peer: { name: "`debugfs rdump`", job: jobs.getWithDebugfs, atMost: 0.8 },
  },
  { name: "get-flat", label: "`get -r` flat from an image", workload: "flat", ours: jobs.get },
  {
    name: "library-tree",
    label: "library `writeFile` of tree",
    workload: "tree",
    ours: jobs.writeFiles,
    peer: {
      name: "npm `ext2fs`",
      job: jobs.writeFilesWithExt2fs,
      atMost: 0.05,
      needs: ["node", "npm"],
    },
  },
  {
    name: "put-tree",
    label: "`put -r` tree through both servers",
    workload: "tree",
    ours: jobs.put,
    peer: {
      name: "`cp -r` onto `fuse2fs`",
      job: jobs.copyOntoFuse2fs,
      atMost: 0.4,
      needs: ["fuse", "fuse2fs"],
    },
  },
  {
    name: "put-big",
    label: "`put` big through both servers",
    workload: "big",
    ours: jobs.put,
    peer: {
      name: "`cp` and `sync` onto a kernel loop mount",
      job: jobs.copyOntoKernel,
      atMost: 1.5,
      needs: ["loop"],
    },
  },
  {
    name: "put-flat",
    label: "`put -r` flat through both servers",
    workload: "flat",
    ours: jobs.put,
  },
];

function againstPeer({ name, label, workload, ours, peer }: Task): Row[] {
  if (peer === undefined) return [];
  return [{
    name,
    needs: [...JUDGES, ...peer.needs ?? []],
    async run(bench) {
      const load = bench.workload(workload);
      const times = await race(
        bench,
        () => attempt(bench, (trial) => ours(trial, load)),
        () => attempt(bench, (trial) => peer.job(trial, load), { peer: true }),
      );
      return [{ table: "times", label, peer: peer.name, atMost: peer.atMost, ...times }];
    },
  }];
}

function tenTimes({ name, label, workload, ours }: Task): Row {
  return {
    name: `scale-${name}`,
    needs: [...JUDGES, "time"],
    async run(bench) {
      const [large, usual] = [bench.workload(workload, 10), bench.workload(workload)];
      const peaks = new Map<string, number>();
      const times = await race(
        bench,
        () => attempt(bench, (trial) => ours(trial, large), { peaks }),
        () => attempt(bench, (trial) => ours(trial, usual), { peaks }),
      );
      return [
        { table: "scaling", label, peer: "", atMost: MAX_GROWTH, ...times },
        ...peakFigures(`${label}, ten times`, peaks),
      ];
    },
  };
}

const startUp: Row = {
  name: "version",
  needs: [],
  async run(bench) {
    const empty = `${bench.directory}/empty.js`;
    Deno.writeTextFileSync(empty, "");
    // Nothing is written, so a sync would only hide the difference.
    const start = (command: Command) => (): Promise<Trial> =>
      attempt(bench, async (trial) => {
        const startMs = performance.now();
        await trial.run(...command);
        trial.seconds = (performance.now() - startMs) / 1000;
      });
    const times = await race(
      bench,
      start(bench.sfs(["--version"])),
      start(denoRun(empty)),
      bench.runs * STARTS_A_RUN,
    );
    return [{
      table: "times",
      label: "`sfs --version`, bundled",
      peer: "an empty Deno script",
      atMost: 1.5,
      ...times,
    }];
  },
};

export const timeRows: Row[] = [...TASKS.flatMap(againstPeer), startUp];
export const scalingRows: Row[] = TASKS.map(tenTimes);
