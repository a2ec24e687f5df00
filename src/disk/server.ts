/** The disk server: our own protocol and the course dialects on one port, over one disk. @module */

import { SfsError } from "../base/errors.ts";
import { encodeName } from "../base/names.ts";
import type { Connection } from "../net/connection.ts";
import type { ReplyLog } from "../net/dialect.ts";
import type { ListenOptions, Server } from "../net/listener.ts";
import type { Handlers } from "../net/protocol.ts";
import { serve } from "../net/server.ts";
import { claimsOn } from "./claims.ts";
import { serveDiskDialect } from "./dialects.ts";
import type { Disk } from "./disk.ts";
import { checkSectors } from "./geometry.ts";
import { DEFAULT_DISK_PORT, type DiskProtocol, diskProtocol } from "./protocol.ts";
import { RequestLogs } from "./request-log.ts";

/** How to serve a disk. */
export interface DiskServerOptions extends Partial<ListenOptions> {
  /** A secret that every client must give. The course dialects have no way to, and are dropped. */
  token?: string;
  /**
   * Asked as each client connects: while it says yes, the token is not needed.
   *
   * @internal
   */
  waiveToken?: () => boolean;
  /** The dialect of clients that send lines of text. "yesno" unless set. */
  dialect?: "yesno" | "codes";
  /**
   * Takes the replies of the course dialects.
   *
   * @internal
   */
  log?: ReplyLog;
  /**
   * When the image last changed before it was opened. It tells a returning client of meddling.
   *
   * @internal
   */
  imageChanged?: Date;
}

/**
 * Serves a disk, on port 7780 unless told otherwise, until it is closed or a client shuts it down.
 * The disk stays the caller's to flush and close.
 */
export function serveDisk(disk: Disk, options: DiskServerOptions = {}): Server {
  const { token, dialect = "yesno", log, listen = DEFAULT_DISK_PORT } = options;
  const stop = (): void => void server.close();
  const tokenNow = (): string | undefined => options.waiveToken?.() ? undefined : token;
  const server = serve(diskProtocol, {
    lacks: token ? undefined : "a token (--token)",
    async open(hello, connection) {
      const needed = tokenNow();
      if (needed) await checkToken(needed, hello.token);
      const logs = new RequestLogs(disk);
      return {
        welcome: { ...disk.geometry, sizeBytes: disk.sizeBytes, readOnly: disk.readOnly },
        handlers: handlers(disk, connection, logs, options, stop),
        abort(): void {
          claimsOn(disk).release(connection);
          logs.endAll();
        },
      };
    },
    async dialect(connection, speech): Promise<void> {
      if (tokenNow()) throw new SfsError("EACCES", "dropped a course dialect, which has no token");
      const spoken = speech === "framed" ? speech : dialect;
      if (await serveDiskDialect(disk, connection, spoken, log)) stop();
    },
  }, { ...options, listen });
  return server;
}

function handlers(
  disk: Disk,
  connection: Connection,
  logs: RequestLogs,
  { imageChanged }: DiskServerOptions,
  stop: () => void,
): Handlers<DiskProtocol> {
  return {
    read({ offsetBytes }, { reply }): Promise<void> {
      checkSectors(disk, offsetBytes, reply.length);
      return disk.read(offsetBytes, reply);
    },
    write({ offsetBytes }, { data }): Promise<void> {
      checkSectors(disk, offsetBytes, data.length);
      claimsOn(disk).admitWrite(connection);
      return disk.write(offsetBytes, data);
    },
    flush: () => disk.flush(),
    clear({ offsetBytes, lengthBytes }): Promise<void> {
      claimsOn(disk).admitWrite(connection);
      return disk.zero(offsetBytes, lengthBytes);
    },
    copy({ fromBytes, toBytes, lengthBytes }): Promise<void> {
      claimsOn(disk).admitWrite(connection);
      return disk.copy(fromBytes, toBytes, lengthBytes);
    },
    claim(request) {
      claimsOn(disk).claim(connection, request);
      return { nowMs: Date.now(), imageChangedMs: imageChanged?.getTime() };
    },
    counters: () => disk.counters,
    shutdown: () => disk.flush().finally(stop),
    startLog: () => ({ log: logs.start() }),
    endLog: ({ log }) => logs.end(log),
  };
}

/** Refuses, with `EACCES`, a client that did not give the token. */
export async function checkToken(token: string, given: string | undefined): Promise<void> {
  // Comparing digests takes a time that says nothing about the token.
  const digest = async (text: string): Promise<string> =>
    new Uint8Array(await crypto.subtle.digest("SHA-256", encodeName(text).slice())).join();
  if (given !== undefined && await digest(given) === await digest(token)) return;
  const fault = given === undefined ? "it needs a token" : "the token is wrong";
  throw new SfsError("EACCES", `${fault}: give the server's with --token or SFS_TOKEN`);
}
