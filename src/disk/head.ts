/**
 * The moving parts of a disk: where the head is, and what each access costs. The model is exact and
 * repeatable; real time follows it by sleeping off a debt, because no timer is as short as a seek.
 *
 * @module
 */

import { setTimeout as sleep } from "node:timers/promises";
import type { DiskEvent, DiskOptions } from "./disk.ts";
import { cylinderOf, type Geometry } from "./geometry.ts";

/** A timer cannot sleep for less. */
const MIN_SLEEP_MS = 1;
/** Waking up can cost both ends a millisecond, so a busy disk sleeps seldom, and this long. */
const BATCH_MS = 25;
/** Oversleeping is credited to later requests, but a suspended process earns no more than this. */
const MAX_CREDIT_MS = 100;

/** How fast a disk moves. What is left out takes no time. */
export type Timing = Pick<DiskOptions, "delayMicroseconds" | "rpm">;

/** What an access cost. */
export type Cost = Pick<DiskEvent, "travelCylinders" | "modelledMicroseconds">;

/** The one head of a disk. */
export class Head {
  cylinder = 0;
  /** The sector that is coming under the head, with a fraction. The platter rests when idle. */
  #angleSectors = 0;
  #debtMs = 0;
  #wokeMs = -Infinity;

  constructor(readonly geometry: Geometry, readonly timing: Timing) {}

  /** Moves to a range and across it. Without a `transfer`, only the seeking is charged. */
  access(offsetBytes: number, lengthBytes: number, transfer: boolean): Cost {
    const first = cylinderOf(this.geometry, offsetBytes);
    const last = cylinderOf(this.geometry, offsetBytes + Math.max(0, lengthBytes - 1));
    const { delayMicroseconds = 0 } = this.timing;
    const approach = Math.abs(first - this.cylinder);
    const travelCylinders = approach + last - first;
    const modelledMicroseconds = travelCylinders * delayMicroseconds +
      this.#rotate(approach * delayMicroseconds, offsetBytes, transfer ? lengthBytes : 0);
    this.cylinder = last;
    this.#debtMs += modelledMicroseconds / 1000;
    return { travelCylinders, modelledMicroseconds };
  }

  /** Whether enough time is owed for {@linkcode Head.catchUp} to sleep. */
  get behind(): boolean {
    return this.#debtMs >= MIN_SLEEP_MS &&
      (this.#debtMs >= BATCH_MS || performance.now() - this.#wokeMs >= BATCH_MS);
  }

  /** Sleeps off the time that is owed, or until the signal says that no one is waiting for it. */
  async catchUp(hurry: AbortSignal): Promise<void> {
    while (this.#debtMs >= MIN_SLEEP_MS && !hurry.aborted) {
      const startMs = performance.now();
      await sleep(Math.min(this.#debtMs, MAX_CREDIT_MS));
      this.#wokeMs = performance.now();
      this.#debtMs = Math.max(this.#debtMs - (this.#wokeMs - startMs), -MAX_CREDIT_MS);
    }
  }

  #rotate(seekMicroseconds: number, offsetBytes: number, lengthBytes: number): number {
    if (!this.timing.rpm) return 0;
    const { sectorsPerCylinder: turn, sectorBytes } = this.geometry;
    const sectorMicroseconds = 60e6 / this.timing.rpm / turn;
    const arrival = (this.#angleSectors + seekMicroseconds / sectorMicroseconds) % turn;
    const target = Math.floor(offsetBytes / sectorBytes) % turn;
    const sectors = Math.ceil(lengthBytes / sectorBytes);
    this.#angleSectors = (target + sectors) % turn;
    return ((target - arrival + turn) % turn + sectors) * sectorMicroseconds;
  }
}
