/**
 * Records a run once, and derives from the record any state in which a loss of power could have
 * left the disk. Each state is a copy-on-write clone, so it costs only its unflushed writes.
 *
 * ```ts ignore
 * const device = new RecordingDevice(image);
 * await workload(device); // It notes `device.moment` whenever a command is answered.
 * for (const point of device.crashPoints()) await check(point.crash("tear", random), point.moment);
 * ```
 *
 * @module
 */

import type { Random } from "../base/random.ts";
import type { BlockDevice } from "./device.ts";
import type { MemoryDevice } from "./memory.ts";
import { type PowerLossMode, survivors, type Write } from "./power-loss.ts";

/** A finished flush, which covers the first so many writes of the run. */
interface Flush {
  readonly coveredWrites: number;
}

/** An instant at which the power might fail. */
export class CrashPoint {
  readonly #durable: MemoryDevice;

  constructor(
    /** How many writes and flushes had finished. */
    readonly moment: number,
    durable: MemoryDevice,
    /** The writes that no flush had covered, oldest first. */
    readonly unflushed: readonly Write[],
  ) {
    this.#durable = durable;
  }

  /** The disk after a seeded loss of power. */
  crash(mode: PowerLossMode, random: Random): MemoryDevice {
    return this.with(survivors(this.unflushed, mode, this.#durable.sectorBytes, random));
  }

  /** The disk if exactly these writes survive, for a search that tries every subset. */
  with(writes: readonly Write[]): MemoryDevice {
    const disk = this.#durable.clone();
    for (const { offsetBytes, lengthBytes, bytes } of writes) {
      if (bytes === undefined) disk.zeroNow(offsetBytes, lengthBytes);
      else disk.writeNow(offsetBytes, bytes);
    }
    return disk;
  }
}

/** A sound device that remembers every write and flush. It works on a clone of what it is given. */
export class RecordingDevice implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly: boolean;
  /** The disk with every write so far. */
  readonly current: MemoryDevice;
  readonly #initial: MemoryDevice;
  readonly #events: (Write | Flush)[] = [];
  #writes = 0;

  constructor(initial: MemoryDevice) {
    this.sizeBytes = initial.sizeBytes;
    this.sectorBytes = initial.sectorBytes;
    this.readOnly = initial.readOnly;
    this.#initial = initial.clone();
    this.current = initial.clone();
  }

  /** The clock of the record: how many writes and flushes have finished. */
  get moment(): number {
    return this.#events.length;
  }

  /** Every instant of the run so far: its start, and after each write and each flush. */
  *crashPoints(): Generator<CrashPoint> {
    let durable = this.#initial;
    let durableWrites = 0;
    let point = new CrashPoint(0, durable, []);
    yield point;
    for (const event of this.#events.slice()) {
      const unflushed = [...point.unflushed];
      if ("coveredWrites" in event) {
        durable = point.with(unflushed.splice(0, event.coveredWrites - durableWrites));
        durableWrites = event.coveredWrites;
      } else {
        unflushed.push(event);
      }
      yield point = new CrashPoint(point.moment + 1, durable, unflushed);
    }
  }

  readNow(offsetBytes: number, into: Uint8Array): void {
    this.current.readNow(offsetBytes, into);
  }

  read(offsetBytes: number, into: Uint8Array): Promise<void> {
    return this.current.read(offsetBytes, into);
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    this.current.writeNow(offsetBytes, bytes);
    this.#record({ offsetBytes, lengthBytes: bytes.length, bytes: new Uint8Array(bytes) });
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    this.current.zeroNow(offsetBytes, lengthBytes);
    this.#record({ offsetBytes, lengthBytes });
  }

  async flush(): Promise<void> {
    const coveredWrites = this.#writes;
    await this.current.flush(); // Takes a turn, so a write that does not wait for it overtakes it.
    this.#events.push({ coveredWrites });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #record(write: Write): void {
    this.#events.push(write);
    this.#writes++;
  }
}
