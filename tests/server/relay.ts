/**
 * A port of the test's own that passes connections on to a server. The server behind it can be
 * replaced, which no one else's use of a freed port can disturb, and its replies can be withheld.
 *
 * @module
 */

import { type Address, type AddressLike, parseAddress } from "../../src/net/address.ts";

export class Relay implements AsyncDisposable {
  /** Where new connections go. With none they are closed at once. */
  target: AddressLike | undefined;
  /** While set, whatever the server sends is dropped, and this is called. */
  onReply: (() => void) | undefined;
  readonly #listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  readonly #sockets = new Set<Deno.Conn>();
  readonly #passing = new Set<Promise<void>>();
  readonly #accepting = this.#accept();

  constructor(target?: AddressLike) {
    this.target = target;
  }

  get address(): Address {
    return { hostname: "127.0.0.1", port: this.#listener.addr.port };
  }

  /** Ends every connection. */
  cut(): void {
    for (const socket of this.#sockets) this.#close(socket);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#listener.close();
    await this.#accepting;
    this.cut();
    await Promise.all(this.#passing);
  }

  async #accept(): Promise<void> {
    for await (const client of this.#listener) {
      const passing = this.#pass(client).finally(() => this.#passing.delete(passing));
      this.#passing.add(passing);
    }
  }

  async #pass(client: Deno.TcpConn): Promise<void> {
    this.#sockets.add(client);
    const server = this.target && await Deno.connect(parseAddress(this.target)).catch(() => {});
    if (!server) return this.#close(client);
    this.#sockets.add(server);
    const pump = async (from: Deno.TcpConn, to: Deno.TcpConn) => {
      const buffer = new Uint8Array(64 * 1024);
      try {
        to.setNoDelay(true);
        for (let count; (count = await from.read(buffer)) !== null;) {
          if (from === server && this.onReply) this.onReply();
          else for (let at = 0; at < count;) at += await to.write(buffer.subarray(at, count));
        }
      } catch {
        // One end has gone, which the other is about to learn.
      }
      this.#close(client);
      this.#close(server);
    };
    await Promise.all([pump(client, server), pump(server, client)]);
  }

  #close(socket: Deno.Conn): void {
    if (this.#sockets.delete(socket)) socket.close();
  }
}
