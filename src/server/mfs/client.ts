/** The calls of MFS, sent again until they are answered. @module */

import { ERRNO, type ErrorCode, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import { type Address, type AddressLike, formatAddress, parseAddress } from "../../net/address.ts";
import {
  CALLS,
  datagram,
  HEADER_BYTES,
  MAX_DATA_BYTES,
  NEW_TICKET,
  randomWord,
  Reply,
  REPLY_MAGIC,
  type ReplyHeader,
  Request,
  REQUEST_MAGIC,
  type RequestHeader,
  TYPES,
} from "./protocol.ts";
import { UdpSocket } from "./socket.ts";

const DEFAULT_TIMEOUT_MS = 5000;
/** A server that has stopped cannot answer again, so a shutdown must give up some time. */
const SHUTDOWN_ATTEMPTS = 10;

/** How patient an {@linkcode MfsClient} is. */
export interface MfsClientOptions {
  /** How long it waits for a reply before it sends the request again. 5,000 unless set. */
  timeoutMs?: number;
  /** After this many time-outs a call fails with `ETIMEDOUT`. Unless set, it never gives up. */
  attempts?: number;
}

/** What MFS tells of a file. */
export interface MfsStat {
  /** MFS has no other kinds. */
  readonly type: "file" | "directory";
  /** Its length in bytes. */
  readonly size: number;
}

type Arguments = Partial<Pick<RequestHeader, "inode" | "argument" | "count">>;

interface Answer {
  readonly header: ReplyHeader;
  readonly data: Uint8Array;
}

/**
 * A client of `sfs fs IMAGE --udp PORT`. Files are named by inode number, and the root is 0. Calls
 * run one at a time, in the order in which they were made. Where the course returns -1 they throw.
 */
export class MfsClient implements AsyncDisposable {
  readonly #server: Address;
  readonly #socket: UdpSocket;
  readonly #timeoutMs: number;
  readonly #attempts: number;
  readonly #id = randomWord() % 2 ** 21 * 2 ** 32 + randomWord();
  #sequence = 0;
  #ticket = 0;
  #idle: Promise<unknown> = Promise.resolve();
  /** Ends the wait of the call that is open: with its answer, or with none to send it again. */
  #wake: ((outcome: Answer | "new ticket" | "silence") => void) | undefined;
  #closed = false;

  /** The course's `Init`. It sends nothing, so it succeeds while the server is down. */
  constructor(address: AddressLike, options: MfsClientOptions = {}) {
    this.#server = parseAddress(address);
    this.#timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.#attempts = options.attempts ?? Infinity;
    if (!(this.#timeoutMs > 0 && this.#timeoutMs < 2 ** 31 && this.#attempts >= 1)) {
      throw new SfsError("EINVAL", "timeoutMs and attempts must be positive numbers");
    }
    this.#socket = new UdpSocket(this.#server);
    this.#socket.onDatagram = (bytes) => this.#receive(bytes);
  }

  /** The inode under a name in a directory. */
  async lookup(parent: number, name: string): Promise<number> {
    return (await this.#call("lookup", { inode: parent }, encodeName(name))).header.inode;
  }

  /** A file's type and size. */
  async stat(inode: number): Promise<MfsStat> {
    const { type, size } = (await this.#call("stat", { inode })).header;
    return { type: TYPES[type], size };
  }

  /** Up to 4,096 bytes, fewer at the end of the file. A directory reads as its raw entries. */
  async read(inode: number, offset: number, count: number): Promise<Uint8Array> {
    return (await this.#call("read", { inode, argument: offset, count })).data;
  }

  /** Writes up to 4,096 bytes to a regular file. Past the end, that leaves a hole. */
  async write(inode: number, offset: number, bytes: Uint8Array): Promise<void> {
    await this.#call("write", { inode, argument: offset }, new Uint8Array(bytes));
  }

  /** Makes a file or directory, unless the name exists, and gives the inode under the name. */
  async creat(parent: number, type: MfsStat["type"], name: string): Promise<number> {
    const fields = { inode: parent, argument: TYPES.indexOf(type) };
    return (await this.#call("creat", fields, encodeName(name))).header.inode;
  }

  /** Removes a file or an empty directory, if the name exists. */
  async unlink(parent: number, name: string): Promise<void> {
    await this.#call("unlink", { inode: parent }, encodeName(name));
  }

  /** Has the server flush and exit. */
  async shutdown(): Promise<void> {
    await this.#call("shutdown", {});
  }

  /** Closes the socket. Calls that are not answered yet fail. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#wake?.("silence");
    await this.#socket.close();
  }

  /** The same as {@linkcode MfsClient.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #call(call: keyof typeof CALLS, given: Arguments, data?: Uint8Array): Promise<Answer> {
    const fields = { call: CALLS[call], count: data?.length ?? 0, ...given };
    for (const value of Object.values(fields)) {
      if ((value | 0) !== value) throw new SfsError("EINVAL", `${value} is not a 32-bit integer`);
    }
    if (fields.count < 0 || fields.count > MAX_DATA_BYTES) {
      throw new SfsError(
        "EINVAL",
        `a call takes 0 to ${MAX_DATA_BYTES} bytes, not ${fields.count}`,
      );
    }
    const attempts = Math.min(this.#attempts, call === "shutdown" ? SHUTDOWN_ATTEMPTS : Infinity);
    const exchange = this.#idle.then(() => this.#exchange(fields, data, attempts));
    this.#idle = exchange.catch(() => {});
    const answer = await exchange;
    const { status } = answer.header;
    if (status === 0) return answer;
    const code = (Object.keys(ERRNO) as ErrorCode[]).find((code) => ERRNO[code] === status);
    throw new SfsError(code ?? "EIO", decodeName(answer.data));
  }

  async #exchange(
    fields: Partial<RequestHeader>,
    data: Uint8Array | undefined,
    attempts: number,
  ): Promise<Answer> {
    const preamble = { magic: REQUEST_MAGIC, client: this.#id, sequence: ++this.#sequence };
    for (let silences = 0; silences < attempts && !this.#closed;) {
      const request = datagram(Request, { ...preamble, ...fields, ticket: this.#ticket }, data);
      const { promise, resolve } = Promise.withResolvers<Answer | "new ticket" | "silence">();
      const timer = setTimeout(resolve, this.#timeoutMs, "silence");
      this.#wake = resolve;
      this.#socket.send(request, this.#server);
      const outcome = await promise;
      clearTimeout(timer);
      if (typeof outcome === "object") return outcome;
      if (outcome === "silence") silences++;
    }
    if (this.#closed) throw new SfsError("EBADF", "the MFS client has been closed");
    throw new SfsError(
      "ETIMEDOUT",
      `no answer from the MFS server at ${formatAddress(this.#server)} after ${attempts} tries: ` +
        "the call may or may not have run",
    );
  }

  #receive(bytes: Uint8Array): void {
    if (bytes.length < HEADER_BYTES) return;
    const header = new Reply(viewOf(bytes));
    const { magic, client, sequence, ticket, status } = header;
    if (magic !== REPLY_MAGIC || client !== this.#id || sequence !== this.#sequence) return;
    if (status !== NEW_TICKET) return this.#wake?.({ header, data: bytes.slice(HEADER_BYTES) });
    if (ticket === this.#ticket) return;
    this.#ticket = ticket;
    this.#wake?.("new ticket");
  }
}
