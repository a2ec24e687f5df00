/**
 * What the disk has been doing, summed up ten times a second. However many requests there are, a
 * tick has a bounded size, so the page's work does not grow with the load. No timer runs: a tick
 * ends when the clock is next looked at.
 *
 * @module
 */

import type { DiskEvent } from "../disk/disk.ts";

export const TICK_MS = 100;
export const MAX_SPANS = 128;
export const MAX_STROKES = 24;
/** A page that falls further behind than this many busy ticks misses the oldest. */
export const KEPT_TICKS = 50;

/** Bytes or blocks, from the first to just past the last. */
export type Span = [start: number, end: number];

/** Where the head went for one request or, in a busy tick, for several in a row. */
export interface Stroke {
  lowCylinder: number;
  highCylinder: number;
  /** Where it ended up. */
  cylinder: number;
  wrote: boolean;
}

/** The requests of a tenth of a second. */
export interface Tick {
  readonly number: number;
  /** Since 1970. */
  readonly timeMs: number;
  /** In bytes from the start of the disk. */
  read: Span[];
  write: Span[];
  strokes: Stroke[];
}

/** The number of the tick that is under way. */
export function currentTick(): number {
  return Math.floor(performance.now() / TICK_MS);
}

/** Gathers a disk's events into ticks. */
export class Activity {
  readonly #ticks: Tick[] = [];
  /** How many requests a stroke of the latest tick stands for, and how many more its last takes. */
  #stride = 1;
  #room = 0;

  constructor(private readonly clock: () => number = currentTick) {}

  /** Notes one request. */
  record({ action, offsetBytes, lengthBytes, cylinder }: DiskEvent): void {
    if (action === "flush") return;
    const tick = this.#open();
    tick[action].push([offsetBytes, offsetBytes + lengthBytes]);
    if (tick[action].length > MAX_SPANS) tick[action] = coalesce(tick[action], MAX_SPANS / 2);
    const wrote = action === "write";
    this.#addStroke(tick, { lowCylinder: cylinder, highCylinder: cylinder, cylinder, wrote });
  }

  /** The ticks from number `from` up to, but not including, `to`. Idle ones are left out. */
  between(from: number, to: number): Tick[] {
    return this.#ticks.filter(({ number }) => number >= from && number < to);
  }

  #open(): Tick {
    const number = this.clock();
    const last = this.#ticks.at(-1);
    if (last?.number === number) return last;
    const tick = { number, timeMs: Date.now(), read: [], write: [], strokes: [] };
    if (this.#ticks.push(tick) > KEPT_TICKS) this.#ticks.shift();
    [this.#stride, this.#room] = [1, 0];
    return tick;
  }

  #addStroke(tick: Tick, stroke: Stroke): void {
    const { strokes } = tick;
    if (this.#room > 0) {
      this.#room--;
      return void strokes.push(join(strokes.pop()!, stroke));
    }
    if (strokes.length === MAX_STROKES) {
      tick.strokes = strokes.flatMap((each, i) => i % 2 ? [join(strokes[i - 1], each)] : []);
      this.#stride *= 2;
    }
    tick.strokes.push(stroke);
    this.#room = this.#stride - 1;
  }
}

function join(first: Stroke, second: Stroke): Stroke {
  return {
    lowCylinder: Math.min(first.lowCylinder, second.lowCylinder),
    highCylinder: Math.max(first.highCylinder, second.highCylinder),
    cylinder: second.cylinder,
    wrote: first.wrote || second.wrote,
  };
}

/** At most `limit` spans that cover all of these. The narrowest gaps are the ones given up. */
export function coalesce(spans: readonly Span[], limit: number): Span[] {
  const apart = bridge(spans.toSorted((a, b) => a[0] - b[0]), 0);
  if (apart.length <= limit) return apart;
  const gaps = apart.slice(1).map(([start], i) => start - apart[i][1]).sort((a, b) => b - a);
  return bridge(apart, gaps[limit - 1]);
}

function bridge(sorted: readonly Span[], gap: number): Span[] {
  const bridged: Span[] = [];
  for (const [start, end] of sorted) {
    const last = bridged.at(-1);
    if (last && start - last[1] <= gap) last[1] = Math.max(last[1], end);
    else bridged.push([start, end]);
  }
  return bridged;
}
