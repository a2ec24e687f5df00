/**
 * The one request/reply client. Calls are sent in the order in which they are made, without waiting
 * for earlier answers. It never reconnects: only its user knows what is safe to repeat.
 *
 * @module
 */

import { hasCode, messageOf, SfsError } from "../base/errors.ts";
import { type AddressLike, formatAddress, parseAddress } from "./address.ts";
import { type Codec, decode } from "./codec.ts";
import type { Connection } from "./connection.ts";
import { dial, type DialOptions } from "./dial.ts";
import { decodeFailure, HELLO_ID, NOTICE_ID, readHeader, STATUS, writeFrame } from "./frames.ts";
import { type ArgsOf, greeting, type Protocol, type ResultOf } from "./protocol.ts";

const MAX_ID = 2 ** 30;

/** The bulk data of one call. The caller leaves both buffers alone until the call settles. */
export interface Bulk {
  /** Sent with the request. */
  readonly data?: Uint8Array;
  /** Hears when `data` has left, after which it is the caller's again even with no answer yet. */
  readonly onSent?: () => void;
  /** Takes the reply's data, straight from the socket. */
  readonly into?: Uint8Array;
  /** Set to the length of the reply's data. */
  receivedBytes?: number;
}

interface Pending {
  readonly result: Codec<unknown>;
  readonly bulk: Bulk | undefined;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** A connection to a server of one protocol. */
export class Client<P extends Protocol> implements AsyncDisposable {
  /** The server's answer to the hello. */
  welcome!: ResultOf<P["hello"]>;
  /**
   * Why the connection ended, once it has. A call that fails with this very error may or may not
   * have run; its code is `ECONNRESET`. Any other error is the server's answer, or was never sent.
   */
  lost: SfsError | undefined;
  /** Resolves when the connection has ended and every call has settled. */
  readonly closed: Promise<void>;
  readonly #protocol: P;
  readonly #connection: Connection;
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;

  private constructor(protocol: P, connection: Connection, server: string) {
    this.#protocol = protocol;
    this.#connection = connection;
    this.closed = this.#receive().catch((cause) => {
      const message = `lost the ${server}: ${messageOf(cause)}`;
      this.lost = new SfsError("ECONNRESET", message, { cause });
      connection.abort();
      for (const { reject } of this.#pending.values()) reject(this.lost);
      this.#pending.clear();
    });
  }

  /** Connects and says hello. `advice` tells the user what to do if nothing is listening. */
  static async connect<P extends Protocol>(
    protocol: P,
    address: AddressLike,
    hello: ArgsOf<P["hello"]>,
    options: DialOptions & { advice?: string } = {},
  ): Promise<Client<P>> {
    const { name, hello: { code, args, result } } = protocol;
    const server = `${name} at ${formatAddress(parseAddress(address))}`;
    const client = new Client(protocol, await dial(address, { ...options, name }), server);
    const greeted: Codec<unknown> = {
      ...args,
      write(output, value): void {
        greeting.write(output, protocol);
        args.write(output, value);
      },
    };
    try {
      const welcome = await client.#send(HELLO_ID, { code, args: greeted, result }, hello);
      client.welcome = welcome as ResultOf<P["hello"]>;
      return client;
    } catch (error) {
      await client.close();
      throw error === client.lost ? notWelcomed(server, client.lost?.cause) : error;
    }
  }

  /** Makes a call, and gives its result or throws the server's error. */
  call<Name extends keyof P["calls"] & string>(
    name: Name,
    args: ArgsOf<P["calls"][Name]>,
    bulk?: Bulk,
  ): Promise<ResultOf<P["calls"][Name]>> {
    this.#lastId = this.#lastId % MAX_ID + 1;
    const result = this.#send(this.#lastId, this.#protocol.calls[name], args, bulk);
    return result as Promise<ResultOf<P["calls"][Name]>>;
  }

  /** Hangs up. Calls that are still unanswered fail. Closing twice is harmless. */
  close(): Promise<void> {
    this.#connection.abort();
    return this.closed;
  }

  /** The same as {@linkcode Client.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #send(id: number, call: P["hello"], args: unknown, bulk?: Bulk): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.lost) throw this.lost;
      const { writer } = this.#connection;
      writeFrame(writer, { id, code: call.code, dataBytes: bulk?.data?.length }, call.args, args);
      if (bulk?.data?.length) writer.lend(bulk.data, bulk.onSent);
      if (this.#pending.size === 0) this.#connection.expect(true);
      this.#pending.set(id, { result: call.result, bulk, resolve, reject });
    });
  }

  async #receive(): Promise<never> {
    const connection = this.#connection;
    const { reader } = connection;
    while (reader.available > 0 || await reader.fill(1)) {
      const { id, code, fieldsBytes, dataBytes } = await readHeader(reader);
      const fields = await reader.read(fieldsBytes);
      const failure = code === STATUS.done ? undefined : decodeFailure(fields);
      if (id === NOTICE_ID) {
        if (failure) throw new Farewell(failure.code, failure.message);
        await reader.skip(dataBytes);
      } else {
        const pending = this.#pending.get(id);
        if (pending === undefined || dataBytes > (pending.bulk?.into?.length ?? 0)) {
          throw new SfsError("EPROTO", "it sent an answer that nothing asked for");
        }
        const result = failure ? undefined : decode(pending.result, fields);
        if (dataBytes > 0) await reader.readInto(pending.bulk!.into!.subarray(0, dataBytes));
        if (pending.bulk) pending.bulk.receivedBytes = dataBytes;
        this.#pending.delete(id);
        if (failure) pending.reject(failure);
        else pending.resolve(result);
      }
      connection.heard(this.#pending.size > 0);
    }
    throw new SfsError("ECONNRESET", "it closed the connection");
  }
}

/** The reason that a server gave for hanging up. */
class Farewell extends SfsError {}

function notWelcomed(server: string, cause: unknown): SfsError {
  if (cause instanceof Farewell) {
    return new SfsError(cause.code, `the ${server} refused the connection: ${cause.message}`);
  }
  return new SfsError(
    hasCode(cause, "ECONNRESET", "ETIMEDOUT") ? cause.code : "EPROTO",
    `the ${server} did not answer the hello (${messageOf(cause)}): ` +
      "check the port, and whether it needs TLS (--ca) or a course dialect",
    { cause },
  );
}
