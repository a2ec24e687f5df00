/** Network addresses as users write them: `PORT` or `HOST:PORT`. @module */

import { AddressError } from "../base/errors.ts";

/** Where a server listens. */
export interface Address {
  /** A name, or an IPv4 or IPv6 address. */
  readonly hostname: string;
  /** 0 to 65535. */
  readonly port: number;
}

/** An address, a port on this machine, or the text of either. */
export type AddressLike = Address | string | number;

const LOOPBACK = "127.0.0.1";
const MAX_PORT = 65535;
const ADDRESS = /^(?:(?:\[([\da-f:.]+(?:%\w+)?)\]|([\w.-]+)):)?(\d+)$/i;

/** Whether this text has the form of an address. A file of such a name is written `./7780`. */
export function isAddress(text: string): boolean {
  return ADDRESS.test(text);
}

/** The address that this stands for. A port alone is on the loopback interface. */
export function parseAddress(address: AddressLike): Address {
  if (typeof address === "object") return address;
  const [, ipv6, name, port] = ADDRESS.exec(String(address)) ?? [];
  if (port === undefined || Number(port) > MAX_PORT) {
    throw new AddressError(
      "EINVAL",
      `"${address}" is not an address: write PORT or HOST:PORT, with a port up to ${MAX_PORT}`,
    );
  }
  // A resolver may give ::1 for localhost to one end and 127.0.0.1 to the other.
  const hostname = ipv6 ?? (name === undefined || name === "localhost" ? LOOPBACK : name);
  return { hostname, port: Number(port) };
}

/** The `HOST:PORT` that {@linkcode parseAddress} reads back. */
export function formatAddress({ hostname, port }: Address): string {
  return hostname.includes(":") ? `[${hostname}]:${port}` : `${hostname}:${port}`;
}

/** Whether only this machine can reach the address. */
export function isLoopback({ hostname }: Address): boolean {
  return /^(127(\.\d{1,3}){3}|::1|localhost)$/.test(hostname);
}
