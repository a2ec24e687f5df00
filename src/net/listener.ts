/**
 * Accepting connections, for any protocol: the loopback rule, TLS, the limit on connections, and a
 * stop that lets requests in progress finish.
 *
 * @module
 */

import { setTimeout as sleep } from "node:timers/promises";
import { hostError, SfsError } from "../base/errors.ts";
import { type Address, type AddressLike, formatAddress, isLoopback } from "./address.ts";
import { parseAddress } from "./address.ts";
import { Connection } from "./connection.ts";
import { DEFAULT_LIMITS, type Limits } from "./limits.ts";
import { tlsAcceptor } from "./tls.ts";

/** Connections over the limit that are being told so. Any more are closed without a word. */
const MAX_REFUSALS = 64;
/** How long a stopping server lets its clients collect their replies. */
const STOP_GRACE_MS = 3000;
const ACCEPT_RETRY_MS = 50;
/** How long a port that is in use is waited for, and how often it is tried. */
const BIND_PATIENCE_MS = 500;
const BIND_RETRY_MS = 10;

/** Where and how to listen. */
export interface ListenOptions {
  /** Port 0 picks a free one. */
  listen: AddressLike;
  /** A certificate chain and its private key, as PEM text. With them, every connection is TLS. */
  tls?: { readonly cert: string; readonly key: string };
  /** Listen beyond loopback even with no login or no TLS. */
  insecure?: boolean;
  /** What is left out keeps its default. */
  limits?: Partial<Limits>;
  /** Hears why a connection was dropped. By default only bugs are reported, on standard error. */
  onError?: (error: unknown, peer: string) => void;
}

/** What a listener does with its connections. */
export interface Service {
  /** If anyone who connects gets in: what would stop that, such as "a token (--token)". */
  readonly lacks?: string;
  /** Serves one connection until its reader ends. The listener closes it afterwards. */
  serve(connection: Connection): Promise<void>;
  /** Writes the last words for a connection that there is no room for. */
  refuse?(connection: Connection, error: SfsError): void;
}

/** A running server. */
export interface Server extends AsyncDisposable {
  /** Where it listens, with the real port. */
  readonly address: Address;
  /** Resolves once it has stopped, for whatever reason. */
  readonly finished: Promise<void>;
  /** Answers the requests in progress, then stops. A handler may call this, but not wait for it. */
  close(): Promise<void>;
}

/** Starts to accept connections. */
export function listen(service: Service, options: ListenOptions): Server {
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const address = checkExposure(service, options);
  const secure = options.tls && tlsAcceptor(options.tls);
  const listener = bind(address);
  const { hostname, port } = listener.addr;
  const served = new Map<Connection, Promise<void>>();
  const refused = new Set<Promise<void>>();
  let stopping = false;

  async function serve(connection: Connection, peer: string): Promise<void> {
    try {
      await service.serve(connection);
      await connection.writer.flush();
    } catch (error) {
      if (options.onError) options.onError(error, peer);
      else if (!(error instanceof SfsError)) console.error(error);
    }
    await connection.closeLingering();
  }

  function admit(socket: Deno.TcpConn): void {
    if (served.size >= limits.connections && refused.size >= MAX_REFUSALS) return socket.close();
    const peer = formatAddress(socket.remoteAddr);
    socket.setNoDelay(true);
    const connection = new Connection(secure?.(socket) ?? socket, limits.stallMs);
    if (served.size < limits.connections) {
      served.set(connection, serve(connection, peer).finally(() => served.delete(connection)));
      return;
    }
    const message = `too many connections: the limit is ${limits.connections}; close one and retry`;
    const error = new SfsError("EMFILE", message);
    options.onError?.(error, peer);
    service.refuse?.(connection, error);
    const refusal = connection.closeLingering().finally(() => refused.delete(refusal));
    refused.add(refusal);
  }

  async function run(): Promise<void> {
    while (!stopping) {
      try {
        admit(await listener.accept());
      } catch {
        // Out of file descriptors, or the peer has gone already: the others are still served.
        if (!stopping) await sleep(ACCEPT_RETRY_MS);
      }
    }
    for (const connection of served.keys()) connection.reader.stop();
    const grace = setTimeout(() => served.forEach((_, each) => each.abort()), STOP_GRACE_MS);
    await Promise.all([...served.values(), ...refused]);
    clearTimeout(grace);
  }

  const finished = run();
  const close = (): Promise<void> => {
    if (!stopping) listener.close();
    stopping = true;
    return finished;
  };
  return { address: { hostname, port }, finished, close, [Symbol.asyncDispose]: close };
}

/** The loopback rule: other machines get in only with a secret, and only over TLS. */
function checkExposure({ lacks }: Service, options: ListenOptions): Address {
  const address = parseAddress(options.listen);
  const missing = [lacks, options.tls ? undefined : "TLS (--cert and --key)"].filter(Boolean);
  if (isLoopback(address) || options.insecure || missing.length === 0) return address;
  throw new SfsError(
    "EACCES",
    `other machines could reach ${formatAddress(address)}, so it needs ${missing.join(" and ")}; ` +
      "or listen on 127.0.0.1, or accept the risk with --insecure",
  );
}

/**
 * A port can outlive its server by a moment: a child process has a copy of every socket between its
 * fork and its exec. So that a restart does not fail on that, a port in use is tried again.
 */
function bind(address: Address): Deno.TcpListener {
  const action = `cannot listen on ${formatAddress(address)}`;
  for (let waitedMs = 0; waitedMs < BIND_PATIENCE_MS; waitedMs += BIND_RETRY_MS) {
    try {
      return Deno.listen(address);
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw hostError(error, action);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BIND_RETRY_MS); // A sleep.
    }
  }
  const advice = "stop what is using it, or choose another with --listen";
  throw new SfsError("EADDRINUSE", `${action}: the port is in use; ${advice}`);
}
