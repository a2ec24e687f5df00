/** Opening a connection to a server, for any protocol. @module */

import { hostError, messageOf, SfsError } from "../base/errors.ts";
import { type AddressLike, formatAddress, isLoopback } from "./address.ts";
import { parseAddress } from "./address.ts";
import { Connection } from "./connection.ts";
import { DEFAULT_LIMITS } from "./limits.ts";

/** The way out of each failure of TLS, by its message. The last row takes any. */
const TLS_ADVICE: readonly [cause: RegExp, advice: string][] = [
  [/CaUsedAsEndEntity/, "make the server's certificate anew, with basicConstraints=CA:FALSE"],
  [/not valid for name/, "write the host as the certificate's subjectAltName has it"],
  [/expired/i, "renew the server's certificate"],
  [/certificate/i, "name the certificate to trust with --ca"],
  [/^/, "if the server has no TLS, leave out --ca and pass --insecure"],
];

/** How to reach a server. */
export interface DialOptions {
  /** Whether to use TLS. Unless set: beyond loopback, or when `ca` is given. */
  tls?: boolean;
  /** A certificate to trust beside the usual authorities, as PEM text. */
  ca?: string;
  /** Reach another machine without TLS. */
  insecure?: boolean;
  /** How long the server may stay silent while it owes an answer. 30 s unless set. */
  timeoutMs?: number;
}

/** Connects. `name` says in errors what should be there, and `advice` what to do if nothing is. */
export async function dial(
  addressLike: AddressLike,
  options: DialOptions & { name: string; advice?: string },
): Promise<Connection> {
  const address = parseAddress(addressLike);
  const { timeoutMs = DEFAULT_LIMITS.stallMs, advice = "is it running?" } = options;
  const action = `cannot reach the ${options.name} at ${formatAddress(address)}`;
  const tls = options.tls ??
    (options.ca !== undefined || !(options.insecure || isLoopback(address)));
  // A certificate names the host as it was written, and parsing turns this name into a number.
  const hostname = String(addressLike).startsWith("localhost:") ? "localhost" : address.hostname;
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), timeoutMs);
  try {
    const socket = await Deno.connect({ ...address, signal: patience.signal });
    socket.setNoDelay(true);
    const transport = tls ? await secure(socket, hostname, options.ca, patience.signal) : socket;
    return new Connection(transport, timeoutMs);
  } catch (error) {
    if (patience.signal.aborted) {
      throw new SfsError("ETIMEDOUT", `${action}: no answer in ${timeoutMs / 1000} s`);
    }
    if (error instanceof SfsError) throw new SfsError(error.code, `${action}: ${error.message}`);
    if (!(error instanceof Deno.errors.ConnectionRefused)) throw hostError(error, action);
    throw new SfsError("ECONNREFUSED", `${action}: ${advice}`);
  } finally {
    clearTimeout(timer);
  }
}

async function secure(
  socket: Deno.TcpConn,
  hostname: string,
  ca: string | undefined,
  patience: AbortSignal,
): Promise<Deno.TlsConn> {
  let secured: Deno.TlsConn | undefined;
  try {
    secured = await Deno.startTls(socket, { hostname, caCerts: ca ? [ca] : undefined });
    await Promise.race([
      secured.handshake(),
      new Promise((_, reject) => patience.addEventListener("abort", reject)),
    ]);
    return secured;
  } catch (error) {
    new Connection(secured ?? socket).abort();
    const [, advice] = TLS_ADVICE.find(([cause]) => cause.test(messageOf(error)))!;
    throw new SfsError("EPROTO", `TLS failed (${messageOf(error)}): ${advice}`);
  }
}
