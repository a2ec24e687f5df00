/** A UDP socket, through `node:dgram` because Deno's own needs an unstable flag. @module */

import { createSocket, type Socket } from "node:dgram";
import { hostError, SfsError } from "../../base/errors.ts";
import { type Address, formatAddress } from "../../net/address.ts";

/** Sends and receives datagrams. One that cannot be sent is lost, as any may be. */
export class UdpSocket {
  onDatagram: (bytes: Uint8Array, from: Address) => void = () => {};
  readonly #socket: Socket;
  #closed: Promise<void> | undefined;

  /** A socket for addresses of this family. Unless it is bound, its first send picks a port. */
  constructor({ hostname }: Address) {
    this.#socket = createSocket(hostname.includes(":") ? "udp6" : "udp4");
    this.#socket.on("error", () => {});
    this.#socket.on("message", (bytes, { address: hostname, port }) => {
      this.onDatagram(new Uint8Array(bytes), { hostname, port });
    });
  }

  /** Starts to listen, and gives the address with the real port. */
  async bind(address: Address): Promise<Address> {
    try {
      await new Promise<void>((resolve, reject) => {
        this.#socket.once("error", reject).bind(address.port, address.hostname, resolve);
      });
    } catch (cause) {
      await this.close();
      const action = `cannot listen on UDP ${formatAddress(address)}`;
      const error = hostError(cause, action);
      if (error.code !== "EADDRINUSE") throw error;
      throw new SfsError(error.code, `${action}: the port is in use; choose another with --udp`);
    }
    const { address: hostname, port } = this.#socket.address();
    return { hostname, port };
  }

  /** Resolves once the datagram has left, or is lost. */
  send(bytes: Uint8Array, { hostname, port }: Address): Promise<void> {
    if (this.#closed || port === 0) return Promise.resolve();
    return new Promise((resolve) => this.#socket.send(bytes, port, hostname, () => resolve()));
  }

  /** Closes it. Closing twice is harmless. */
  close(): Promise<void> {
    return this.#closed ??= new Promise((resolve) => this.#socket.close(resolve));
  }
}
