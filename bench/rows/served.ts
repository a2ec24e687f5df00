/** The rows that watch both servers at work: counts, latency and memory. @module */

import { assertE2fsckClean } from "../../tests/support/mod.ts";
import {
  coldStart,
  flushesACommand,
  schedulerTravel,
  tailCost,
  writeConcurrently,
} from "../counts.ts";
import { mkfs } from "../jobs.ts";
import { type Figure, percentile, type Row } from "../row.ts";
import { measureSeek } from "../seek.ts";
import type { Servers } from "../servers.ts";
import { attempt, peakFigures, Trial } from "../trial.ts";
import type { WorkloadName } from "../workloads.ts";

const LATENCY_COMMANDS = 5000;

/** A row that measures servers which have just started on an empty volume. */
function served(
  name: string,
  diskSize: string,
  measure: (servers: Servers, trial: Trial) => Promise<Figure[]>,
): Row {
  return {
    name,
    needs: ["e2fsck"],
    async run(bench) {
      await using trial = new Trial(bench);
      await mkfs(trial, { diskSize });
      await using servers = await trial.serve();
      const figures = await measure(servers, trial);
      await trial.stop(servers);
      await assertE2fsckClean(trial.image);
      return figures;
    },
  };
}

function latencies(label: string, timesMs: number[]): Figure[] {
  return ([["median", 0.5], ["99th percentile", 0.99], ["longest", 1]] as const).map((
    [name, share],
  ) => ({
    table: "latency",
    label: `${label}: ${name}`,
    value: percentile(timesMs, share),
    unit: "ms",
  }));
}

/** A row that puts a workload through both servers, gets it back, and checks the volume. */
function roundTrip(
  name: string,
  label: string,
  workload: WorkloadName,
  times: number,
  diskSize?: string,
): Row {
  return {
    name,
    needs: ["e2fsck", "debugfs", "time"],
    async run(bench) {
      const load = bench.workload(workload, times);
      const peaks = new Map<string, number>();
      await attempt(bench, async (trial) => {
        await mkfs(trial, { diskSize: diskSize ?? load.diskSize });
        await using servers = await trial.serve();
        await trial.sfs(servers.client(`put -r "${load.path}" /copy`), "client, `put`");
        await trial.sfs(servers.client("get -r /copy out"), "client, `get`");
        await trial.stop(servers);
        await trial.sfs(["fsck", trial.image]);
        await trial.judgeFolder(load, trial.path("out"));
        await trial.judgeImage(load, "copy");
      }, { peaks });
      return peakFigures(label, peaks);
    },
  };
}

export const countRows: Row[] = [
  served("cold", "64M", (servers, { bench }) => coldStart(bench.sfs, servers)),
  served(
    "flushes",
    "1G",
    (servers, { bench }) => flushesACommand(servers, Math.max(20, 300 * bench.scale)),
  ),
  served(
    "tail",
    "1G",
    (servers, { bench }) => tailCost(bench.sfs, servers, Math.max(8, Math.ceil(64 * bench.scale))),
  ),
  { name: "scheduler", needs: [], run: schedulerTravel },
  {
    name: "seek",
    needs: [],
    async run({ scale }) {
      const { measuredMs, modelledMs } = await measureSeek(scale);
      const label = "time that 10,000 random requests spend seeking, over the modelled time";
      return [{
        table: "counts",
        label,
        value: measuredMs / modelledMs,
        atLeast: 0.9,
        atMost: 1.1,
      }];
    },
  },
];

export const latencyRows: Row[] = [
  served("latency", "1G", async (servers, { bench }) => {
    const figures: Figure[] = [];
    const run = (clients: number): Promise<number[]> =>
      writeConcurrently(
        servers,
        clients,
        (done) => done < LATENCY_COMMANDS * bench.scale / clients,
      );
    await run(16); // The servers' code is compiled as it runs.
    for (const clients of [1, 16, 256]) {
      figures.push(
        ...latencies(clients === 1 ? "1 client" : `${clients} clients`, await run(clients)),
      );
    }
    return figures;
  }),
  served("latency-put", "64G", async (servers, trial) => {
    const big = trial.bench.workload("big");
    let putting = true;
    const timesMs = await writeConcurrently(
      servers,
      16,
      () => putting,
      (work) =>
        Promise.all([
          work(),
          trial.sfs(servers.client(`put -r "${big.path}" /copy`)).finally(() => putting = false),
        ]),
    );
    return latencies("16 clients, during a `put` of big", timesMs);
  }),
];

export const memoryRows: Row[] = [
  roundTrip("memory-2g", "a 2 GiB file", "big", 4),
  roundTrip("memory-1t", "tree on a sparse 1 TiB volume", "tree", 1, "1T"),
];
