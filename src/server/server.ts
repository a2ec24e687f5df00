/** The file server: our own protocol and the course dialects on one port, over one volume. @module */

import { shutdownDisk } from "../disk/control.ts";
import type { ReplyLog } from "../net/dialect.ts";
import type { ListenOptions, Server } from "../net/listener.ts";
import { serve } from "../net/server.ts";
import type { VolumeHost } from "../volume/host.ts";
import { DEFAULT_FILE_PORT, FILE_PROTOCOL } from "./protocol.ts";
import { openSession } from "./session.ts";
import { Spool } from "./spool.ts";

/** How to serve a volume's files. */
export interface FileServerOptions extends Partial<ListenOptions> {
  /** The dialect of clients that send lines of text. "yesno" unless set. */
  dialect?: "yesno" | "codes";
  /**
   * Takes the replies of the course dialects.
   *
   * @internal
   */
  log?: ReplyLog;
}

/**
 * Serves a volume, on port 7790 unless told otherwise. Closing the server leaves the host open.
 * When root calls `Volume.shutdown`, the server stops, closes the host, and stops the disk server.
 */
export function serveFiles(host: VolumeHost, options: FileServerOptions = {}): Server {
  const { dialect = "yesno", log, listen = DEFAULT_FILE_PORT } = options;
  const instance = crypto.randomUUID();
  const spool = new Spool();
  const server = serve(FILE_PROTOCOL, {
    lacks: host.locked ? undefined : `a locked volume ("passwd root PASSWORD")`,
    open: () => openSession(host, spool, instance),
    async dialect(connection, speech, memory): Promise<void> {
      const { serveFileDialect } = await import("./dialects/serve.ts");
      const spoken = speech === "framed" ? speech : dialect;
      await serveFileDialect(host, connection, spoken, { log, memory });
    },
  }, { ...options, listen });

  const { onShutdown } = host;
  let shuttingDown = false;
  host.onShutdown = (): void | Promise<void> => {
    shuttingDown = true;
    void server.close();
    return onShutdown?.();
  };
  const finished = server.finished.then(() => shuttingDown ? stopBelow(host) : undefined);
  finished.catch(() => {}); // It is for whoever waits or closes to hear.
  const close = (): Promise<void> => server.close().then(() => finished);
  return { address: server.address, finished, close, [Symbol.asyncDispose]: close };
}

/** The rest of a shutdown, once no client is left: the volume must be clean before its disk goes. */
export async function stopBelow(host: VolumeHost): Promise<void> {
  await host.close();
  await shutdownDisk(host.device);
}
