/** A disk server and a file server on an image, as separate processes. @module */

import type { DiskCounters } from "../src/disk/counters.ts";
import { connectVolume } from "../src/server/connect.ts";
import { type Server, startServer } from "../tests/support/mod.ts";
import type { Command } from "./bench.ts";

/** How to run sfs. */
export type Sfs = (args: readonly string[]) => Command;

/** Both servers, running. Disposing of them kills any that has not been stopped. */
export class Servers implements AsyncDisposable {
  static async start(sfs: Sfs, image: string, diskFlags: readonly string[] = []): Promise<Servers> {
    await using started = new AsyncDisposableStack();
    const disk = started.use(
      await startServer(...sfs(["disk", image, "--listen", "0", ...diskFlags])),
    );
    const files = await startServer(...sfs(["fs", disk.address, "--listen", "0"]));
    started.move();
    return new Servers(disk, files);
  }

  private constructor(readonly disk: Server, readonly files: Server) {}

  /** The arguments of a client that runs these commands. */
  client(...commands: string[]): string[] {
    return ["client", this.files.address, ...commands.flatMap((command) => ["-c", command])];
  }

  /** What the disk has done so far. */
  async counters(): Promise<DiskCounters> {
    const volume = await connectVolume(this.files.address);
    return (await volume.stats().finally(() => volume.close())).disk!;
  }

  /** What the disk does during some work. */
  async cost(work: () => Promise<unknown>): Promise<DiskCounters> {
    const before = await this.counters();
    await work();
    const after = Object.entries(await this.counters()) as [keyof DiskCounters, number][];
    const differences = after.map(([name, count]) => [name, count - before[name]]);
    return Object.fromEntries(differences);
  }

  /** Stops both, which must end well. */
  async stop(): Promise<void> {
    for (const server of [this.files, this.disk]) {
      const { code, stderr } = await server.stop();
      if (code !== 0) throw new Error(`a server exited ${code}:\n${stderr}`);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.files.kill();
    await this.disk.kill();
  }
}
