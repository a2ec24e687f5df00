/** The requests of an NBD client: pipelined, and matched with replies in any order. @module */

import { type ErrorCode, messageOf, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import type { Connection } from "../../net/connection.ts";
import * as nbd from "./protocol.ts";

/** One request. `bytes` is what to write, or where to read to. */
export interface Command {
  readonly command: keyof typeof nbd.COMMAND;
  readonly flags?: number;
  readonly offset?: number;
  readonly length?: number;
  readonly bytes?: Uint8Array;
}

const CAUSES: Record<number, readonly [ErrorCode, string]> = {
  [nbd.NBD_ERRNO.EPERM]: ["EROFS", "it is read-only, or another client has claimed it"],
  [nbd.NBD_ERRNO.EIO]: ["EIO", "an input/output error"],
  [nbd.NBD_ERRNO.EINVAL]: ["EINVAL", "it calls the request invalid"],
  [nbd.NBD_ERRNO.ENOSPC]: ["ENOSPC", "its storage is full"],
};

/** A connection after its handshake. It keeps no order among requests, as no NBD server need. */
export class Channel {
  /** Set before any call fails because the connection ended, and what they all fail with. */
  lost: SfsError | undefined;
  /** Resolves when the connection has ended and every call has been settled. */
  readonly closed: Promise<void>;
  readonly #pending = new Map<number, Command & PromiseWithResolvers<void>>();
  #cookie = 0;

  constructor(private readonly connection: Connection, private readonly name: string) {
    this.closed = this.#receive().catch((error) => this.#end(error));
  }

  /** Sends a request, and waits for its reply. */
  call(request: Command): Promise<void> {
    if (this.lost) return Promise.reject(this.lost);
    const pending = { ...request, ...Promise.withResolvers<void>() };
    if (this.#pending.size === 0) this.connection.expect(true);
    this.#pending.set(this.#send(request), pending);
    return pending.promise;
  }

  /** Says goodbye, and closes. Calls that are not answered yet fail. */
  async close(): Promise<void> {
    if (!this.lost && this.#pending.size === 0) {
      this.#send({ command: "disconnect" });
      await this.connection.writer.flush().catch(() => {});
    }
    this.connection.abort();
    await this.closed;
  }

  #send({ command, flags = 0, offset = 0, length = 0, bytes }: Command): number {
    const { writer } = this.connection;
    const cookieLow = this.#cookie = (this.#cookie + 1) >>> 0;
    const header = { command: nbd.COMMAND[command], flags, cookieLow, offset, length };
    writer.write(nbd.pack(nbd.Request, nbd.REQUEST_BYTES, { magic: nbd.REQUEST_MAGIC, ...header }));
    if (command === "write") writer.lend(bytes!);
    return cookieLow;
  }

  async #receive(): Promise<never> {
    const { connection, connection: { reader } } = this;
    while (true) {
      connection.heard(this.#pending.size > 0);
      if (!await reader.fill(nbd.REPLY_BYTES)) throw new Error("it closed the connection");
      const { magic, error, cookieLow } = new nbd.Reply(viewOf(reader.take(nbd.REPLY_BYTES)));
      const pending = this.#pending.get(cookieLow);
      if (magic !== nbd.REPLY_MAGIC || !pending) throw new Error("it sent a malformed reply");
      if (error === nbd.ESHUTDOWN) throw new Error("it is shutting down");
      if (error === 0 && pending.command === "read") await reader.readInto(pending.bytes!);
      this.#pending.delete(cookieLow);
      if (error === 0) pending.resolve();
      else pending.reject(this.#refusal(pending, error));
    }
  }

  #refusal({ command, offset }: Command, error: number): SfsError {
    const [code, cause] = CAUSES[error] ?? ["EIO", `error ${error}`];
    const where = offset === undefined ? "" : ` at byte ${offset}`;
    return new SfsError(code, `${this.name} could not ${command}${where}: ${cause}`);
  }

  #end(cause: unknown): void {
    this.lost = new SfsError("ECONNRESET", `lost ${this.name}: ${messageOf(cause)}`, { cause });
    this.connection.abort();
    for (const { reject } of this.#pending.values()) reject(this.lost);
    this.#pending.clear();
  }
}
