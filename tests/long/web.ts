/**
 * What the live page costs: `put -r` of the tree workload with the page closed and open in headless
 * Chromium, in turn, and how long the page's frames take meanwhile.
 *
 *     deno task long:web [--size 1G] [--runs 3] [--scale 1]
 *
 * @module
 */

import { tmpdir } from "node:os";
import { join } from "node:path";
import { median } from "../../bench/row.ts";
import { workloadIn } from "../../bench/workloads.ts";
import { sfsOk, tempDir } from "../support/mod.ts";
import { Browser } from "../web/browser.ts";
import { startPage } from "../web/support.ts";
import { readFlags } from "./flags.ts";

const { size, runs, scale } = readFlags({ size: "1G", runs: 3, scale: 1 });
const tree = workloadIn(join(tmpdir(), "sfs-bench"), "tree", scale);

/** In the page: notes the gap between frames, and the time that each frame's drawing takes. */
function timeFrames() {
  const request = requestAnimationFrame;
  const frames = globalThis.timings = { gapsMs: [], drawingMs: [] };
  let [lastMs, drawingMs] = [performance.now(), 0];
  globalThis.requestAnimationFrame = (draw) =>
    request(() => {
      const startMs = performance.now();
      draw();
      drawingMs += performance.now() - startMs;
    });
  request(function note(nowMs) {
    frames.gapsMs.push(nowMs - lastMs);
    frames.drawingMs.push(drawingMs);
    [lastMs, drawingMs] = [nowMs, 0];
    request(note);
  });
}

/** The processor time of a process so far, from Linux's clock ticks. */
function processorSeconds(pid: number): number {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

async function put(browser?: Browser) {
  await using temp = await tempDir();
  await using up = await startPage([temp.join("disk.img"), "--size", size]);
  await browser?.open(up.url);
  await browser?.text("#range", "Blocks");
  await browser?.evaluate(timeFrames);
  const [startMs, before] = [performance.now(), processorSeconds(up.pid)];
  await sfsOk(["client", up.address, "-c", `put -r ${tree} tree`]);
  const seconds = (performance.now() - startMs) / 1000;
  const serverSeconds = processorSeconds(up.pid) - before;
  const frames = await browser?.evaluate(() => globalThis.timings);
  await browser?.open("about:blank");
  const mapStartMs = performance.now();
  await up.call("map", { start: 0, count: 2 ** 40, cells: 2048 });
  return { seconds, serverSeconds, mapMs: performance.now() - mapStartMs, ...frames };
}

await using browser = await Browser.launch();
const [closed, open] = [[], []];
for (let run = 0; run < runs; run++) {
  closed.push(await put());
  open.push(await put(browser));
}
for (const figure of ["seconds", "serverSeconds", "mapMs"]) {
  const [a, b] = [closed, open].map((runs) => median(runs.map((run) => run[figure])));
  console.log(`${figure}: ${a.toFixed(2)} closed, ${b.toFixed(2)} open (${(b / a).toFixed(2)})`);
}
for (const figure of ["gapsMs", "drawingMs"]) {
  const sorted = open.flatMap((run) => run[figure]).sort((a, b) => a - b);
  const at = (share: number) => sorted[Math.floor(share * (sorted.length - 1))].toFixed(1);
  console.log(`${figure}: median ${at(0.5)}, 99th percentile ${at(0.99)}, most ${at(1)}`);
}
