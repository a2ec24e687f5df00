/**
 * Kills the file server and the disk server, as separate processes, under writing clients. Each
 * client keeps its own copy of its files. An answered command must be there after every kill; one
 * that failed must have happened wholly or not at all.
 *
 * @module
 */

import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { equalBytes } from "../../src/base/bytes.ts";
import { hasCode } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { Session } from "../../src/commands/session.ts";
import { COMMANDS } from "../../src/commands/table.ts";
import { connectVolume } from "../../src/server/connect.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { assertE2fsckClean, type Server, sfsOk, startSfs, tempImage } from "../support/mod.ts";
import { Relay } from "./relay.ts";

const CLIENTS = 8;
const NAMES = ["a", "b", "c", "d", "e"];
const PATIENCE_MS = 120_000;

type Files = Map<string, Uint8Array>;

/** What a run did. */
export interface KillCounts {
  fileServerKills: number;
  diskServerKills: number;
  answered: number;
  /** Commands that failed with an unknown outcome, by what turned out to have happened. */
  unknownButMade: number;
  unknownAndNotMade: number;
  comparisons: number;
}

class Writer {
  #files: Files = new Map();
  readonly #session: Session;

  constructor(
    readonly volume: Volume,
    directory: string,
    readonly random: Random,
    readonly counts: KillCounts,
  ) {
    this.#session = new Session(volume);
    this.#session.directory = directory;
  }

  /** Runs one random command. */
  async step(): Promise<void> {
    const next = new Map(this.#files);
    try {
      await this.#command(next);
      this.counts.answered++;
    } catch (error) {
      const inDoubt = hasCode(error, "EIO") && error.message.includes("restarted");
      if (!inDoubt && !hasCode(error, "ECONNRESET")) throw error;
      const made = await this.compare(next);
      this.counts[made ? "unknownButMade" : "unknownAndNotMade"]++;
      if (!made) return;
    }
    this.#files = next;
  }

  /** Fails unless the server has the files as last answered, or else as `maybe`. Says which. */
  async compare(maybe?: Files): Promise<boolean> {
    const { directory } = this.#session;
    const found: Files = new Map();
    for await (const { name } of this.volume.readDir(directory)) {
      found.set(name, await this.volume.readFile(`${directory}/${name}`));
    }
    this.counts.comparisons++;
    const matches = (files: Files) =>
      files.size === found.size &&
      [...files].every(([name, bytes]) => found.has(name) && equalBytes(found.get(name)!, bytes));
    if (matches(this.#files)) return false;
    const sizes = (files?: Files) => [...files ?? []].map(([name, b]) => `${name}:${b.length}`);
    assert(
      maybe && matches(maybe),
      `${directory} has ${sizes(found)}, not ${sizes(this.#files)} or ${sizes(maybe)}`,
    );
    return true;
  }

  /** Starts a command, and makes the same change to `files`. */
  #command(files: Files): Promise<unknown> {
    const { random } = this;
    const session = this.#session;
    const path = random.pick(NAMES);
    const old = files.get(path);
    if (old === undefined) {
      files.set(path, new Uint8Array());
      return session.run(COMMANDS.mk, { path });
    }
    // One write in forty is long enough to travel as an upload.
    const data = random.bytes(random.below(random.below(40) ? 2 ** random.below(17) : 2_500_000));
    const position = random.below(old.length + 1);
    const edit = (length: number, insert = new Uint8Array()) =>
      files.set(
        path,
        Buffer.concat([old.subarray(0, position), insert, old.subarray(position + length)]),
      );
    switch (random.pick(["w", "w", "i", "d", "append", "mv", "rm"])) {
      case "w":
        files.set(path, data);
        return session.run(COMMANDS.w, { path, data });
      case "i":
        edit(0, data.slice());
        return session.run(COMMANDS.i, { path, position, data });
      case "d":
        edit(data.length);
        return session.run(COMMANDS.d, { path, position, length: data.length });
      case "append":
        files.set(path, Buffer.concat([old, data]));
        return session.run(COMMANDS.append, { path, data });
      case "mv": {
        const to = random.pick(NAMES.filter((name) => name !== path));
        files.set(to, old).delete(path);
        return session.run(COMMANDS.mv, { from: path, to });
      }
      default:
        files.delete(path);
        return session.run(COMMANDS.rm, { path });
    }
  }
}

/** Makes that many kills, and fails if anything answered is lost or e2fsck finds a fault. */
export async function killUnderLoad(seed: number, kills: number): Promise<KillCounts> {
  const counts: KillCounts = {
    ...{ fileServerKills: 0, diskServerKills: 0, answered: 0 },
    ...{ unknownButMade: 0, unknownAndNotMade: 0, comparisons: 0 },
  };
  await using image = await tempImage((path) => sfsOk(["mkfs", path, "--size", "256M"]));
  await using toDisk = new Relay();
  await using toFiles = new Relay();
  await using owned = new AsyncDisposableStack();
  const start = async (relay: Relay, ...args: string[]) => {
    const server = owned.use(await startSfs([...args, "--listen", "0"]));
    relay.target = server.address;
    return server;
  };
  const kill = (relay: Relay, server: Server) => {
    relay.target = undefined;
    return server.kill();
  };
  const startDisk = () => start(toDisk, "disk", image.path);
  const startFiles = () => start(toFiles, "fs", String(toDisk.address.port), "--retry", "120");
  let disk = await startDisk();
  let files = await startFiles();

  const writers: Writer[] = [];
  for (let n = 0; n < CLIENTS; n++) {
    const volume = await connectVolume(toFiles.address, { retryMs: PATIENCE_MS });
    await volume.mkdir(`/${n}`);
    await volume.commit();
    writers.push(new Writer(volume, `/${n}`, new Random(seed * CLIENTS + n), counts));
  }

  const random = new Random(seed);
  for (let round = 0; round < kills; round++) {
    let writing = true;
    const writes = Promise.all(writers.map(async (writer) => {
      while (writing) await writer.step();
    }));
    await Promise.race([writes, sleep(20 + random.below(200))]);
    // The last kill is the file server's, so that no cache can stand in for the disk at the end.
    if (round === kills - 1 || (round > 0 && random.below(2) === 0)) {
      await kill(toFiles, files);
      counts.fileServerKills++;
      writing = false;
      files = await startFiles();
    } else {
      await kill(toDisk, disk);
      counts.diskServerKills++;
      writing = false;
      disk = await startDisk();
    }
    await writes;
    await Promise.all(writers.map((writer) => writer.compare()));
  }

  await Promise.all(writers.map(({ volume }) => volume.close()));
  for (const server of [files, disk]) assertEquals((await server.stop()).code, 0, server.stderr);
  await assertE2fsckClean(image);
  return counts;
}
