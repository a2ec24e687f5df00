/**
 * Whether real time follows the disk's model. The same seeded random requests go to a disk server
 * process with a seek delay and to one with none; the difference should be the modelled time.
 *
 * @module
 */

import { DiskLink } from "../src/disk/link.ts";
import { type LoadReport, randomLoad } from "../src/disk/load.ts";
import { startSfs } from "../tests/support/sfs.ts";
import { tempDir } from "../tests/support/temp.ts";

const REQUESTS = 10_000;
/** A mean seek of 133 cylinders then takes 0.67 ms: less than any timer can sleep. */
const DELAY_MICROSECONDS = 5;
const TOLERANCE = 0.1;

/** What the seeks cost, by the clock and by the model. */
export interface SeekTimes {
  readonly measuredMs: number;
  readonly modelledMs: number;
}

async function load(requests: number, delayMicroseconds: number): Promise<LoadReport> {
  await using folder = await tempDir();
  const image = folder.join("seek.img");
  await using server = await startSfs(["disk", "400", "400", `${delayMicroseconds}`, image, "0"]);
  await using disk = await DiskLink.connect(server.address);
  return await randomLoad(disk, { requests, seed: 1 });
}

/** Runs both loads. A `scale` of 1 is 10,000 requests. */
export async function measureSeek(
  scale = 1,
  delayMicroseconds: number = DELAY_MICROSECONDS,
): Promise<SeekTimes> {
  const requests = Math.ceil(REQUESTS * scale);
  const plain = await load(requests, 0);
  const delayed = await load(requests, delayMicroseconds);
  return {
    measuredMs: (delayed.seconds - plain.seconds) * 1000,
    modelledMs: delayed.modelledSeconds! * 1000,
  };
}

if (import.meta.main) {
  const { measuredMs, modelledMs } = await measureSeek(
    1,
    Number(Deno.args[0] ?? DELAY_MICROSECONDS),
  );
  const ratio = measuredMs / modelledMs;
  console.log(
    `${REQUESTS} random requests: seeks took ${measuredMs.toFixed(0)} ms, ` +
      `modelled ${modelledMs.toFixed(0)} ms, ratio ${ratio.toFixed(3)}`,
  );
  Deno.exit(Math.abs(ratio - 1) <= TOLERANCE ? 0 : 1);
}
