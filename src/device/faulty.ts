/**
 * A disk that misbehaves, repeatably: the same seed and the same calls give the same faults. Like
 * a real drive it holds writes in a volatile cache until a flush, which is what makes a loss of
 * power lose something. To try many crashes of one run, see `recording.ts`.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { Random } from "../base/random.ts";
import { type BlockDevice, checkRange, checkWritable } from "./device.ts";
import { partOf, type PowerLossMode, survivors, type Write } from "./power-loss.ts";

export { POWER_LOSS_MODES, type PowerLossMode } from "./power-loss.ts";

/** Past either limit the oldest writes leave the cache early, as they may on any drive. */
const MAX_CACHED_BYTES = 32 * 1024 * 1024;
const MAX_CACHED_WRITES = 4096;

/** What goes wrong. A rate is the chance for each call, from 0 (the default) to 1. */
export interface FaultOptions {
  /** 1 unless set. */
  seed?: number;
  /** The power fails during this write, counting from 1. */
  powerLossAtWrite?: number;
  /** What a loss of power does to unflushed writes. "tear" unless set. */
  powerLoss?: PowerLossMode;
  /** Hears that the power has failed, once the device beneath holds what survived. */
  onPowerLoss?: () => void;
  /** A read fails with `EIO`. */
  readErrorRate?: number;
  /** A write or a flush fails with `EIO`, and does nothing. */
  writeErrorRate?: number;
  /** A read succeeds with one bit wrong. What is stored stays right. */
  bitFlipRate?: number;
}

/** Wraps any device in seeded faults. Closing it closes that device. */
export class FaultyDevice implements BlockDevice {
  /** Its length, a whole number of sectors. */
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  /** Whether it refuses every change. */
  readonly readOnly: boolean;
  /** May be changed at any time, so that a volume can be opened before its disk goes bad. */
  readonly faults: Omit<FaultOptions, "seed">;
  readonly #device: BlockDevice;
  readonly #random: Random;
  readonly #cached: Write[] = [];
  #cachedBytes = 0;
  #writes = 0;
  /** Present while the power is off. It resolves once the survivors have been written. */
  #outage: Promise<void> | undefined;
  /** Calls run one at a time, so that none sees a write halfway out of the cache. */
  #queue: Promise<unknown> = Promise.resolve();

  /** Puts faults in front of a device. */
  constructor(device: BlockDevice, { seed = 1, ...faults }: FaultOptions = {}) {
    this.sizeBytes = device.sizeBytes;
    this.sectorBytes = device.sectorBytes;
    this.readOnly = device.readOnly;
    this.faults = faults;
    this.#device = device;
    this.#random = new Random(seed);
  }

  /** How many writes it has taken, `zero` included. */
  get writes(): number {
    return this.#writes;
  }

  /** False from a loss of power until it is restored. */
  get hasPower(): boolean {
    return this.#outage === undefined;
  }

  /** Fails every call from now on. Resolves once the device beneath holds what survived. */
  cutPower(mode: PowerLossMode = this.faults.powerLoss ?? "tear"): Promise<void> {
    return this.#outage ??= this.#enqueue(async () => {
      const unflushed = this.#cached.splice(0);
      this.#cachedBytes = 0;
      for (const write of survivors(unflushed, mode, this.sectorBytes, this.#random)) {
        await this.#store(write);
      }
      await this.#device.flush();
      this.faults.onPowerLoss?.();
    });
  }

  /** Takes calls again. Whoever used the disk before must be gone, as after a real outage. */
  async restorePower(): Promise<void> {
    await this.#outage;
    this.#outage = undefined;
  }

  read(offsetBytes: number, into: Uint8Array): Promise<void> {
    return this.#call(async () => {
      checkRange(this, offsetBytes, into.length);
      this.#mayFail(this.faults.readErrorRate, `reading byte ${offsetBytes}`);
      await this.#device.read(offsetBytes, into);
      for (const write of this.#cached) overlay(write, offsetBytes, into);
      if (this.#happens(this.faults.bitFlipRate)) {
        into[this.#random.below(into.length)] ^= 1 << this.#random.below(8);
      }
    });
  }

  write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    return this.#take({ offsetBytes, lengthBytes: bytes.length, bytes: new Uint8Array(bytes) });
  }

  zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    return this.#take({ offsetBytes, lengthBytes });
  }

  flush(): Promise<void> {
    return this.#call(async () => {
      this.#mayFail(this.faults.writeErrorRate, "flushing");
      await this.#drain(0, 0);
      await this.#device.flush();
    });
  }

  /** While the power is on, a drive empties its cache without being asked. */
  close(): Promise<void> {
    return this.#enqueue(() => this.#drain(0, 0).finally(() => this.#device.close()));
  }

  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #take(write: Write): Promise<void> {
    return this.#call(async () => {
      checkWritable(this, write.offsetBytes, write.lengthBytes);
      this.#mayFail(this.faults.writeErrorRate, `writing byte ${write.offsetBytes}`);
      this.#cached.push(write);
      this.#cachedBytes += write.bytes?.length ?? 0;
      // The outage queues behind this call, which waits for it once it has left the queue.
      if (++this.#writes === this.faults.powerLossAtWrite) void this.cutPower();
      await this.#drain(MAX_CACHED_WRITES, MAX_CACHED_BYTES);
    });
  }

  /** Runs a call in its turn. One that the outage overtakes fails, whatever it had done. */
  async #call(work: () => Promise<void>): Promise<void> {
    if (this.hasPower) await this.#enqueue(async () => this.hasPower && await work());
    if (this.hasPower) return;
    await this.#outage;
    throw new SfsError("EIO", "the disk has lost power");
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  async #drain(leaveWrites: number, leaveBytes: number): Promise<void> {
    while (this.#cached.length > leaveWrites || this.#cachedBytes > leaveBytes) {
      if (!this.hasPower) return;
      await this.#store(this.#cached[0]);
      this.#cachedBytes -= this.#cached.shift()?.bytes?.length ?? 0;
    }
  }

  #store({ offsetBytes, lengthBytes, bytes }: Write): Promise<void> {
    if (bytes === undefined) return this.#device.zero(offsetBytes, lengthBytes);
    return this.#device.write(offsetBytes, bytes);
  }

  #happens(rate = 0): boolean {
    return rate > 0 && this.#random.fraction() < rate;
  }

  #mayFail(rate: number | undefined, action: string): void {
    if (this.#happens(rate)) throw new SfsError("EIO", `the disk reported an error ${action}`);
  }
}

/** Shows a cached write in the bytes that were read from `offsetBytes`, where the two overlap. */
function overlay(write: Write, offsetBytes: number, into: Uint8Array): void {
  const shift = write.offsetBytes - offsetBytes;
  const [start, end] = [Math.max(0, shift), Math.min(into.length, shift + write.lengthBytes)];
  if (start >= end) return;
  const { bytes } = partOf(write, start - shift, end - shift);
  if (bytes === undefined) into.fill(0, start, end);
  else into.set(bytes, start);
}
