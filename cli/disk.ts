/** `sfs disk`: serves an image as a simulated disk. @module */

import type { BlockDevice } from "../src/device/device.ts";
import { FaultyDevice, POWER_LOSS_MODES } from "../src/device/faulty.ts";
import { FileDevice } from "../src/device/file.ts";
import { serveDiskDialect, WORDINGS } from "../src/disk/dialects.ts";
import { Disk } from "../src/disk/disk.ts";
import { type Geometry, geometryFor, SECTOR_SIZES, sizeOf } from "../src/disk/geometry.ts";
import { DEFAULT_DISK_PORT } from "../src/disk/protocol.ts";
import { SCHEDULERS } from "../src/disk/scheduler.ts";
import { type DiskServerOptions, serveDisk } from "../src/disk/server.ts";
import { type Address, parseAddress } from "../src/net/address.ts";
import { stdioConnection } from "../src/net/connection.ts";
import type { ReplyLog } from "../src/net/dialect.ts";
import { type Dialect, DIALECTS } from "../src/net/requests.ts";
import { announce, serveUntilStopped, stopRequested } from "./lifetime.ts";
import { openLog } from "./log-file.ts";
import { dropReporter, notifier } from "./output.ts";
import { DEFAULT_IMAGE, listenFlags, listenOptions, tokenFlags, tokenOf } from "./shared-flags.ts";
import { flag, type FlagValues, parseInteger, parseNumber, subcommand } from "./subcommand.ts";
import { UsageError } from "./subcommand.ts";

const COUNT = { min: 1 };
const DELAY = { max: 1e7 };
const RATE = { max: 1 };

const faultFlags = {
  powerLossAt: flag.integer("N", "Lose power during the Nth write, and exit", COUNT),
  powerLoss: flag.choice(POWER_LOSS_MODES, "What that does to unflushed writes (default: tear)"),
  readErrors: flag.number("RATE", "The chance, from 0 to 1, that a read fails", RATE),
  writeErrors: flag.number("RATE", "The chance that a write or a flush fails", RATE),
  bitFlips: flag.number("RATE", "The chance that a read has one bit wrong", RATE),
  seed: flag.integer("S", "The seed of all those faults").default("1"),
};

const flags = {
  listen: flag.custom("ADDRESS", `PORT or HOST:PORT (default: ${DEFAULT_DISK_PORT})`, parseAddress),
  nbd: flag.custom("ADDRESS", "Serve NBD here; without --listen, nothing else", parseAddress),
  cylinders: flag.integer("C", "Cylinders; with --sectors, a missing image is made", COUNT),
  sectors: flag.integer("S", "Sectors in each cylinder", COUNT),
  sectorSize: flag.choice(SECTOR_SIZES, "Bytes in a sector (default: 256; 128 for codes)"),
  delay: flag.number("MICROSECONDS", "The time to cross one cylinder", DELAY),
  rpm: flag.number("N", "Turns a minute: requests also wait for their sectors", COUNT),
  scheduler: flag.choice(SCHEDULERS, "Which waiting request goes next").default("fifo"),
  readOnly: flag.toggle("Refuse every write"),
  dialect: flag.choice(DIALECTS, "The course dialect of clients that send text").default("yesno"),
  stdio: flag.toggle("Serve that dialect on standard input and output, not on a port"),
  log: flag.text("FILE", "Write the course dialects' replies to this file too"),
  ...tokenFlags,
  ...listenFlags,
  ...faultFlags,
};

type Settings = FlagValues<typeof flags> & { image: string };

const onError = dropReporter(notifier("disk"));

