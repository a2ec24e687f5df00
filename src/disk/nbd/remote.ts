/** The disk behind an `nbd://` URL, unharmed by a restart of its server. @module */

import { messageOf, SfsError } from "../../base/errors.ts";
import { type Address, formatAddress, isLoopback, parseAddress } from "../../net/address.ts";
import { dial } from "../../net/dial.ts";
import type { ClaimRequest } from "../claims.ts";
import type { RemoteDiskOptions } from "../remote.ts";
import { ResumingDevice } from "../resuming.ts";
import { Channel } from "./channel.ts";
import { openExport } from "./handshake.ts";
import { NbdLink } from "./link.ts";
import { DEFAULT_NBD_PORT } from "./protocol.ts";

const HANDSHAKE_MS = 10_000;
const MAX_NAME_CHARACTERS = 1024;

/** An export of an NBD server. */
export class NbdDisk extends ResumingDevice {
  /** Opens `nbd://HOST[:PORT][/EXPORT]`. */
  static async connect(url: string, options: RemoteDiskOptions = {}): Promise<NbdDisk> {
    const { address, exportName } = parseUrl(url);
    const name = `the NBD server at ${formatAddress(address)}`;
    if (!isLoopback(address) && !options.insecure) {
      throw new SfsError(
        "EACCES",
        `${name} is on another machine, and our NBD has no TLS: ` +
          "use a tunnel, or accept the risk with --insecure",
      );
    }
    const claim = { owner: crypto.randomUUID(), exclusive: !options.readOnly };
    const target = { address, name, exportName };
    const link = await connect(target, { ...claim, resuming: false }, options);
    const reconnect = (): Promise<NbdLink> =>
      connect(target, { ...claim, resuming: true }, options);
    const { retryMs, notify } = options;
    return await new NbdDisk(link, { name, reconnect, retryMs, notify }).start(link);
  }
}

function parseUrl(text: string): { address: Address; exportName: string } {
  try {
    const { protocol, hostname, port, pathname, search, username } = new URL(text);
    const exportName = decodeURIComponent(pathname.slice(1));
    const isPlain = search + username === "" && exportName.length <= MAX_NAME_CHARACTERS;
    if (protocol === "nbd:" && isPlain) {
      const address = parseAddress(`${hostname || "localhost"}:${port || DEFAULT_NBD_PORT}`);
      return { address, exportName };
    }
  } catch {
    // The same advice serves.
  }
  throw new SfsError(
    "EINVAL",
    `cannot use "${text}": write nbd://HOST[:PORT][/EXPORT]; TLS and Unix sockets are not supported`,
  );
}

async function connect(
  { address, name, exportName }: { address: Address; name: string; exportName: string },
  claim: ClaimRequest,
  { timeoutMs, readOnly = false }: RemoteDiskOptions,
): Promise<NbdLink> {
  const connection = await dial(address, { name: "NBD server", tls: false, timeoutMs });
  const silence = "it says nothing: is this an NBD port, and is no other client using it?";
  const timer = setTimeout(
    () => connection.abort(new SfsError("ETIMEDOUT", silence)),
    timeoutMs ?? HANDSHAKE_MS,
  );
  try {
    const info = await openExport(connection, exportName, claim);
    return new NbdLink(new Channel(connection, name), info, readOnly);
  } catch (cause) {
    connection.abort();
    const code = cause instanceof SfsError ? cause.code : "EIO";
    throw new SfsError(code, `cannot use ${name}: ${messageOf(cause)}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}
