/**
 * A client's link to its file server, which outlives any one connection. When a connection is lost
 * the next call makes another and logs in again. A call that changes nothing is then repeated. A
 * change never is, because it may have run.
 *
 * @module
 */

import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, messageOf, SfsError } from "../base/errors.ts";
import type { AddressLike } from "../net/address.ts";
import { Client } from "../net/client.ts";
import { Tally } from "../volume/holds.ts";
import type { ConnectVolumeOptions } from "./connect.ts";
import { Ledger, type Request } from "./ledger.ts";
import { Line } from "./line.ts";
import { FILE_PROTOCOL } from "./protocol.ts";

const DEFAULT_RETRY_MS = 10_000;
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 250;
/** A call that loses this many connections in a row may be what ends them. */
const MAX_ATTEMPTS = 4;

/** How to reach a file server, and how long to wait for one that has gone. */
type LinkOptions = Omit<ConnectVolumeOptions, "user" | "password">;

/** A name and its password. */
export interface Credentials {
  readonly name: string;
  readonly password: string;
}

/** The current connection to a file server, and the means to make the next. */
export class Link {
  readonly ledger: Ledger = new Ledger();
  /** The holds that were taken on lost connections and are not yet released. */
  readonly staleHolds: Tally = new Tally();
  /** What each new connection logs in with. */
  credentials: Credentials | undefined;
  readonly #changing = new Set<Promise<unknown>>();
  #line: Line;
  #dialling: Promise<Line> | undefined;
  #closed = false;

  private constructor(
    private readonly address: AddressLike,
    private readonly options: LinkOptions,
    line: Line,
  ) {
    this.#line = line;
  }

  /** Connects. A server that is not there yet is an error at once. */
  static async open(address: AddressLike, options: LinkOptions): Promise<Link> {
    return new Link(address, options, await dial(address, options));
  }

  /** The latest connection, which may be lost. */
  get line(): Line {
    return this.#line;
  }

  /** A connection that is not known to be lost. */
  live(): Line | Promise<Line> {
    this.checkOpen();
    if (this.#line.lost === undefined) return this.#line;
    return this.#dialling ??= this.#redial().finally(() => this.#dialling = undefined);
  }

  /** Refuses to go on once the link is closed. */
  checkOpen(): void {
    if (this.#closed) throw new SfsError("EBADF", "the volume has been closed");
  }

  /** Runs work that changes nothing, again if its connection is lost. */
  async ask<T>(work: (line: Line) => Promise<T>): Promise<T> {
    for (let attempt = 1;; attempt++) {
      const line = await this.live();
      try {
        return await work(line);
      } catch (error) {
        if (error !== line.lost || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  /** Runs work that changes the volume, once, on the given connection or else on a live one. */
  change<T>(work: (line: Line) => Promise<T>, on?: Line): Promise<T> {
    const change = this.#change(work, on).finally(() => this.#changing.delete(change));
    this.#changing.add(change);
    return change;
  }

  /** Waits for the changes that are under way, however they end. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#changing);
  }

  async #change<T>(work: (line: Line) => Promise<T>, on?: Line): Promise<T> {
    const line = await (on ?? this.live());
    try {
      const result = await work(line);
      this.ledger.changed();
      return result;
    } catch (error) {
      if (error !== line.lost) throw error;
      throw new SfsError(
        "ECONNRESET",
        `${messageOf(error)}; the change may or may not have been made: check before repeating it`,
        { cause: error },
      );
    }
  }

  /** Asks for the changes so far to be kept, and fails if any of them may be lost. */
  keep(request: Request): Promise<void> {
    const send = async (line: Line): Promise<boolean> => await line.call(request, {}) ?? true;
    return this.ledger.vouch(request, () => this.ask(send));
  }

  /** Logs in, now and on every later connection. */
  async login<T>(credentials: Credentials, work: (line: Line) => Promise<T>): Promise<T> {
    const previous = this.credentials;
    // The old password may be the very reason why there is no connection.
    if (this.#line.lost) this.credentials = credentials;
    try {
      const result = await this.ask(work);
      this.credentials = credentials;
      return result;
    } catch (error) {
      if (this.credentials === credentials) this.credentials = previous;
      throw error;
    }
  }

  /** Replaces the connection, whatever its state. */
  async reconnect(): Promise<void> {
    this.checkOpen();
    await this.#line.hangUp();
    await this.live();
  }

  /** Ends the link. The server has closed its handles and holds by the time that this resolves. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#dialling?.catch(() => {});
    await this.#line.call("close", {}).catch(() => {});
    await this.#line.hangUp();
  }

  async #redial(): Promise<Line> {
    const { retryMs = DEFAULT_RETRY_MS } = this.options;
    const deadlineMs = performance.now() + retryMs;
    for (let pauseMs = FIRST_PAUSE_MS;; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      try {
        return this.#adopt(await dial(this.address, this.options, this.credentials));
      } catch (error) {
        if (hasCode(error, "EACCES") || !(error instanceof SfsError)) throw error;
        if (performance.now() + pauseMs > deadlineMs) {
          const message = `gave up reconnecting after ${retryMs / 1000} s: ${error.message}`;
          throw new SfsError(error.code, message, { cause: error });
        }
      }
      await sleep(pauseMs);
      this.checkOpen();
    }
  }

  #adopt(line: Line): Line {
    const old = this.#line;
    if (line.client.welcome.instance !== old.client.welcome.instance) this.ledger.serverRestarted();
    for (const [inode, count] of old.held) this.staleHolds.add(inode, count);
    return this.#line = line;
  }
}

/** A connection whose login fails is dropped: on an open volume it would carry on as root. */
async function dial(address: AddressLike, options: LinkOptions, as?: Credentials): Promise<Line> {
  const advice = `start it with "sfs fs", or name an image`;
  const line = new Line(await Client.connect(FILE_PROTOCOL, address, {}, { ...options, advice }));
  if (as === undefined) return line;
  try {
    await line.call("login", as);
    return line;
  } catch (error) {
    const refused = error !== line.lost;
    await line.hangUp();
    if (!refused) throw error;
    const message = `reconnected, but cannot log in again as ${as.name}: ${messageOf(error)}`;
    throw new SfsError("EACCES", message, { cause: error });
  }
}
