/**
 * A simulated disk over any device: cylinders, one head for all who use it, a queue in front of the
 * head, and counters. It is a device itself, so a volume can lie on it with no server between.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { type BlockDevice, checkRange, checkWritable } from "../device/device.ts";
import { clearBytes, copyBytes } from "./byte-ranges.ts";
import type { DiskCounters } from "./counters.ts";
import { cylinderOf, type Geometry, geometryFor } from "./geometry.ts";
import { type Cost, Head } from "./head.ts";
import { RequestQueue, type Schedulable, type Scheduler } from "./scheduler.ts";

/** What kind of disk to simulate. */
export interface DiskOptions {
  /** The time to cross one cylinder. None unless set. */
  readonly delayMicroseconds?: number;
  /** Turns a minute: a request then waits for its first sector, and for the others to pass. */
  readonly rpm?: number;
  /** What is left out is derived from the device's size and sector size. */
  readonly geometry?: Partial<Geometry>;
  /** "fifo" unless set. */
  readonly scheduler?: Scheduler;
}

/** One request, as the head serves it. The events add up to the counters. */
export interface DiskEvent {
  /** What was asked for. */
  readonly action: "read" | "write" | "flush";
  /** Where it starts; 0 for a flush. */
  readonly offsetBytes: number;
  /** How much it covers; 0 for a flush. */
  readonly lengthBytes: number;
  /** Where the head is afterwards. */
  readonly cylinder: number;
  /** The cylinders that the head crossed for it. */
  readonly travelCylinders: number;
  /** What it cost, by the disk's model. */
  readonly modelledMicroseconds: number;
}

interface Request extends Schedulable {
  /** Moves the head and counts. */
  readonly model: () => void;
  readonly perform: () => Promise<void>;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

const NO_COST: Cost = { travelCylinders: 0, modelledMicroseconds: 0 };

/** A disk with a head. Closing it closes the device under it. */
export class Disk implements BlockDevice {
  /** Its cylinders and sectors. */
  readonly geometry: Geometry;
  /** Its length, a whole number of sectors. */
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  /** Whether it refuses every change. */
  readonly readOnly: boolean;
  /** It may be changed at any time. */
  scheduler: Scheduler;
  /** Each hears every request. While there are none, no event is even built. */
  readonly observers: Set<(event: DiskEvent) => void> = new Set();
  readonly #device: BlockDevice;
  readonly #head: Head;
  readonly #queue = new RequestQueue<Request>();
  readonly #hurry = new AbortController();
  readonly #counters = {
    reads: 0,
    writes: 0,
    flushes: 0,
    readBytes: 0,
    writtenBytes: 0,
    travelCylinders: 0,
    modelledMicroseconds: 0,
  };
  #serving: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  /** Puts a head in front of a device. */
  constructor(device: BlockDevice, options: DiskOptions = {}) {
    this.geometry = geometryFor(device.sizeBytes, options.geometry, device.sectorBytes);
    this.sectorBytes = this.geometry.sectorBytes;
    this.sizeBytes = device.sizeBytes - device.sizeBytes % this.sectorBytes;
    this.readOnly = device.readOnly;
    this.scheduler = options.scheduler ?? "fifo";
    this.#device = device;
    this.#head = new Head(this.geometry, options);
  }

