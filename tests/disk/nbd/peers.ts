/**
 * Other people's NBD servers. Each listens on a Unix socket in a folder of its own, behind a relay
 * on a free port, so that the port stays ours while the server is killed and started again.
 *
 * @module
 */

import { existsSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Process, tempDir } from "../../support/mod.ts";

/** The command that serves on `socket`, and writes `pidFile` once it does. */
export type PeerCommand = (socket: string, pidFile: string) => [string, string[]];

export function nbdkit(...args: string[]): PeerCommand {
  return (socket, pidFile) => ["nbdkit", ["-f", "-U", socket, "-P", pidFile, ...args]];
}

export function qemuNbd(...args: string[]): PeerCommand {
  return (socket, pidFile) => [
    "qemu-nbd",
    ["--format=raw", "--persistent", "-k", socket, `--pid-file=${pidFile}`, ...args],
  ];
}

/** For a server that cannot say which port it picked. */
export function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** Waits until a server has made a file. It fails with the server's words if that takes long. */
export async function untilExists(path: string, server: Process) {
  for (let waitedMs = 0; !existsSync(path); waitedMs += 10) {
    if (waitedMs > 60_000) throw new Error(`the server did not start:\n${server.stderr}`);
    await sleep(10);
  }
}

export async function startPeer(command: PeerCommand) {
  const folder = await tempDir();
  const sockets = new Set<Socket>();
  let generation = 0;
  let server: Process;
  const socketPath = () => folder.join(`${generation}.sock`);
  const relay = createServer({ noDelay: true }, (front) => {
    const back = connect(socketPath());
    for (const [from, to] of [[front, back], [back, front]]) {
      sockets.add(from);
      from.on("error", () => {}).on("close", () => (sockets.delete(from), to.destroy())).pipe(to);
    }
  });
  await new Promise<void>((resolve) => relay.listen(0, "127.0.0.1", resolve));
  const peer = {
    url: `nbd://127.0.0.1:${(relay.address() as AddressInfo).port}`,
    async start(next = command) {
      const pidFile = folder.join(`${++generation}.pid`);
      server = new Process(...next(socketPath(), pidFile));
      await untilExists(pidFile, server);
    },
    kill: () => server.kill(),
    async [Symbol.asyncDispose]() {
      await server.kill();
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => relay.close(resolve));
      await folder[Symbol.asyncDispose]();
    },
  };
  await peer.start().catch(async (error) => {
    await peer[Symbol.asyncDispose]();
    throw error;
  });
  return peer;
}

export type Peer = Awaited<ReturnType<typeof startPeer>>;
