/** `deno task bench:report`: writes the figures of docs/benchmarks.md, and its chart, from the results. @module */

import { join } from "node:path";
import { ROOT, runOk } from "../tests/support/mod.ts";
import { chartOf } from "./chart.ts";
import { loadResults, PUBLISHED_RESULTS, type Results } from "./results.ts";
import type { Race } from "./row.ts";
import { ROWS } from "./rows/mod.ts";
import { tablesOf } from "./tables.ts";

const PAGE = join(ROOT, "docs/benchmarks.md");
const CHART_NAME = "benchmarks.svg";
const FIGURES = /(?<=<!-- figures -->)[^]*(?=<!-- end of figures -->)/;

/** The page with its figures replaced, and the chart if there is anything to draw. */
export function render(page: string, results: Results): { page: string; chart?: string } {
  const recorded = ROWS.flatMap(({ name }) => results[name] ?? []);
  if (recorded.some(({ scale }) => scale !== 1)) {
    throw new Error("only figures at full scale are published");
  }
  if (!FIGURES.test(page)) throw new Error("the page has lost the comments that mark its figures");
  const measurements = recorded.flatMap(({ measurements }) => measurements);
  const races = measurements.filter((measurement): measurement is Race =>
    measurement.table === "times"
  );
  const machines = [...new Set(recorded.map(({ machine }) => machine))];
  const missing = ROWS.filter(({ name }) => !(name in results)).map(({ name }) => `\`${name}\``);
  const paragraphs = recorded.length === 0 ? ["No figures are recorded."] : [
    ...races.length > 0 ? [`![The time of sfs over each peer's](${CHART_NAME})`] : [],
    `Measured on ${machines.join("; and on ")}. Times are medians, with their ranges.`,
    ...missing.length > 0 ? [`Not measured: ${missing.join(", ")}.`] : [],
    tablesOf(measurements),
  ];
  return {
    page: page.replace(FIGURES, () => `\n\n${paragraphs.join("\n\n")}\n\n`),
    chart: races.length > 0 ? chartOf(races) : undefined,
  };
}

if (import.meta.main) {
  const { page, chart } = render(Deno.readTextFileSync(PAGE), loadResults(PUBLISHED_RESULTS));
  Deno.writeTextFileSync(PAGE, page);
  if (chart !== undefined) Deno.writeTextFileSync(join(ROOT, "docs", CHART_NAME), chart);
  await runOk(Deno.execPath(), ["fmt", "-q", PAGE], { cwd: ROOT });
}
