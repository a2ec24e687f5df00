/** The upper half of `sfs up`: a file server with its volume and its link to the disk. @module */

import { openDisk, type OpenDiskOptions } from "../src/disk/open.ts";
import type { Address } from "../src/net/address.ts";
import type { Server } from "../src/net/listener.ts";
import { serveFiles } from "../src/server/server.ts";
import { type HostOptions, VolumeHost } from "../src/volume/host.ts";

/** Calls `serve` with the port to listen on, and again with another if that one is taken. */
export type PortChooser = (serve: (port: number) => Server) => Server;

/** A file server that can be stopped, and started afresh on the same port. */
export class FileTier implements AsyncDisposable {
  readonly #shutDown = Promise.withResolvers<void>();
  #parts = new AsyncDisposableStack();
  #host: VolumeHost | undefined;
  #address: Address | undefined;

  constructor(
    private readonly diskAddress: string,
    private readonly options: OpenDiskOptions & HostOptions,
    private readonly choosePort: PortChooser,
  ) {}

  /** Absent while it is stopped. */
  get host(): VolumeHost | undefined {
    return this.#host;
  }

  /** Resolves once a client has asked for everything to stop. */
  get shutDown(): Promise<void> {
    return this.#shutDown.promise;
  }

  /** Mounts the volume, and gives the address at which it is served. */
  async start(): Promise<Address> {
    const { readOnly, partition, token } = this.options;
    // Taken from the bottom up, so that they close from the top down.
    await using parts = new AsyncDisposableStack();
    const device = parts.use(await openDisk(this.diskAddress, { readOnly, partition, token }));
    const onShutdown = this.#shutDown.resolve;
    const host = parts.use(await VolumeHost.open(device, { ...this.options, onShutdown }));
    const serve = (listen: number): Server => serveFiles(host, { listen });
    const server = parts.use(this.#address ? serve(this.#address.port) : this.choosePort(serve));
    [this.#parts, this.#host] = [parts.move(), host];
    return this.#address = server.address;
  }

  /** Lets go of everything, even if the volume cannot be left clean. */
  stop(): Promise<void> {
    this.#host = undefined;
    return this.#parts.disposeAsync();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }
}
