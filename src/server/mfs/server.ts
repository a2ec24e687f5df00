/** The MFS server: it decides which datagrams to run, and runs each call at most once. @module */

import { ERRNO, messageOf, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { encodeName } from "../../base/names.ts";
import { type Address, type AddressLike, formatAddress } from "../../net/address.ts";
import { isLoopback, parseAddress } from "../../net/address.ts";
import type { Server } from "../../net/listener.ts";
import type { VolumeHost } from "../../volume/host.ts";
import type { LocalVolume } from "../../volume/local-volume.ts";
import { checkRequest, checkVolume, runCall } from "./calls.ts";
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

/** Beyond this, the client that was heard from longest ago needs a new ticket. */
const MAX_CLIENTS = 4096;
/** Beyond this, requests are dropped, and their clients send them again. */
const MAX_RUNNING_CALLS = 256;
/** No one will be there to answer a shutdown again, so its reply is sent this many times. */
const SHUTDOWN_REPLIES = 3;

/** Where to serve MFS. */
export interface MfsOptions {
  /** Port 0 picks a free one. */
  listen: AddressLike;
  /** Listen beyond loopback, although MFS has neither a login nor TLS. */
  insecure?: boolean;
  /** Hears of a failure that no client can be told about. */
  notify?: (message: string) => void;
}

/** What the server remembers of one client. */
interface Client {
  readonly ticket: number;
  /** Its latest call, and the reply to that once there is one. */
  sequence: number;
  reply?: Uint8Array;
  busy: boolean;
}

/**
 * Serves a `ufs` volume on UDP. A client's `Shutdown` stops this server and calls the host's
 * `onShutdown`. Closing the server leaves the host open.
 */
export async function serveMfs(host: VolumeHost, options: MfsOptions): Promise<Server> {
  const wanted = parseAddress(options.listen);
  checkVolume(host);
  if (!isLoopback(wanted) && !options.insecure) {
    throw new SfsError(
      "EACCES",
      `other machines could reach ${formatAddress(wanted)}, and MFS has no login and no TLS: ` +
        "listen on 127.0.0.1, or accept the risk with --insecure",
    );
  }
  const socket = new UdpSocket(wanted);
  const address = await socket.bind(wanted);
  return new MfsServer(address, socket, host.connect() as LocalVolume, options);
}

class MfsServer implements Server {
  readonly #stopping = Promise.withResolvers<void>();
  readonly finished = this.#stopping.promise.then(() => this.#stop());
  /** In the order in which they were last heard from. */
  readonly #clients = new Map<number, Client>();
  readonly #running = new Set<Promise<void>>();

  constructor(
    readonly address: Address,
    private readonly socket: UdpSocket,
    private readonly volume: LocalVolume,
    private readonly options: MfsOptions,
  ) {
    socket.onDatagram = (bytes, from) => {
      if (this.#running.size >= MAX_RUNNING_CALLS) return;
      const call = this.#receive(bytes, from)
        .catch((error) => options.notify?.(messageOf(error)))
        .finally(() => this.#running.delete(call));
      this.#running.add(call);
    };
  }

  close(): Promise<void> {
    this.socket.onDatagram = () => {};
    this.#stopping.resolve();
    return this.finished;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #stop(): Promise<void> {
    await Promise.all(this.#running);
    await this.socket.close();
    await this.volume.close().catch((error) => this.options.notify?.(messageOf(error)));
  }

  async #receive(bytes: Uint8Array, from: Address): Promise<void> {
    const header = new Uint8Array(HEADER_BYTES);
    header.set(bytes.subarray(0, HEADER_BYTES));
    const request = new Request(viewOf(header));
    const data = bytes.subarray(HEADER_BYTES);
    // Two servers must not answer each other for ever.
    if (request.magic === REPLY_MAGIC) return;
    try {
      if (bytes.length < HEADER_BYTES || request.magic !== REQUEST_MAGIC) {
        throw new SfsError("EPROTO", "not an MFS request");
      }
      checkRequest(request, data);
    } catch (error) {
      return await this.socket.send(failure(request, error), from);
    }

    const client = this.#clientFor(request.client);
    const { ticket } = client;
    if (request.ticket !== ticket) {
      return await this.socket.send(reply(request, { status: NEW_TICKET, ticket }), from);
    }
    if (client.busy || request.sequence < client.sequence) return;
    if (request.sequence > client.sequence) {
      client.busy = true;
      client.sequence = request.sequence;
      client.reply = await this.#answer(request, data);
      client.busy = false;
    }
    await this.socket.send(client.reply!, from);
    const { status } = new Reply(viewOf(client.reply!));
    if (request.call !== CALLS.shutdown || status !== 0) return;
    for (let i = 1; i < SHUTDOWN_REPLIES; i++) await this.socket.send(client.reply!, from);
    this.close();
    // Whoever hears of it may well wait for this server to stop, and so for this call.
    this.finished.then(() => this.volume.host.onShutdown?.())
      .catch((error) => this.options.notify?.(messageOf(error)));
  }

  async #answer(request: RequestHeader, bytes: Uint8Array): Promise<Uint8Array> {
    try {
      const { stat, data } = await runCall(this.volume, request, bytes);
      const type = TYPES.findIndex((type) => type === stat?.type);
      return reply(request, stat ? { inode: stat.inode, type, size: stat.size } : {}, data);
    } catch (error) {
      if (!(error instanceof SfsError)) this.options.notify?.(messageOf(error));
      return failure(request, error);
    }
  }

  #clientFor(id: number): Client {
    const clients = this.#clients;
    const client = clients.get(id) ?? { ticket: randomWord(), sequence: -1, busy: false };
    clients.delete(id);
    clients.set(id, client);
    if (clients.size > MAX_CLIENTS) clients.delete(clients.keys().next().value!);
    return client;
  }
}

function reply(
  request: RequestHeader,
  fields: Partial<ReplyHeader>,
  data?: Uint8Array,
): Uint8Array {
  const { client, sequence, ticket } = request;
  return datagram(Reply, { magic: REPLY_MAGIC, client, sequence, ticket, ...fields }, data);
}

function failure(request: RequestHeader, error: unknown): Uint8Array {
  const status = ERRNO[error instanceof SfsError ? error.code : "EIO"];
  return reply(request, { status }, encodeName(messageOf(error)).subarray(0, MAX_DATA_BYTES));
}
