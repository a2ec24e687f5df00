/**
 * 4 KiB random reads over NBD: fio against `sfs disk --nbd` and against `nbdkit file`, in turn, on
 * copies of one cached image.
 *
 * @module
 */

import { Random } from "../src/base/random.ts";
import { untilExists } from "../tests/disk/nbd/peers.ts";
import { freePort } from "../tests/disk/nbd/peers.ts";
import { Process, runOk } from "../tests/support/run.ts";
import { startSfs } from "../tests/support/sfs.ts";
import { tempDir } from "../tests/support/temp.ts";

const IMAGE_BYTES = 64 * 1024 * 1024;
const DEPTHS = [1, 16];
const ROUND_MS = 1000;
const TARGET = 0.8;

/** The median rates at one queue depth, in reads a second. */
export interface NbdRates {
  readonly depth: number;
  readonly ours: number;
  readonly nbdkit: number;
}

async function readsPerSecond(port: number, depth: number): Promise<number> {
  const report = await runOk("fio", [
    ...["--name=reads", "--ioengine=nbd", `--uri=nbd://127.0.0.1:${port}`, "--rw=randread"],
    ...["--bs=4k", `--iodepth=${depth}`, "--time_based", `--runtime=${ROUND_MS}ms`],
    "--output-format=json",
  ]);
  return JSON.parse(report.slice(report.indexOf("{"))).jobs[0].read.iops;
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Measures both servers at each depth, after one round that warms them up. */
export async function measureNbd(rounds = 7): Promise<NbdRates[]> {
  await using folder = await tempDir();
  const [ourImage, theirImage, pidFile] = ["a.img", "b.img", "pid"].map((name) =>
    folder.join(name)
  );
  const contents = new Random(1).bytes(IMAGE_BYTES);
  for (const image of [ourImage, theirImage]) await Deno.writeFile(image, contents);
  await using server = await startSfs(["disk", ourImage, "--nbd", "0"]);
  const port = freePort();
  const listen = ["-f", "-i", "127.0.0.1", "-p", `${port}`, "-P", pidFile];
  await using peer = new Process("nbdkit", [...listen, "file", theirImage]);
  await untilExists(pidFile, peer);

  const rates: NbdRates[] = [];
  for (const depth of DEPTHS) {
    const [ours, nbdkit]: number[][] = [[], []];
    for (let round = 0; round <= rounds; round++) {
      ours.push(await readsPerSecond(server.port, depth));
      nbdkit.push(await readsPerSecond(port, depth));
    }
    rates.push({ depth, ours: median(ours.slice(1)), nbdkit: median(nbdkit.slice(1)) });
  }
  return rates;
}

if (import.meta.main) {
  const rates = await measureNbd();
  for (const { depth, ours, nbdkit } of rates) {
    console.log(
      `4 KiB random reads at depth ${depth}: ${ours.toFixed(0)} a second, ` +
        `nbdkit ${nbdkit.toFixed(0)}, ratio ${(ours / nbdkit).toFixed(2)} (target ${TARGET})`,
    );
  }
  Deno.exit(rates.every(({ ours, nbdkit }) => ours / nbdkit >= TARGET) ? 0 : 1);
}
