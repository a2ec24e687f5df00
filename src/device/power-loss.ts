/**
 * The fault model: what a loss of power does to the writes made since the last flush. A sector is
 * written whole or not at all, and flushed data is never harmed. Nothing else is promised.
 *
 * @module
 */

import type { Random } from "../base/random.ts";

/**
 * - `drop`: no unflushed write reaches the disk.
 * - `keep`: all do, as when only a process is killed.
 * - `reorder`: the disk was taking them in an order of its own, so any of them may have, each whole.
 * - `tear`: the same, and any of them may have reached it only in some of its sectors.
 */
export type PowerLossMode = "drop" | "keep" | "reorder" | "tear";

/** Every one of those. */
export const POWER_LOSS_MODES: readonly PowerLossMode[] = ["drop", "keep", "reorder", "tear"];

/** One call of `write` or, without `bytes`, of `zero`. */
export interface Write {
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  readonly bytes?: Uint8Array;
}

/** The most places at which one write is torn. */
const MAX_TEARS = 8;

/** The writes, or parts of them, that reach the disk. Apply them in the order given. */
export function survivors(
  unflushed: readonly Write[],
  mode: PowerLossMode,
  sectorBytes: number,
  random: Random,
): Write[] {
  if (mode === "drop") return [];
  if (mode === "keep") return [...unflushed];
  // With even odds, "all but one" and "only one" would hardly ever happen, and those find bugs.
  const odds = random.fraction();
  return unflushed.flatMap((write) => {
    const isTorn = mode === "tear" && random.below(unflushed.length + 2) < 2;
    if (isTorn) return tear(write, sectorBytes, random);
    return random.fraction() < odds ? [write] : [];
  });
}

/** The part of a write from `start` up to `end`, both counted in bytes from its beginning. */
export function partOf(write: Write, start: number, end: number): Write {
  const bytes = write.bytes?.subarray(start, end);
  return { offsetBytes: write.offsetBytes + start, lengthBytes: end - start, bytes };
}

/** Cuts a write at some sector boundaries, and keeps every other piece. */
function tear(write: Write, sectorBytes: number, random: Random): Write[] {
  const sectors = Math.ceil(write.lengthBytes / sectorBytes);
  const cuts = new Set([0, write.lengthBytes]);
  for (let tears = random.below(2) ? 1 : 1 + random.below(MAX_TEARS); tears > 0; tears--) {
    if (sectors > 1) cuts.add((1 + random.below(sectors - 1)) * sectorBytes);
  }
  const edges = [...cuts].sort((a, b) => a - b);
  const pieces: Write[] = [];
  for (let i = random.below(2); i + 1 < edges.length; i += 2) {
    pieces.push(partOf(write, edges[i], edges[i + 1]));
  }
  return pieces;
}
