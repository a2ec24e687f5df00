/**
 * Mutates images of every format, and uses each. Fails on an error that is not an `SfsError`, a
 * change that is taken after damage was met, a repair that does not hold, a hang or runaway memory.
 *
 *     deno task long:fuzz-images [--cases 100000] [--seed 0]
 *
 * The cases run in a worker, so that this thread can tell when one does not end.
 *
 * @module
 */

import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { fuzzImage, fuzzSubjects } from "../formats/fuzz.ts";
import { readFlags } from "./flags.ts";

const HANG_MS = 60_000;
const MAX_MEMORY_BYTES = 768 * 2 ** 20;

if (isMainThread) {
  const { seed: first, cases } = readFlags({ cases: 100_000, seed: 0 });
  const counts: Record<string, number> = { failed: 0 };
  let [done, heardAt, peakBytes] = [0, Date.now(), 0];
  const finish = (fault?: string) => {
    console.log(`${done} cases, peak memory ${Math.round(peakBytes / 2 ** 20)} MiB`, counts);
    if (fault) console.log(`seed ${first + done} ${fault}`);
    Deno.exit(fault || counts.failed > 0 ? 1 : 0);
  };
  setInterval(() => {
    peakBytes = Math.max(peakBytes, Deno.memoryUsage().rss);
    if (peakBytes > MAX_MEMORY_BYTES) finish("takes too much memory");
    if (Date.now() - heardAt > HANG_MS) finish("hangs");
  }, 50);
  new Worker(new URL(import.meta.url), { workerData: { first, cases } })
    .on("error", (error) => finish(`ends the worker: ${error.stack}`))
    .on("message", ({ outcome, message }) => {
      counts[outcome] = (counts[outcome] ?? 0) + 1;
      heardAt = Date.now();
      if (message) console.log(message);
      if (++done === cases) finish();
    });
} else {
  const subjects = await fuzzSubjects();
  for (let seed = workerData.first; seed < workerData.first + workerData.cases; seed++) {
    parentPort!.postMessage(
      await fuzzImage(subjects, seed).then(
        (outcome) => ({ outcome }),
        ({ message }) => ({ outcome: "failed", message }),
      ),
    );
  }
}
