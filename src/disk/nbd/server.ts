/** Serves a simulated disk to any NBD client, beside its other servers. @module */

import { SfsError } from "../../base/errors.ts";
import { formatAddress, isLoopback, parseAddress } from "../../net/address.ts";
import { DEFAULT_LIMITS } from "../../net/limits.ts";
import { listen, type ListenOptions, type Server } from "../../net/listener.ts";
import { SharedMemory } from "../../net/memory.ts";
import { claimsOn } from "../claims.ts";
import type { Disk } from "../disk.ts";
import { Negotiation } from "./negotiation.ts";
import { Transmission } from "./transmission.ts";

/** How to serve a disk over NBD. */
export interface NbdServerOptions extends Omit<ListenOptions, "tls"> {
  /** A secret that every client must give as the name of the export. */
  token?: string;
}

/** Serves a disk until the server is closed. The disk stays the caller's to flush and close. */
export function serveNbd(disk: Disk, options: NbdServerOptions): Server {
  const address = parseAddress(options.listen);
  if (!isLoopback(address) && !options.insecure) {
    throw new SfsError(
      "EACCES",
      `other machines could reach ${formatAddress(address)}, and our NBD has no TLS: ` +
        "listen on 127.0.0.1, or accept the risk with --insecure",
    );
  }
  const memory = new SharedMemory({ ...DEFAULT_LIMITS, ...options.limits });
  return listen({
    async serve(connection): Promise<void> {
      try {
        if (!await new Negotiation(disk, connection, options.token).run()) return;
        await new Transmission(disk, connection, memory).run();
      } finally {
        claimsOn(disk).release(connection);
      }
    },
  }, { ...options, tls: undefined });
}
