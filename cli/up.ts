/** `sfs up`: the whole system in one command. Both servers run in this process, on real ports. @module */

import { existsSync } from "node:fs";
import { hasCode } from "../src/base/errors.ts";
import { formatSize, parseSize } from "../src/base/units.ts";
import { FileDevice } from "../src/device/file.ts";
import { Disk } from "../src/disk/disk.ts";
import { DEFAULT_SECTOR_BYTES } from "../src/disk/geometry.ts";
import { openDisk } from "../src/disk/open.ts";
import { DEFAULT_DISK_PORT } from "../src/disk/protocol.ts";
import { serveDisk } from "../src/disk/server.ts";
import { mkfs } from "../src/formats/registry.ts";
import { formatAddress } from "../src/net/address.ts";
import type { Server } from "../src/net/listener.ts";
import { connectVolume } from "../src/server/connect.ts";
import { DEFAULT_FILE_PORT } from "../src/server/protocol.ts";
import { serveFiles } from "../src/server/server.ts";
import { VolumeHost } from "../src/volume/host.ts";
import { hostFlags, hostOptions } from "./hosting.ts";
import { announce, stopRequested } from "./lifetime.ts";
import { DEFAULT_IMAGE } from "./shared-flags.ts";
import { runShell, shellFlags } from "./shell.ts";
import { flag, subcommand } from "./subcommand.ts";

const DEFAULT_SIZE = "64M";
const PORT = { max: 65535 };

export default subcommand({
  usage: ["[IMAGE] [--size SIZE] [-c COMMAND]..."],
  about:
    `Makes the image (default: ${DEFAULT_IMAGE}) if it is missing, starts a disk server and a file server on it,
and opens the shell. While it runs, "sfs client" in another terminal reaches the same files.
Leaving the shell stops both servers.`,
  examples: ["sfs up", "sfs up big.img --size 2G", `sfs up -c "put -r photos" -c df`],
  maxArguments: 1,
  flags: {
    size: flag.size(`The size of a new image (default: ${DEFAULT_SIZE})`, { min: 1 }),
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
  async run(values, [image = DEFAULT_IMAGE]): Promise<number> {
    const { size, readOnly, partition, delay } = values;
    stopRequested(); // From here on a signal must not kill us with the volume mounted.
    if (!existsSync(image) && !readOnly) await makeImage(image, size ?? parseSize(DEFAULT_SIZE));
    else if (size !== undefined) notify(`--size is for a new image, and ${image} keeps its own`);

    // Declared from the bottom up, so that they close from the top down.
    const file = await FileDevice.open(image, { readOnly, sectorBytes: DEFAULT_SECTOR_BYTES });
    await using disk = new Disk(file, { delayMicroseconds: delay });
    stopRequested().then(() => disk.hurry());
    await using diskServer = start(
      values.diskListen,
      DEFAULT_DISK_PORT,
      (listen) => serveDisk(disk, { listen }),
    );
    await using device = await openDisk(formatAddress(diskServer.address), { readOnly, partition });
    await using host = await VolumeHost.open(device, hostOptions(values, notify));
    await using server = start(
      values.listen,
      DEFAULT_FILE_PORT,
      (listen) => serveFiles(host, { listen }),
    );
    notify(`the disk server is at ${formatAddress(diskServer.address)}`);
    announce(server.address);

    // A server in this very process will not come back, so there is no point in waiting for it.
    await using volume = await connectVolume(server.address, { retryMs: 0 });
    return await runShell(volume, { ...values, reconnect: () => volume.reconnect() });
  },
});

function notify(message: string): void {
  console.error("sfs up: %s", message);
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
