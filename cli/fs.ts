/** `sfs fs`: serves the files of a disk server's disk, or of an image. @module */

import { existsSync } from "node:fs";
import { openDisk } from "../src/disk/open.ts";
import { DEFAULT_DISK_PORT } from "../src/disk/protocol.ts";
import { type Address, isAddress, parseAddress } from "../src/net/address.ts";
import { stdioConnection } from "../src/net/connection.ts";
import type { ReplyLog } from "../src/net/dialect.ts";
import { type Dialect, DIALECTS } from "../src/net/requests.ts";
import { DEFAULT_FILE_PORT } from "../src/server/protocol.ts";
import { type FileServerOptions, serveFiles, stopBelow } from "../src/server/server.ts";
import { mountOf, VolumeHost } from "../src/volume/host.ts";
import { hostFlags, hostOptions, warnIfOpen } from "./hosting.ts";
import { announce, serveUntilStopped, stopRequested } from "./lifetime.ts";
import { openLog } from "./log-file.ts";
import { dropReporter, notifier } from "./output.ts";
import { dialFlags, dialOptions, listenFlags, listenOptions } from "./shared-flags.ts";
import { tokenFlags, tokenOf } from "./shared-flags.ts";
import { flag, type FlagValues, subcommand, UsageError } from "./subcommand.ts";

const flags = {
  listen: flag.custom("ADDRESS", `PORT or HOST:PORT (default: ${DEFAULT_FILE_PORT})`, parseAddress),
  ...hostFlags,
  ...listenFlags,
  ...tokenFlags,
  ...dialFlags,
  retry: flag.number("SECONDS", "How long to wait for a disk server that has gone (default: 30)"),
  dialect: flag.choice(DIALECTS, "The course dialect of clients that send text").default("yesno"),
  stdio: flag.toggle("Serve that dialect on standard input and output, not on a port"),
  log: flag.text("FILE", "Write the course dialects' replies to this file too"),
  diskDialect: flag.choice(DIALECTS, "The disk server is someone else's, and speaks this"),
  udp: flag.custom("ADDRESS", "Serve MFS on this UDP port, and TCP only if --listen", parseAddress),
};

type Settings = FlagValues<typeof flags> & { disk: string };

const notify = notifier("fs");

export default subcommand({
  usage: [
    "[DISK] [--listen ADDRESS] [--cache SIZE] [--commit sync|lazy] [--read-only] [--partition N]",
    "DISKPORT FSPORT",
    "IMAGE --udp PORT",
  ],
  about:
    `Serves a volume's files to any number of clients. DISK is a disk server's PORT or HOST:PORT (by
default ${DEFAULT_DISK_PORT}), an image or an nbd:// URL. To listen beyond loopback it needs a locked volume
and TLS.`,
  examples: [
    "sfs fs",
    "sfs fs disk.img --listen 0.0.0.0:7790 --cert cert.pem --key key.pem",
    "sfs fs 7780 7790 --dialect codes --disk-dialect codes",
  ],
  maxArguments: 2,
  flags,
  async run(values, args): Promise<number | void> {
    const settings = readArguments(values, args);
    const { disk, udp, readOnly, partition, retry, diskDialect, dialect, listen } = settings;
    if (udp && !isAddress(disk) && !disk.includes("://") && !existsSync(disk)) {
      console.error("image does not exist"); // The course's tests compare these very words.
      return 1;
    }
    const security = listenOptions(settings);

    await using device = await openDisk(disk, {
      ...{ readOnly, partition, dialect: diskDialect, token: tokenOf(settings), notify },
      ...dialOptions(settings),
      retryMs: retry === undefined ? undefined : retry * 1000,
    });
    stopRequested(); // From here on a signal must not kill us with the volume mounted.
    await using host = await VolumeHost.open(device, hostOptions(settings, notify));
    using log = await openLog(settings.log);
    describe(host, settings);

    if (settings.stdio) return await serveStdio(host, dialect, log);
    const text = dialect === "framed" ? undefined : dialect;
    const options = { ...security, listen, dialect: text, log, onError: dropReporter(notify) };
    if (udp) return await serveUdp(host, udp, options);
    await serveUntilStopped(serveFiles(host, options));
  },
});

function readArguments(values: FlagValues<typeof flags>, args: string[]): Settings {
  const [disk = String(DEFAULT_DISK_PORT), port] = args;
  if (port !== undefined && values.listen) {
    throw new UsageError("give the port as an argument or with --listen, not both");
  }
  if (port !== undefined && !isAddress(port)) throw new UsageError(`"${port}" is not a port`);
  const listen = port === undefined ? values.listen : flags.listen.read([port]);
  if (values.stdio && (listen || values.udp)) {
    throw new UsageError("--stdio serves no port: leave one out");
  }
  return { ...values, disk, listen };
}

/** Says whatever the operator might not expect. */
function describe(host: VolumeHost, { diskDialect, udp }: Settings): void {
  const format = mountOf(host)?.format;
  const readOnlyReason = format?.store.readOnlyReason;
  if (format === undefined) notify(`the disk is blank: a client's "f" is needed to format it`);
  if (readOnlyReason !== undefined) notify(`the volume is read-only: ${readOnlyReason}`);
  if (diskDialect) {
    notify("a course disk server has no flush: after a power failure, changes may be lost");
  }
  if (!udp) warnIfOpen(host, notify);
}

async function serveStdio(host: VolumeHost, dialect: Dialect, log?: ReplyLog): Promise<void> {
  const { serveFileDialect } = await import("../src/server/dialects/serve.ts");
  let shutDown = false;
  host.onShutdown = () => void (shutDown = true);
  await using connection = stdioConnection();
  stopRequested().then(() => connection.reader.stop());
  await serveFileDialect(host, connection, dialect, { log });
  if (shutDown) await stopBelow(host);
}

async function serveUdp(
  host: VolumeHost,
  address: Address,
  options: FileServerOptions,
): Promise<void> {
  const { serveMfs } = await import("../src/server/mfs/server.ts");
  const shutDown = new Promise<true>((resolve) => host.onShutdown = () => resolve(true));
  await using mfs = await serveMfs(host, { listen: address, insecure: options.insecure, notify });
  if (options.listen) {
    const server = serveFiles(host, options);
    announce(mfs.address, "MFS");
    return await serveUntilStopped(server);
  }
  announce(mfs.address);
  if (!await Promise.race([shutDown, stopRequested()])) return;
  await mfs.close();
  await stopBelow(host);
}
