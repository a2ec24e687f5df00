/** Measurements as Markdown tables, for the terminal and the docs page alike. @module */

import { type Figure, type Measurement, median, meetsTarget, TABLES, valueOf } from "./row.ts";

const HEADINGS = {
  times: ["Work", "Peer", "sfs", "Peer's time", "Ratio", "Target"],
  scaling: ["Work", "Ten times", "Once", "Ratio", "Target"],
  figures: ["What", "Measured", "Target"],
};

/** A number to three significant digits, or whole if it has more than that. */
export function formatNumber(value: number): string {
  return `${value >= 1000 ? Math.round(value) : Number(value.toPrecision(3))}`;
}

/** The cells of a measurement's line. */
export function cellsOf(measurement: Measurement): string[] {
  const { label } = measurement;
  const figure = formatNumber(valueOf(measurement));
  const target = targetOf(measurement);
  if ("value" in measurement) return [label, `${figure} ${measurement.unit ?? ""}`.trim(), target];
  const { table, peer, peerFault, oursSeconds, peerSeconds } = measurement;
  const named = table === "times" ? [peerFault ? `${peer} (${peerFault})` : peer] : [];
  return [label, ...named, timeOf(oursSeconds), timeOf(peerSeconds), figure, target];
}

/** A heading and a table for each kind of measurement that there is. */
export function tablesOf(measurements: readonly Measurement[]): string {
  return Object.entries(TABLES).flatMap(([table, title]) => {
    const lines = measurements.filter((measurement) => measurement.table === table).map(cellsOf);
    if (lines.length === 0) return [];
    const headings = HEADINGS[table === "times" || table === "scaling" ? table : "figures"];
    const rows = [headings, headings.map(() => "---"), ...lines];
    return [`### ${title}`, rows.map((cells) => `| ${cells.join(" | ")} |`).join("\n")];
  }).join("\n\n");
}

function timeOf(seconds: number[]): string {
  const range = `${formatNumber(Math.min(...seconds))}–${formatNumber(Math.max(...seconds))}`;
  return `${formatNumber(median(seconds))} s${seconds.length > 1 ? ` (${range})` : ""}`;
}

function targetOf(measurement: Measurement): string {
  const { atLeast, atMost }: Pick<Figure, "atLeast" | "atMost"> = measurement;
  const bounds = [["≥", atLeast], ["≤", atMost]] as const;
  const text = bounds.flatMap(([sign, bound]) =>
    bound === undefined ? [] : `${sign} ${formatNumber(bound)}`
  ).join(", ");
  return meetsTarget(measurement) ? text : `${text}, **missed**`;
}
