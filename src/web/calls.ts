/** Everything that the page can ask of the server. The page's script takes its types from here. @module */

import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { SfsError } from "../base/errors.ts";
import type { Completion } from "../commands/complete.ts";
import { useText } from "../commands/text.ts";
import { SCHEDULERS } from "../disk/scheduler.ts";
import type { Page } from "../formats/types.ts";
import type { MapReport } from "../inspect/types.ts";
import { type Activity, currentTick, type Tick, TICK_MS } from "./activity.ts";
import { Console, type Outcome } from "./console.ts";
import type { Machine } from "./machine.ts";
import { cutPower, type Recovery } from "./power.ts";
import * as views from "./views.ts";

const MAX_CELLS = 4096;
/** A pulse is answered after this long even if nothing has happened. */
const MAX_QUIET_TICKS = 10;
const LAST_ANSWER_MS = 1000;

type Arguments = Record<string, unknown>;

/** What has happened since the last pulse. */
export interface Pulse {
  readonly ticks: Tick[];
  /** The `from` of the next pulse. */
  readonly next: number;
  readonly status: views.Status;
  /** Whether the command box is running a command. */
  readonly busy: boolean;
}

/** The calls of one machine's page. */
export class Calls implements AsyncDisposable {
  readonly #machine: Machine;
  readonly #activity: Activity;
  readonly #console: Console;
  #outage: Promise<unknown> = Promise.resolve();
  #commands: Promise<unknown> = Promise.resolve();

  constructor(machine: Machine, activity: Activity) {
    this.#machine = machine;
    this.#activity = activity;
    this.#console = new Console(machine);
  }

  /** Waits for a tick to end. The page asks when it is ready, so nothing queues up for a slow one. */
  async pulse(args: Arguments): Promise<Pulse> {
    const from = integer(args, "from");
    const figures = (): string => JSON.stringify(views.statusOf(this.#machine));
    const before = figures();
    for (let waited = 1;; waited++) {
      await sleep(TICK_MS - performance.now() % TICK_MS + 1, undefined, { ref: false });
      const next = currentTick();
      const ticks = this.#activity.between(from, next);
      if (from === 0 || ticks.length > 0 || waited === MAX_QUIET_TICKS || figures() !== before) {
        return { ticks, next, status: views.statusOf(this.#machine), busy: this.#console.busy };
      }
    }
  }

  async map(args: Arguments): Promise<MapReport> {
    const [start, count] = [integer(args, "start"), integer(args, "count", 1)];
    const cells = integer(args, "cells", 1, MAX_CELLS);
    return await (await views.inspect(this.#machine)).map({ start, count, cells });
  }

  async block(args: Arguments): Promise<string> {
    const block = integer(args, "block");
    return useText(await (await views.inspect(this.#machine)).block(block));
  }

  async list(args: Arguments): Promise<Page<views.ShownEntry>> {
    const [inode, cursor] = [integer(args, "inode"), integer(args, "cursor")];
    return await views.listing(await views.inspect(this.#machine), inode, cursor);
  }

  async file(args: Arguments): Promise<views.FileBlocks> {
    const path = text(args, "path");
    return await views.fileBlocks(await views.inspect(this.#machine), path);
  }

  prompt(): Promise<string> {
    return this.#console.prompt();
  }

  complete(args: Arguments): Promise<Completion> {
    return this.#console.complete(text(args, "line"));
  }

  run(args: Arguments): Promise<Outcome> {
    const outcome = this.#console.run(text(args, "line"), args.agreed === true);
    this.#commands = Promise.allSettled([this.#commands, outcome]).then(() => {});
    return outcome;
  }

  stop(): void {
    this.#console.stop();
  }

  schedule({ scheduler }: Arguments): void {
    const chosen = SCHEDULERS.find((each) => each === scheduler);
    if (!chosen) throw new SfsError("EINVAL", `"scheduler" is one of ${SCHEDULERS.join(", ")}`);
    this.#machine.disk.scheduler = chosen;
  }

  cutPower(): Promise<Recovery> {
    const recovery = cutPower(this.#machine);
    this.#outage = Promise.allSettled([this.#outage, recovery]).then(() => {});
    return recovery;
  }

  /** Gives a running command a moment to be answered: it may be the `E` that is ending the page. */
  async lastAnswer(): Promise<void> {
    await Promise.race([this.#commands, sleep(LAST_ANSWER_MS, undefined, { ref: false })]);
    await setImmediate(); // The reply is written once the call has returned.
  }

  /** Ends what the page has begun, so that the machine can be stopped. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#console.stop();
    await this.#outage;
  }
}

function integer(args: Arguments, name: string, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  const value = args[name];
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw new SfsError("EINVAL", `"${name}" must be a whole number from ${min} to ${max}`);
}

function text(args: Arguments, name: string): string {
  const value = args[name];
  if (typeof value === "string") return value;
  throw new SfsError("EINVAL", `"${name}" must be text`);
}
