/** A disk on one of our disk servers: claimed while open, and unharmed by a restart. @module */

import { SfsError } from "../base/errors.ts";
import { type AddressLike, formatAddress, parseAddress } from "../net/address.ts";
import type { DiskCounters } from "./counters.ts";
import type { Geometry } from "./geometry.ts";
import { DiskLink, type LinkOptions } from "./link.ts";
import type { OpenDiskOptions } from "./open.ts";
import type { RequestLog } from "./request-log.ts";
import { ResumingDevice } from "./resuming.ts";

/**
 * Allows for the rounding of file times, and for two machines' clocks running at different rates.
 */
const CLOCK_SLACK_MS = 20;
const CLOCK_DRIFT = 1e-4;

/** How to use a disk server. */
export type RemoteDiskOptions = Omit<OpenDiskOptions, "partition" | "wholeDisk" | "dialect">;

/** One owner's claim, carried from each connection to the next. */
class Tenancy {
  link!: DiskLink;
  readonly #owner = crypto.randomUUID();
  /** By the server's clock, the latest that the image can have changed while it was ours. */
  #oursUntilMs: number | undefined;

  constructor(readonly address: AddressLike, readonly options: LinkOptions) {}

  async connect(): Promise<DiskLink> {
    const link = await DiskLink.connect(this.address, this.options);
    try {
      const askedMs = performance.now();
      const { nowMs, imageChangedMs = -Infinity } = await link.client.call("claim", {
        owner: this.#owner,
        exclusive: !link.readOnly,
        resuming: this.#oursUntilMs !== undefined,
      });
      if (imageChangedMs > (this.#oursUntilMs ?? Infinity)) {
        throw new SfsError("ESTALE", "the image was modified while the server was down");
      }
      link.closed.then(() => {
        const heldMs = (performance.now() - askedMs) * (1 + CLOCK_DRIFT);
        // An image may bear a time from the future, and keeps it for as long as nothing is written.
        this.#oursUntilMs = Math.max(nowMs + heldMs + CLOCK_SLACK_MS, imageChangedMs);
      });
      return this.link = link;
    } catch (error) {
      await link.close();
      throw error;
    }
  }
}

/** The disk behind a disk server. */
export class RemoteDisk extends ResumingDevice {
  readonly geometry: Geometry;
  readonly #tenancy: Tenancy;

  /** Connects and claims the disk: alone, or if read-only, beside other readers. Else `EBUSY`. */
  static async connect(address: AddressLike, options: RemoteDiskOptions = {}): Promise<RemoteDisk> {
    const tenancy = new Tenancy(address, options);
    const link = await tenancy.connect();
    return await new RemoteDisk(tenancy, options).start(link);
  }

  private constructor(tenancy: Tenancy, { retryMs, notify }: RemoteDiskOptions) {
    const name = `the disk server at ${formatAddress(parseAddress(tenancy.address))}`;
    super(tenancy.link, { name, retryMs, notify, reconnect: () => tenancy.connect() });
    this.geometry = tenancy.link.geometry;
    this.#tenancy = tenancy;
  }

  /** What the disk has done since its server last started, for all its clients. */
  async counters(): Promise<DiskCounters> {
    await this.whenBack();
    return await this.#tenancy.link.counters();
  }

  /** Starts a record of the requests that the disk serves. It does not outlive the connection. */
  async startRequestLog(): Promise<() => Promise<RequestLog>> {
    await this.whenBack();
    const { client } = this.#tenancy.link;
    const log = await client.call("startLog", undefined);
    return () => client.call("endLog", log);
  }

  /** Flushes, stops the server, and closes. */
  async shutdown(): Promise<void> {
    try {
      await this.flush();
      await this.#tenancy.link.shutdown();
    } finally {
      await this.close();
    }
  }
}