export default subcommand({
  usage: [
    "[IMAGE] [--listen ADDRESS] [--cylinders C --sectors S] [--delay MICROSECONDS]",
    "C S DELAY FILE [PORT]",
  ],
  about: `Serves an image (default: ${DEFAULT_IMAGE}) as a disk with cylinders and one head. With no
geometry, one is derived from the image's size. In the second form FILE is made if it is missing,
and with no PORT it means --stdio --log disk.log.`,
  examples: [
    "sfs disk --delay 20 --scheduler clook",
    "sfs disk 400 400 20 course.img 7780",
    "sfs disk --power-loss-at 100 --seed 7",
  ],
  maxArguments: 5,
  flags,
  async run(values, args): Promise<void> {
    const settings = readArguments(values, args);
    const { dialect, listen, nbd, delay, rpm, scheduler, readOnly } = settings;
    if (settings.stdio && (listen || nbd)) {
      throw new UsageError("--stdio serves no port: leave one out");
    }
    const security = { ...listenOptions(settings), token: tokenOf(settings) };

    const { sectorBytes } = await measureImage(settings);
    const image = await FileDevice.open(settings.image, { readOnly, sectorBytes });
    const imageChanged = changeTime(settings.image);
    const device = withFaults(image, settings);
    const { cylinders, sectors: sectorsPerCylinder } = settings;
    const geometry = { cylinders, sectorsPerCylinder };
    await using disk = new Disk(device, { geometry, delayMicroseconds: delay, rpm, scheduler });
    using log = await openLog(settings.log);
    stopRequested().then(() => disk.hurry());

    if (settings.stdio) await serveStdio(disk, dialect, log);
    else {
      const text = dialect === "framed" ? undefined : dialect;
      const options = { ...security, listen, dialect: text, log, imageChanged, onError };
      await servePorts(disk, options, nbd);
    }
    // The last flush is the server's own, and no injected error may cost it the image.
    if (device instanceof FaultyDevice) device.faults.writeErrorRate = 0;
    await disk.flush();
  },
});

function readArguments(values: FlagValues<typeof flags>, args: string[]): Settings {
  if (args.length <= 1) return { ...values, image: args[0] ?? DEFAULT_IMAGE };
  if (args.length < 4) throw new UsageError("give an IMAGE alone, or all of C S DELAY FILE");
  const [cylinders, sectors, delay, image, port] = args;
  if (
    (values.cylinders ?? values.sectors ?? values.delay ?? (port && values.listen)) !== undefined
  ) {
    throw new UsageError("give the geometry, delay and port as arguments or as flags, not both");
  }
  const listen = port === undefined ? values.listen : parsePort(port);
  return {
    ...values,
    ...!listen && !values.nbd && { stdio: true, log: values.log ?? "disk.log" },
    cylinders: parseInteger(cylinders, COUNT),
    sectors: parseInteger(sectors, COUNT),
    delay: parseNumber(delay, DELAY),
    image,
    listen,
  };
}

function parsePort(text: string): Address {
  return parseAddress(parseInteger(text, { max: 65535 }));
}

/** Settles the geometry, and makes the image if it is missing and the settings give its size. */
async function measureImage(settings: Settings): Promise<Geometry> {
  const { cylinders, sectors: sectorsPerCylinder, sectorSize: sectorBytes, readOnly } = settings;
  const usualBytes = WORDINGS[settings.dialect].sectorBytes;
  const createBytes = cylinders && sectorsPerCylinder &&
    sizeOf({ cylinders, sectorsPerCylinder, sectorBytes: sectorBytes ?? usualBytes });
  await using image = await FileDevice.open(settings.image, { readOnly, createBytes });
  if (createBytes) await image.flush();
  return geometryFor(image.sizeBytes, { cylinders, sectorsPerCylinder, sectorBytes }, usualBytes);
}

function changeTime(image: string): Date | undefined {
  const { isFile, mtime } = Deno.statSync(image);
  return isFile && mtime ? mtime : undefined;
}

function withFaults(image: FileDevice, settings: Settings): BlockDevice {
  const { powerLossAt, powerLoss, readErrors, writeErrors, bitFlips, seed } = settings;
  if (powerLoss && !powerLossAt) throw new UsageError("--power-loss needs --power-loss-at N");
  if (!(powerLossAt || readErrors || writeErrors || bitFlips)) return image;
  return new FaultyDevice(image, {
    seed,
    powerLossAtWrite: powerLossAt,
    powerLoss,
    readErrorRate: readErrors,
    writeErrorRate: writeErrors,
    bitFlipRate: bitFlips,
    onPowerLoss(): never {
      console.error(`sfs disk: lost power at write ${powerLossAt} (seed ${seed})`);
      Deno.exit(1);
    },
  });
}

async function servePorts(disk: Disk, options: DiskServerOptions, nbd?: Address): Promise<void> {
  if (nbd === undefined) return await serveUntilStopped(serveDisk(disk, options));
  const { serveNbd } = await import("../src/disk/nbd/server.ts");
  await using nbdServer = serveNbd(disk, { ...options, listen: nbd });
  if (options.listen === undefined) return await serveUntilStopped(nbdServer);
  const server = serveDisk(disk, options);
  announce(nbdServer.address, "NBD");
  await serveUntilStopped(server);
}

async function serveStdio(disk: Disk, dialect: Dialect, log?: ReplyLog): Promise<void> {
  await using connection = stdioConnection();
  stopRequested().then(() => connection.reader.stop());
  await serveDiskDialect(disk, connection, dialect, log);
}
