/**
 * Chooses which waiting request the head serves next. Whatever the policy: requests that overlap
 * keep their order if either writes, no write crosses a flush in either direction, and no request
 * is passed over for ever.
 *
 * @module
 */

/** The order in which a disk serves its queue. */
export type Scheduler = "fifo" | "sstf" | "scan" | "clook";
/** Every one of those. */
export const SCHEDULERS: readonly Scheduler[] = ["fifo", "sstf", "scan", "clook"];

/** Only this many of the oldest requests compete, which bounds the cost of each choice. */
const WINDOW = 128;
/** A request that this many younger ones have overtaken goes next. */
export const MAX_OVERTAKES = 256;

/** What the queue needs to know about a request. */
export interface Schedulable {
  readonly kind: "read" | "write" | "flush";
  readonly startBytes: number;
  readonly endBytes: number;
  readonly cylinder: number;
}

interface Entry<R> {
  readonly request: R;
  /** How many older requests must go first. */
  blockers: number;
  overtakes: number;
}

/** A policy ranks a cylinder by how far ahead of the head it lies: the lowest rank goes first. */
type Policy = (distance: number, direction: number) => number;

const BEHIND = 2 ** 50;
const POLICIES: Record<Scheduler, Policy> = {
  fifo: () => 0,
  sstf: (distance) => Math.abs(distance),
  // The elevator: onward while anything lies ahead, then back.
  scan: (distance, direction) => Math.abs(distance) + (distance * direction < 0 ? BEHIND : 0),
  // Upward only, then one jump to the lowest request.
  clook: (distance) => distance + (distance < 0 ? BEHIND : 0),
};

function mustKeepOrder(a: Schedulable, b: Schedulable): boolean {
  if (a.kind !== "write" && b.kind !== "write") return false;
  return a.kind === "flush" || b.kind === "flush" ||
    (a.startBytes < b.endBytes && b.startBytes < a.endBytes);
}

/** The requests that wait for the head. */
export class RequestQueue<R extends Schedulable> {
  readonly #window: Entry<R>[] = [];
  readonly #backlog = new Set<R>();
  #direction = 1;

  /** Adds a request. */
  push(request: R): void {
    this.#backlog.add(request);
  }

  /** Removes and gives the request to serve with the head on this cylinder. */
  next(scheduler: Scheduler, cylinder: number): R | undefined {
    const window = this.#window;
    this.#admit(scheduler === "fifo" ? 1 : WINDOW);
    if (window.length === 0) return undefined;
    // The oldest request has no blockers, and no other has been overtaken more often.
    const starving = window[0].overtakes >= MAX_OVERTAKES;
    const index = starving ? 0 : this.#best(POLICIES[scheduler], cylinder);
    const [{ request }] = window.splice(index, 1);
    window.forEach((entry, i) => {
      if (i < index) entry.overtakes++;
      else if (mustKeepOrder(request, entry.request)) entry.blockers--;
    });
    if (request.kind !== "flush") {
      this.#direction = Math.sign(request.cylinder - cylinder) || this.#direction;
    }
    return request;
  }

  #admit(size: number): void {
    for (const request of this.#backlog) {
      if (this.#window.length >= size) return;
      this.#backlog.delete(request);
      let blockers = 0;
      for (const older of this.#window) if (mustKeepOrder(older.request, request)) blockers++;
      this.#window.push({ request, blockers, overtakes: 0 });
    }
  }

  #best(policy: Policy, cylinder: number): number {
    let [best, bestRank] = [0, Infinity];
    this.#window.forEach(({ request, blockers }, index) => {
      if (blockers > 0) return;
      const distance = request.kind === "flush" ? 0 : request.cylinder - cylinder;
      const rank = policy(distance, this.#direction);
      if (rank < bestRank) [best, bestRank] = [index, rank];
    });
    return best;
  }
}
