/** A record of the requests that a disk serves for a while, for a trace. @module */

import { SfsError } from "../base/errors.ts";
import type { DiskCounters } from "./counters.ts";
import type { Disk, DiskEvent } from "./disk.ts";

/** The most requests that one record lists. */
export const MAX_LOGGED_REQUESTS = 1000;
const MAX_OPEN_LOGS = 16;

/** The first requests that were served, and what all of them added to the counters. */
export interface RequestLog {
  readonly events: DiskEvent[];
  readonly totals: DiskCounters;
}

/** Starts a record. The function that this returns ends it. */
export function logRequests(disk: Disk): () => RequestLog {
  const events: DiskEvent[] = [];
  const before = disk.counters;
  const listener = (event: DiskEvent): void => {
    if (events.push(event) === MAX_LOGGED_REQUESTS) disk.observers.delete(listener);
  };
  disk.observers.add(listener);
  return () => {
    disk.observers.delete(listener);
    const totals = { ...disk.counters };
    for (const name of Object.keys(totals) as (keyof DiskCounters)[]) totals[name] -= before[name];
    return { events, totals };
  };
}

/** The records that one connection has under way, by number. */
export class RequestLogs {
  readonly #open = new Map<number, () => RequestLog>();
  #last = 0;

  constructor(private readonly disk: Disk) {}

  start(): number {
    if (this.#open.size === MAX_OPEN_LOGS) {
      throw new SfsError("EBUSY", `${MAX_OPEN_LOGS} traces are running: wait for one to end`);
    }
    this.#open.set(++this.#last, logRequests(this.disk));
    return this.#last;
  }

  end(number: number): RequestLog {
    const end = this.#open.get(number);
    if (end === undefined) throw new SfsError("EBADF", `there is no log ${number}`);
    this.#open.delete(number);
    return end();
  }

  endAll(): void {
    for (const number of this.#open.keys()) this.end(number);
  }
}
