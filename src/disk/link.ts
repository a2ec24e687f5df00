/**
 * One connection to one of our disk servers, as a device. It neither claims nor reconnects.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import type { AddressLike } from "../net/address.ts";
import { type Bulk, Client } from "../net/client.ts";
import type { DialOptions } from "../net/dial.ts";
import { MAX_DATA_BYTES } from "../net/limits.ts";
import type { DiskCounters } from "./counters.ts";
import type { Geometry } from "./geometry.ts";
import type { OpenDiskOptions } from "./open.ts";
import { type DiskProtocol, diskProtocol } from "./protocol.ts";
import type { Link } from "./resuming.ts";

/** What to tell a user who finds no disk server. */
export const START_ADVICE = `start it with "sfs disk", or name an image`;

/** How to reach a disk server. */
export type LinkOptions = DialOptions & Pick<OpenDiskOptions, "token" | "readOnly">;

/** A connection to a disk server. */
export class DiskLink implements Link {
  readonly geometry: Geometry;
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly: boolean;
  readonly closed: Promise<void>;
  readonly maxRequestBytes = MAX_DATA_BYTES;
  readonly flushesInOrder = true;

  /** Connects. */
  static async connect(address: AddressLike, options: LinkOptions = {}): Promise<DiskLink> {
    const hello = { token: options.token };
    const dialing = { ...options, advice: START_ADVICE };
    return new DiskLink(await Client.connect(diskProtocol, address, hello, dialing), options);
  }

  private constructor(readonly client: Client<DiskProtocol>, options: LinkOptions) {
    const { sizeBytes, readOnly, ...geometry } = client.welcome;
    this.geometry = geometry;
    this.sizeBytes = sizeBytes;
    this.sectorBytes = geometry.sectorBytes;
    this.readOnly = readOnly || (options.readOnly ?? false);
    this.closed = client.closed;
  }

  get lost(): SfsError | undefined {
    return this.client.lost;
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    const bulk: Bulk = { into };
    await this.client.call("read", { offsetBytes, lengthBytes: into.length }, bulk);
    if (bulk.receivedBytes === into.length) return;
    throw new SfsError(
      "EPROTO",
      `the disk server sent ${bulk.receivedBytes} of ${into.length} bytes`,
    );
  }

  write(offsetBytes: number, data: Uint8Array): Promise<void> {
    return this.client.call("write", { offsetBytes }, { data });
  }

  zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    return this.client.call("clear", { offsetBytes, lengthBytes });
  }

  flush(): Promise<void> {
    return this.client.call("flush", undefined);
  }

  /** Reads one sector, counting from the start of the disk. */
  async readSector(sector: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(this.sectorBytes);
    await this.read(sector * this.sectorBytes, bytes);
    return bytes;
  }

  /** Writes one sector, filling up short data with zeros. */
  writeSector(sector: number, data: Uint8Array): Promise<void> {
    const bytes = new Uint8Array(this.sectorBytes);
    bytes.set(data);
    return this.write(sector * this.sectorBytes, bytes);
  }

  /** What the disk has done since its server started, for all its clients. */
  counters(): Promise<DiskCounters> {
    return this.client.call("counters", undefined);
  }

  /** Flushes the disk and stops its server. */
  shutdown(): Promise<void> {
    return this.client.call("shutdown", undefined);
  }

  close(): Promise<void> {
    return this.client.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
