/**
 * The crash explorer. It records a workload, cuts the power after each write and flush of it in
 * several ways, and holds every disk that results to the three promises:
 *
 * 1. and 2. It shows the state after some whole operation, no earlier than the last durable one.
 * 3. After replay it is clean. Stale bytes would make it differ from every such state.
 *
 * @module
 */

import { hasCode } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import type { BlockKind } from "../../src/cache/events.ts";
import type { MemoryDevice } from "../../src/device/memory.ts";
import type { PowerLossMode } from "../../src/device/power-loss.ts";
import { type CrashPoint, RecordingDevice } from "../../src/device/recording.ts";
import { fsck } from "../../src/formats/registry.ts";
import { mountOf, VolumeHost } from "../../src/volume/host.ts";
import { openVolume } from "../../src/volume/open.ts";
import { assertE2fsckClean, e2fsck, loopMount, saveImage } from "../support/mod.ts";
import { mountedState, plainPart, stateOf } from "./state.ts";
import { startingPoint, type Workload } from "./workloads.ts";

const MODES: readonly PowerLossMode[] = ["drop", "keep", "reorder", "tear", "tear"];
const REFUSALS = [
  "ENOENT",
  "EEXIST",
  "ENOTEMPTY",
  "ENOTDIR",
  "EISDIR",
  "EINVAL",
  "ENOSPC",
] as const;

export interface ExploreOptions {
  /** One crash state in so many also has its recovery crashed, is given to e2fsck, or to Linux. */
  recoveryEvery?: number;
  e2fsckEvery?: number;
  kernelEvery?: number;
  /** To test the explorer: a flush does nothing if this holds of what was written last. */
  omitFlushAfter?: (kind: BlockKind) => boolean;
}

/** The state that an operation left, when it began, and when the state was known to be durable. */
interface Outcome {
  readonly state: string;
  readonly begunAt: number;
  durableAt: number;
}

export class Explorer {
  /** `states` includes those `duringRecovery`. */
  readonly counts = { workloads: 0, states: 0, duringRecovery: 0, e2fsck: 0, kernel: 0 };
  readonly #random = new Random(1);

  constructor(private readonly options: ExploreOptions = {}) {}

  async explore(workload: Workload): Promise<void> {
    const { device, outcomes } = await this.#record(workload);
    for (const point of device.crashPoints()) {
      const earliest = outcomes.findLastIndex(({ durableAt }) => durableAt <= point.moment);
      const allowed = outcomes.slice(earliest).filter(({ begunAt }) => begunAt <= point.moment)
        .map(({ state }) => state);
      for (const [mode, disk] of this.#crashes(point)) {
        await this.#judge(disk, allowed, true).catch((cause) => {
          const names = workload.operations.map(({ name }) => name).slice(
            Math.max(0, earliest - 1),
            earliest + 2,
          );
          const where =
            `${workload.disk.name}, seed ${workload.seed}, "${mode}" at ${point.moment}`;
          throw new Error(`promise broken (${where}, near ${names.join("; ")}): ${cause.message}`, {
            cause,
          });
        });
      }
    }
    this.counts.workloads++;
  }

  /** With nothing unflushed all ways to lose power are the same, so only one is counted. */
  *#crashes(point: CrashPoint): Generator<[string, MemoryDevice]> {
    const modes = MODES.filter((mode) =>
      mode === "drop" || point.unflushed.length > (mode === "reorder" ? 1 : 0)
    );
    for (const mode of modes) yield [mode, point.crash(mode, this.#random)];
    // A missing flush shows when a write overtakes one just before it: that is not left to chance.
    const { unflushed } = point;
    for (let lost = Math.max(0, unflushed.length - 4); lost < unflushed.length - 1; lost++) {
      yield [`all but write ${lost}`, point.with(unflushed.toSpliced(lost, 1))];
    }
  }

  async #record({ disk, operations, seed }: Workload) {
    const device = new RecordingDevice(await startingPoint(disk));
    const host = await VolumeHost.open(device);
    const { omitFlushAfter } = this.options;
    if (omitFlushAfter) {
      let last: BlockKind = "data";
      mountOf(host)!.format.store.io.observer = ({ action, kind }) =>
        last = action === "write" ? kind! : last;
      const flush = device.flush.bind(device);
      device.flush = () => omitFlushAfter(last) ? Promise.resolve() : flush();
    }
    const volume = host.connect({ trusted: true });
    const random = new Random(seed);
    const outcomes: Outcome[] = [{ state: await stateOf(volume), begunAt: 0, durableAt: 0 }];
    for (const { run, durable } of operations) {
      const begunAt = device.moment;
      const done = await run(volume, random).then(() => true, (error) => {
        if (!hasCode(error, ...REFUSALS)) throw error;
      });
      const durableAt = done && durable ? device.moment : Infinity;
      outcomes.push({ state: await stateOf(volume), begunAt, durableAt });
      if (!done && outcomes.at(-1)!.state !== outcomes.at(-2)!.state) {
        throw new Error("a refused operation changed the volume");
      }
    }
    await volume.close();
    await host.close();
    outcomes.push({ ...outcomes.at(-1)!, durableAt: device.moment });
    return { device, outcomes };
  }

  async #judge(crashed: MemoryDevice, allowed: string[], isFirstCrash: boolean): Promise<void> {
    const { counts, options } = this;
    const chosen = (every = 0) => every > 0 && this.#random.below(every) === 0;
    counts.states++;
    const recovery = new RecordingDevice(crashed);
    const state = await readState(recovery);
    expect(allowed, state, "we");
    const { problems } = await fsck(recovery.current);
    if (problems.length > 0) throw new Error(`after our replay: ${problems[0].message}`);

    if (chosen(options.e2fsckEvery)) {
      await assertE2fsckClean(recovery.current, "after our replay");
      await using image = await saveImage(crashed);
      const { code, output } = await e2fsck(image, ["-p"]);
      if (code !== 0) throw new Error(`e2fsck had to do more than replay: ${output}`);
      await assertE2fsckClean(image, "after its own replay");
      expect([state], await readState(image.path), "e2fsck");
      counts.e2fsck++;
    }
    if (chosen(options.kernelEvery)) {
      await using image = await saveImage(crashed);
      {
        await using mount = await loopMount(image, { write: true, options: ["noinit_itable"] });
        expect([plainPart(state)], mountedState(mount.path), "Linux");
      }
      await assertE2fsckClean(image, "after Linux's replay");
      counts.kernel++;
    }
    if (!isFirstCrash || recovery.moment === 0 || !chosen(options.recoveryEvery)) return;
    for (const point of recovery.crashPoints().drop(1)) {
      for (const [, disk] of this.#crashes(point)) {
        counts.duringRecovery++;
        await this.#judge(disk, [state], false);
      }
    }
  }
}

async function readState(disk: RecordingDevice | string): Promise<string> {
  await using volume = await openVolume(disk);
  return await stateOf(volume);
}

function expect(allowed: string[], state: string, reader: string): void {
  if (allowed.includes(state)) return;
  const [found, wanted] = [state, allowed[0]].map((text) => new Set(text.split("\n")));
  const show = (lines: Set<string>) =>
    [...lines].map((line) => line.replace(/n{20,}/, "…")).join(", ");
  throw new Error(
    `${reader} found [${show(found.difference(wanted))}], not [${show(wanted.difference(found))}]`,
  );
}
