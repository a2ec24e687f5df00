/** What a row of the benchmark is, and what it measures. To add one, list it in `rows/mod.ts`. @module */

import type { Bench } from "./bench.ts";

/** The tables of the docs page, in order, with their headings. */
export const TABLES = {
  times: "Against other tools",
  counts: "Counts",
  latency: "Latency and rates",
  scaling: "Ten times the work",
  memory: "Peak memory",
} as const;

/** Two ways of doing one job, timed in turn. Its figure is the ratio of their medians. */
export interface Race {
  readonly table: "times" | "scaling";
  readonly label: string;
  readonly peer: string;
  readonly oursSeconds: number[];
  readonly peerSeconds: number[];
  readonly atMost: number;
  /** What was wrong with the peer's result. Anything wrong with ours fails the row. */
  readonly peerFault?: string;
}

/** One number, and the bounds that it should keep, if any. */
export interface Figure {
  readonly table: "counts" | "latency" | "memory";
  readonly label: string;
  readonly value: number;
  readonly unit?: string;
  readonly atLeast?: number;
  readonly atMost?: number;
}

export type Measurement = Race | Figure;

/** A part of the benchmark that can be run by itself. */
export interface Row {
  readonly name: string;
  /** Programs, and any of "root", "loop" and "fuse". Without them the row is skipped. */
  readonly needs: readonly string[];
  run(bench: Bench): Promise<Measurement[]>;
}

/** The value that this share of the samples does not exceed. */
export function percentile(samples: readonly number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(share * samples.length) - 1)];
}

/** The middle sample, or the mean of the middle two. */
export function median(samples: readonly number[]): number {
  const sorted = samples.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The number that a target is about. */
export function valueOf(measurement: Measurement): number {
  if ("value" in measurement) return measurement.value;
  return median(measurement.oursSeconds) / median(measurement.peerSeconds);
}

/** Whether a measurement keeps its bounds. */
export function meetsTarget(measurement: Measurement): boolean {
  const { atLeast = -Infinity, atMost = Infinity }: Pick<Figure, "atLeast" | "atMost"> =
    measurement;
  return valueOf(measurement) >= atLeast && valueOf(measurement) <= atMost;
}
