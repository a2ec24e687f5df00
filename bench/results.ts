/** The file that holds the latest result of each row. A run replaces only the rows that it ran. @module */

import { existsSync } from "node:fs";
import { cpus, release, totalmem } from "node:os";
import { join } from "node:path";
import { ROOT, run, unmet } from "../tests/support/mod.ts";
import type { Measurement } from "./row.ts";

/** The results that the docs page is written from. */
export const PUBLISHED_RESULTS: string = join(ROOT, "bench/results.json");

/** What one row measured, and where. */
export interface Result {
  readonly machine: string;
  readonly scale: number;
  readonly measurements: Measurement[];
}

/** Results by the name of their row. */
export type Results = Record<string, Result>;

export function loadResults(path: string): Results {
  return existsSync(path) ? JSON.parse(Deno.readTextFileSync(path)) : {};
}

export function saveResult(path: string, name: string, result: Result): void {
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(5)) : value;
  Deno.writeTextFileSync(
    path,
    `${JSON.stringify({ ...loadResults(path), [name]: result }, rounded, 2)}\n`,
  );
}

/** The hardware, and the versions that matter. */
export async function describeMachine(): Promise<string> {
  const e2fsprogs = unmet("mke2fs")
    ? ""
    : /\d+\.\S*/.exec((await run("mke2fs", ["-V"])).stderr)?.[0];
  return [
    `${cpus().length} cores (${cpus()[0].model.trim()})`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `${Deno.build.os} ${/[\d.]*/.exec(release())![0]}`,
    `Deno ${Deno.version.deno}`,
    ...e2fsprogs ? [`e2fsprogs ${e2fsprogs}`] : [],
  ].join(", ");
}
