/** The three seeded workloads. Each is a folder, made once and kept for later runs. @module */

import { existsSync } from "node:fs";
import { join } from "node:path";
import { Random } from "../src/base/random.ts";
import { writeFully } from "../src/transfer/host-file.ts";

const MIB = 1024 * 1024;
const FILES = 20_000;
const FILES_A_FOLDER = 100;
const BIG_MIB = 512;
const LOG_MEAN = 8;
const LOG_DEVIATION = 1.5;

const MAKERS = {
  tree(path: string, scale: number, random: Random): void {
    for (let i = 0; i < FILES * scale; i++) {
      const folder = join(path, `folder-${Math.floor(i / FILES_A_FOLDER)}`);
      if (i % FILES_A_FOLDER === 0) Deno.mkdirSync(folder);
      const size = Math.round(Math.exp(LOG_MEAN + LOG_DEVIATION * normal(random)));
      Deno.writeFileSync(join(folder, `file-${i}`), random.bytes(Math.min(size, MIB)));
    }
  },
  flat(path: string, scale: number, random: Random): void {
    // Never a zero, which a tool might store as a hole.
    for (let i = 0; i < FILES * scale; i++) {
      Deno.writeFileSync(join(path, `file-${i}`), Uint8Array.of(1 + random.below(255)));
    }
  },
  big(path: string, scale: number, random: Random): void {
    using file = Deno.createSync(join(path, "big"));
    for (let i = 0; i < BIG_MIB * scale; i++) writeFully(file, random.bytes(MIB));
  },
};

export type WorkloadName = keyof typeof MAKERS;

/** The folder of a workload at some multiple of its usual size, under `directory`. */
export function workloadIn(directory: string, name: WorkloadName, scale: number): string {
  const path = join(directory, `${name}-x${scale}`);
  if (existsSync(path)) return path;
  const unfinished = `${path}.unfinished`;
  if (existsSync(unfinished)) Deno.removeSync(unfinished, { recursive: true });
  Deno.mkdirSync(unfinished, { recursive: true });
  MAKERS[name](unfinished, scale, new Random(1));
  Deno.renameSync(unfinished, path);
  return path;
}

/** A draw from the standard normal distribution, by the method of Box and Muller. */
function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random.fraction())) *
    Math.cos(2 * Math.PI * random.fraction());
}
