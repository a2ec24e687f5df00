/** `sfs up`: the whole system in one command. Both servers run in this process, on real ports. @module */

import { existsSync } from "node:fs";
import { hasCode } from "../src/base/errors.ts";
import { formatSize, parseSize } from "../src/base/units.ts";
import type { FaultyDevice } from "../src/device/faulty.ts";
import { FileDevice } from "../src/device/file.ts";
import { MemoryDevice } from "../src/device/memory.ts";
import { selectPartition } from "../src/device/partition.ts";
import { Disk } from "../src/disk/disk.ts";
import { DEFAULT_SECTOR_BYTES } from "../src/disk/geometry.ts";
import { DEFAULT_DISK_PORT } from "../src/disk/protocol.ts";
import { serveDisk } from "../src/disk/server.ts";
import { mkfs } from "../src/formats/registry.ts";
import { formatAddress } from "../src/net/address.ts";
import type { Server } from "../src/net/listener.ts";
import { connectVolume } from "../src/server/connect.ts";
import { DEFAULT_FILE_PORT } from "../src/server/protocol.ts";
import { FileTier } from "./file-tier.ts";
import { hostFlags, hostOptions, warnIfOpen } from "./hosting.ts";
import { hasTerminal, INTERRUPTED } from "./input.ts";
import { announce, stopRequested } from "./lifetime.ts";
import { notifier } from "./output.ts";
import { DEFAULT_IMAGE, tokenOf } from "./shared-flags.ts";
import { runShell, shellFlags } from "./shell.ts";
import { flag, subcommand, UsageError } from "./subcommand.ts";

const DEFAULT_SIZE = "64M";
const PORT = { max: 65535 };

const notify = notifier("up");

export default subcommand({
  usage: ["[IMAGE | --scratch] [--size SIZE] [--web PORT] [-c COMMAND]..."],
  about:
    `Makes the image (default: ${DEFAULT_IMAGE}) if it is missing, starts a disk server and a file server on it,
and opens the shell. While it runs, "sfs client" in another terminal reaches the same files.
Leaving the shell stops both servers. With --web and no one at the shell (-c, a pipe, or no input),
they run on after the last command, until Ctrl-C.`,
  examples: [
    "sfs up",
    "sfs up big.img --size 2G",
    `sfs up -c "put -r photos" -c df`,
    "sfs up --scratch --web 8080",
  ],
  maxArguments: 1,
  flags: {
    size: flag.size(`The size of a new image (default: ${DEFAULT_SIZE})`, { min: 1 }),
    scratch: flag.toggle("Use a throw-away volume in memory, whose power the page may cut"),
    web: flag.integer("PORT", "Serve a live page of the disk at work; 0 picks a free port", PORT),
    ...shellFlags,
    listen: flag.integer(
      "PORT",
      `The file server's port (default: ${DEFAULT_FILE_PORT}, or any if that is taken)`,
      PORT,
    ),
    diskListen: flag.integer(
      "PORT",
      `The disk server's port (default: ${DEFAULT_DISK_PORT}, or any if that is taken)`,
      PORT,
    ),
    delay: flag.number("MICROSECONDS", "The disk's time to cross one cylinder", { max: 1e7 }),
    ...hostFlags,
  },
  async run(values, [image]): Promise<number> {
    const { web, scratch, readOnly, partition, delay } = values;
    if (scratch && (image !== undefined || readOnly || partition !== undefined)) {
      throw new UsageError(
        "--scratch makes its own volume: it takes no IMAGE, --read-only or --partition",
      );
    }
    stopRequested(); // From here on a signal must not kill us with the volume mounted.
    const supply = scratch ? await makeScratch(values.size ?? parseSize(DEFAULT_SIZE)) : undefined;
    const medium = supply ?? await openImage(image ??= DEFAULT_IMAGE, values);

    // Declared from the bottom up, so that they close from the top down.
    await using disk = new Disk(medium, { delayMicroseconds: delay });
    stopRequested().then(() => disk.hurry());
    // Sectors give away all that a login guards, so they are open only while the volume is.
    const token = tokenOf({ token: undefined }) ?? crypto.randomUUID();
    let waiveToken = (): boolean => false;
    await using diskServer = start(
      values.diskListen,
      DEFAULT_DISK_PORT,
      (listen) => serveDisk(disk, { listen, token, waiveToken: () => waiveToken() }),
    );
    await using tier = new FileTier(
      formatAddress(diskServer.address),
      { ...hostOptions(values, notify), partition, token },
      (serve) => start(values.listen, DEFAULT_FILE_PORT, serve),
    );
    waiveToken = (): boolean => tier.host?.locked === false;
    const address = await tier.start();
    await using page = web === undefined
      ? undefined
      : await (await import("../src/web/server.ts")).servePage({
        name: image ?? "scratch volume, in memory",
        below: await selectPartition(medium, partition),
        ...{ disk, tier, supply },
      }, { port: web });
    warnIfOpen(tier.host!, notify);
    notify(`the disk server is at ${formatAddress(diskServer.address)}`);
    if (page) notify(`the live page is at ${page.url}`);
    announce(address);

    // A server in this very process comes back only after the page has cut the power.
    await using volume = await connectVolume(address, page && supply ? {} : { retryMs: 0 });
    const shell = runShell(volume, { ...values, reconnect: () => volume.reconnect() });
    const typed = values.command.length === 0 && hasTerminal();
    return await (page && !typed ? outlast(shell, tier) : shell);
  },
});

/** Keeps the page up after a script that went well, until a signal or `E`. */
async function outlast(script: Promise<number>, tier: FileTier): Promise<number> {
  const code = await script.catch((error) => error === INTERRUPTED ? 0 : Promise.reject(error));
  if (code === 0) await Promise.race([stopRequested(), tier.shutDown]);
  return code;
}

async function makeScratch(sizeBytes: number): Promise<FaultyDevice> {
  const { FaultyDevice } = await import("../src/device/faulty.ts");
  const sectorBytes = DEFAULT_SECTOR_BYTES;
  const memory = new MemoryDevice(sizeBytes - sizeBytes % sectorBytes, { sectorBytes });
  await mkfs(memory, { blank: true, notify });
  notify(`made a scratch volume of ${formatSize(sizeBytes)}, which is gone when this ends`);
  return new FaultyDevice(memory);
}

async function openImage(
  path: string,
  { size, readOnly }: { size?: number; readOnly: boolean },
): Promise<FileDevice> {
  if (!existsSync(path) && !readOnly) await makeImage(path, size ?? parseSize(DEFAULT_SIZE));
  else if (size !== undefined) notify(`--size is for a new image, and ${path} keeps its own`);
  return await FileDevice.open(path, { readOnly, sectorBytes: DEFAULT_SECTOR_BYTES });
}

async function makeImage(path: string, sizeBytes: number): Promise<void> {
  await using device = await FileDevice.open(path, { createBytes: sizeBytes });
  try {
    await mkfs(device, { blank: true, notify });
    await device.flush();
  } catch (error) {
    await device.close();
    await Deno.remove(path);
    throw error;
  }
  notify(`made ${path}, an empty volume of ${formatSize(sizeBytes)}`);
}

/** Starts a server on the port that was asked for; failing that on the usual one, or else on any. */
function start(asked: number | undefined, usual: number, serve: (port: number) => Server): Server {
  try {
    return serve(asked ?? usual);
  } catch (error) {
    if (asked !== undefined || !hasCode(error, "EADDRINUSE")) throw error;
    return serve(0);
  }
}
