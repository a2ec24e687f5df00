/** `deno task bench`: runs rows of the benchmark, and records what they measured. @module */

import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { flag, subcommand, UsageError } from "../cli/subcommand.ts";
import { messageOf } from "../src/base/errors.ts";
import { didYouMean } from "../src/base/suggest.ts";
import { unmet } from "../tests/support/mod.ts";
import { Bench } from "./bench.ts";
import { describeMachine, PUBLISHED_RESULTS, saveResult } from "./results.ts";
import { meetsTarget, type Row } from "./row.ts";
import { GROUPS, ROWS } from "./rows/mod.ts";
import { cellsOf } from "./tables.ts";

function rowsNamed(name: string): readonly Row[] {
  const rows = Object.hasOwn(GROUPS, name) ? GROUPS[name] : ROWS.filter((row) => row.name === name);
  if (rows.length > 0) return rows;
  const names = [...Object.keys(GROUPS), ...ROWS.map((row) => row.name)];
  throw new UsageError(`there is no row "${name}"${didYouMean(name, names)}`);
}

const command = subcommand({
  usage: ["[ROW|GROUP]... [--runs N] [--scale FACTOR]"],
  about: [
    "Runs the rows that are named, or all. Exits 1 if one fails or misses its target.\n",
    ...Object.entries(GROUPS).map(([group, rows]) =>
      `${group}: ${rows.map(({ name }) => name).join(" ")}`
    ),
  ].join("\n"),
  maxArguments: Infinity,
  flags: {
    runs: flag.integer("N", "How often to time each side", { min: 1 }).default("5"),
    scale: flag.number("FACTOR", "Multiply every workload by this", { min: 0.001 }).default("1"),
    dir: flag.text(
      "DIR",
      "Where to keep workloads and make images (default: sfs-bench, in TMPDIR)",
    ),
    results: flag.text(
      "FILE",
      "Where to record results (default: bench/results.json at scale 1, else in DIR)",
    ),
  },
  async run({ runs, scale, dir, results }, names): Promise<number> {
    const rows = new Set(names.length === 0 ? ROWS : names.flatMap(rowsNamed));
    const directory = resolve(dir ?? join(tmpdir(), "sfs-bench"));
    Deno.mkdirSync(directory, { recursive: true });
    const path = results ?? (scale === 1 ? PUBLISHED_RESULTS : join(directory, "results.json"));
    const [bench, machine] = await Promise.all([
      Bench.start({ directory, scale, runs }),
      describeMachine(),
    ]);
    let allMet = true;
    for (const row of rows) {
      const say = (text: string): void => console.log(`${row.name.padEnd(19)} ${text}`);
      if (unmet(row.needs)) {
        say(`skipped: ${unmet(row.needs)}`);
        continue;
      }
      try {
        const measurements = await row.run(bench);
        for (const measurement of measurements) {
          say(cellsOf(measurement).join(" | ").replace(/[`*]/g, ""));
        }
        saveResult(path, row.name, { machine, scale, measurements });
        allMet &&= measurements.every(meetsTarget);
      } catch (error) {
        say(`FAILED: ${messageOf(error instanceof SuppressedError ? error.suppressed : error)}`);
        allMet = false;
      }
    }
    console.log(
      `Recorded in ${path}. "deno task bench:report" writes the docs page from bench/results.json.`,
    );
    return allMet ? 0 : 1;
  },
});

try {
  Deno.exit(await command.main("bench", Deno.args));
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(`bench: ${error.message}`);
  Deno.exit(2);
}
