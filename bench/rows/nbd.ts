/** The row in which fio reads at random from `sfs disk --nbd` and from `nbdkit file`. @module */

import { Random } from "../../src/base/random.ts";
import { freePort, untilExists } from "../../tests/disk/nbd/peers.ts";
import { Process, runOk, startServer, tempDir } from "../../tests/support/mod.ts";
import { type Figure, median, type Row } from "../row.ts";

const IMAGE_BYTES = 64 * 1024 * 1024;
const DEPTHS = [1, 16];
const RUN_MS = 2000;

async function readsPerSecond(port: number, depth: number, runMs: number): Promise<number> {
  const report = await runOk("fio", [
    ...["--name=reads", "--ioengine=nbd", `--uri=nbd://127.0.0.1:${port}`, "--rw=randread"],
    ...["--bs=4k", `--iodepth=${depth}`, "--time_based", `--runtime=${runMs}ms`],
    "--output-format=json",
  ]);
  return JSON.parse(report.slice(report.indexOf("{"))).jobs[0].read.iops;
}

function figures(depth: number, ours: number, theirs: number): Figure[] {
  const label = `4 KiB random reads over NBD at queue depth ${depth}`;
  return [
    { table: "latency", label, value: ours, unit: "a second" },
    {
      table: "latency",
      label: `${label}: over \`nbdkit file\`'s rate`,
      value: ours / theirs,
      atLeast: 0.8,
    },
  ];
}

export const nbdRow: Row = {
  name: "nbd",
  needs: ["fio", "nbdkit"],
  async run(bench) {
    await using folder = await tempDir();
    const contents = new Random(1).bytes(IMAGE_BYTES);
    for (const name of ["ours", "theirs"]) await Deno.writeFile(folder.join(name), contents);
    await using server = await startServer(
      ...bench.sfs(["disk", folder.join("ours"), "--nbd", "0"]),
    );
    const port = freePort();
    const listen = ["-f", "-i", "127.0.0.1", "-p", `${port}`, "-P", folder.join("pid")];
    await using peer = new Process("nbdkit", [...listen, "file", folder.join("theirs")]);
    await untilExists(folder.join("pid"), peer);

    const runMs = Math.max(100, Math.round(RUN_MS * bench.scale));
    const measured: Figure[] = [];
    for (const depth of DEPTHS) {
      const [ours, theirs]: number[][] = [[], []];
      for (let run = 0; run < bench.runs; run++) {
        ours.push(await readsPerSecond(server.port, depth, runMs));
        theirs.push(await readsPerSecond(port, depth, runMs));
      }
      measured.push(...figures(depth, median(ours), median(theirs)));
    }
    return measured;
  },
};
