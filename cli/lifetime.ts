/** The life of a server process: it says where it listens, and a signal ends it cleanly. @module */

import { type Address, formatAddress } from "../src/net/address.ts";
import type { Server } from "../src/net/listener.ts";

/** One Ctrl-C can arrive twice: from the terminal, and again from a launcher that passes it on. */
const ECHO_MS = 1000;

let stopRequest: Promise<void> | undefined;

/**
 * Resolves at the first SIGINT or SIGTERM. From the first call on, those no longer kill the
 * process, so that it can flush and close; only asking again, later, ends it at once.
 */
export function stopRequested(): Promise<void> {
  return stopRequest ??= new Promise((resolve) => {
    let firstMs: number | undefined;
    const onSignal = (): void => {
      firstMs ??= performance.now();
      resolve();
      if (performance.now() - firstMs < ECHO_MS) return;
      console.error("sfs: stopped at once, without waiting to flush");
      Deno.exit(1);
    };
    Deno.addSignalListener("SIGINT", onSignal);
    Deno.addSignalListener(Deno.build.os === "windows" ? "SIGBREAK" : "SIGTERM", onSignal);
  });
}

/** Prints the line that scripts wait for. A `label` tells a second port from the main one. */
export function announce(address: Address, label?: string): void {
  console.error(`${label ? `${label} ` : ""}listening on ${formatAddress(address)}`);
}

/**
 * Announces a server, waits for a signal or for a client to stop it, and closes it. The caller
 * then flushes and closes what lies beneath, most simply by having declared it with `await using`.
 */
export async function serveUntilStopped(
  server: Pick<Server, "address" | "finished" | "close">,
): Promise<void> {
  const stop = stopRequested(); // First, because a script may signal as soon as it reads the line.
  announce(server.address);
  try {
    await Promise.race([stop, server.finished]);
  } finally {
    await server.close();
  }
}