  /** What the disk has done so far. */
  get counters(): DiskCounters {
    return { ...this.#counters };
  }

  /** Where the head is. */
  get cylinder(): number {
    return this.#head.cylinder;
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    checkRange(this, offsetBytes, into.length);
    const model = (): void => this.#model("read", offsetBytes, into.length);
    const perform = (): Promise<void> => this.#device.read(offsetBytes, into);
    await this.#submit("read", offsetBytes, into.length, model, perform);
  }

  /**
   * Reads at once, if nothing is queued and the read would take no time. Says whether it did.
   *
   * @internal
   */
  readIfIdle(offsetBytes: number, into: Uint8Array): boolean {
    const { delayMicroseconds, rpm } = this.#head.timing;
    const waits = this.#serving || this.#closing || delayMicroseconds || rpm;
    // Any other policy must see the requests that arrived together before it chooses.
    if (waits || this.scheduler !== "fifo" || !this.#device.readNow) return false;
    checkRange(this, offsetBytes, into.length);
    this.#model("read", offsetBytes, into.length);
    this.#device.readNow(offsetBytes, into);
    return true;
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    checkWritable(this, offsetBytes, bytes.length);
    const model = (): void => this.#model("write", offsetBytes, bytes.length);
    const perform = (): Promise<void> => this.#device.write(offsetBytes, bytes);
    await this.#submit("write", offsetBytes, bytes.length, model, perform);
  }

  /**
   * Clears any range of bytes. It moves the head, but like a real disk's trim it transfers nothing.
   */
  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    checkWritable(this, offsetBytes, lengthBytes);
    const model = (): void => this.#model("write", offsetBytes, lengthBytes, false);
    const perform = (): Promise<void> => clearBytes(this.#device, offsetBytes, lengthBytes);
    await this.#submit("write", offsetBytes, lengthBytes, model, perform);
  }

  /** Copies any range of bytes within the disk. The two ranges may overlap. */
  async copy(fromBytes: number, toBytes: number, lengthBytes: number): Promise<void> {
    checkRange(this, fromBytes, lengthBytes);
    checkWritable(this, toBytes, lengthBytes);
    const model = (): void => {
      this.#model("read", fromBytes, lengthBytes);
      this.#model("write", toBytes, lengthBytes);
    };
    const perform = (): Promise<void> => copyBytes(this.#device, fromBytes, toBytes, lengthBytes);
    const spanBytes = Math.abs(toBytes - fromBytes) + lengthBytes;
    await this.#submit("write", Math.min(fromBytes, toBytes), spanBytes, model, perform);
  }

  /** Makes durable every write that was asked for before this call, even one still queued. */
  async flush(): Promise<void> {
    const model = (): void => this.#model("flush", 0, 0);
    await this.#submit("flush", 0, 0, model, () => this.#device.flush());
  }

  /**
   * Stops sleeping for good, so that a server can end without waiting out its queue's seeks.
   *
   * @internal
   */
  hurry(): void {
    this.#hurry.abort();
  }

  close(): Promise<void> {
    this.hurry();
    return this.#closing ??= Promise.resolve(this.#serving).then(() => this.#device.close());
  }

  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #submit(
    kind: Request["kind"],
    startBytes: number,
    lengthBytes: number,
    model: Request["model"],
    perform: Request["perform"],
  ): Promise<void> {
    if (this.#closing) throw new SfsError("EBADF", "the disk is closed");
    return new Promise((resolve, reject) => {
      const cylinder = cylinderOf(this.geometry, startBytes);
      const endBytes = startBytes + lengthBytes;
      this.#queue.push({ kind, startBytes, endBytes, cylinder, model, perform, resolve, reject });
      this.#serving ??= this.#serve();
    });
  }

  async #serve(): Promise<void> {
    // Requests that arrived together should all be in the queue before a policy chooses.
    await (this.scheduler === "fifo" || new Promise((resolve) => process.nextTick(resolve)));
    for (let request; (request = this.#queue.next(this.scheduler, this.cylinder));) {
      try {
        request.model();
        if (this.#head.behind) await this.#head.catchUp(this.#hurry.signal);
        const done = request.perform().then(request.resolve, request.reject);
        // A flush needs no head, so the queue moves on while the host works at it.
        if (request.kind !== "flush") await done;
      } catch (error) {
        request.reject(error);
      }
    }
    this.#serving = undefined;
  }

  #model(action: Request["kind"], offsetBytes: number, lengthBytes: number, transfer = true): void {
    const counters = this.#counters;
    const cost = action === "flush"
      ? NO_COST
      : this.#head.access(offsetBytes, lengthBytes, transfer);
    counters[action === "read" ? "reads" : action === "write" ? "writes" : "flushes"]++;
    counters[action === "read" ? "readBytes" : "writtenBytes"] += lengthBytes;
    counters.travelCylinders += cost.travelCylinders;
    counters.modelledMicroseconds += cost.modelledMicroseconds;
    for (const observer of this.observers) {
      observer({ action, offsetBytes, lengthBytes, cylinder: this.cylinder, ...cost });
    }
  }
}
