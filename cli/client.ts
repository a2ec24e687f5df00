/** `sfs client`: commands on a file server or straight on an image, or requests to a disk. @module */

import { isAddress } from "../src/net/address.ts";
import { requestLines } from "./input.ts";
import { stopRequested } from "./lifetime.ts";
import { notifier } from "./output.ts";
import {
  dialFlags,
  dialOptions,
  retryFlags,
  retryMsOf,
  tokenFlags,
  tokenOf,
  volumeFlags,
} from "./shared-flags.ts";
import { runShell, shellFlags } from "./shell.ts";
import { flag, type FlagValues, subcommand, UsageError } from "./subcommand.ts";

const FILE_SERVER = "7790";
const DISK_SERVER = "7780";

const flags = {
  ...shellFlags,
  ...volumeFlags,
  ...retryFlags,
  dialect: flag.choice(["framed", "yesno", "codes"], "Speak a course dialect to another's server"),
  disk: flag.toggle("Talk to a disk server, with I, R c s, W c s LEN DATA and E"),
  random: flag.integer("N", "With --disk: make N random requests, and check what is read"),
  seed: flag.integer("S", "With --random: the seed of the requests", { max: 2 ** 32 - 1 }),
  depth: flag.integer("N", "With --random: requests under way at once", { min: 1, max: 128 }),
  force: flag.toggle("With --random: overwrite even a volume with random data"),
  ...tokenFlags,
  ...dialFlags,
};

type Values = FlagValues<typeof flags>;

export default subcommand({
  usage: [
    "[IMAGE | ADDRESS] [-c COMMAND]... [--user NAME] [--json] [--read-only]",
    "--disk ADDRESS [-c REQUEST]... [--random N --seed S]",
  ],
  about: `
Runs commands on a file server (PORT or HOST:PORT; by default ${FILE_SERVER}), or straight on an image.
They come from -c, a pipe or the terminal; the command "help" lists them. Outside a terminal it
prints results only, and stops at the first failure. Exit codes: 0 done, 1 failed, 2 wrong usage.`,
  examples: [
    "sfs client",
    `sfs client disk.img -c "put -r photos" -c "ls -l photos"`,
    "sfs client 7790 --user ada --json < script.txt",
    "sfs client --disk 7780 --random 10000 --seed 1",
  ],
  maxArguments: 1,
  flags,
  run(values, [target]): Promise<number> {
    if (values.disk) return onDisk(target ?? DISK_SERVER, values);
    refuse(values, ["random", "seed", "depth", "force", "token"], "needs --disk");
    if (values.dialect !== undefined) return inDialect(target ?? FILE_SERVER, values);
    if (target === undefined || isAddress(target)) return onServer(target ?? FILE_SERVER, values);
    return onImage(target, values);
  },
});

/** A flag that would do nothing is refused, since its user expects it to do something. */
function refuse(values: Values, keys: (keyof Values)[], reason: string): void {
  const given = keys.find((key) => values[key] !== undefined && values[key] !== false);
  if (given === undefined) return;
  throw new UsageError(`--${given === "readOnly" ? "read-only" : given} ${reason}`);
}

async function onImage(image: string, values: Values): Promise<number> {
  refuse(values, ["ca", "retry"], "is for a server, not an image");
  const { openVolume } = await import("../src/volume/open.ts");
  stopRequested(); // From here on a signal must not kill us with the volume open.
  const { readOnly, partition } = values;
  const notify = notifier("client");
  await using volume = await openVolume(image, { readOnly, partition, notify });
  return await runShell(volume, values);
}

async function onServer(address: string, values: Values): Promise<number> {
  refuse(values, ["partition"], `is for an image: give it to "sfs fs" instead`);
  const { connectVolume } = await import("../src/server/connect.ts");
  const retryMs = retryMsOf(values);
  await using volume = await connectVolume(address, { ...dialOptions(values), retryMs });
  return await runShell(volume, { ...values, reconnect: () => volume.reconnect() });
}

async function onDisk(address: string, values: Values): Promise<number> {
  refuse(values, ["user", "partition", "readOnly", "retry"], "does not go with --disk");
  if (values.random === undefined) refuse(values, ["seed", "depth", "force"], "needs --random");
  else if (values.command.length > 0) throw new UsageError("give either -c or --random");
  const { runDiskClient } = await import("./disk-client.ts");
  const { random, seed, depth, json, force, dialect } = values;
  return await runDiskClient(address, {
    ...{ random, seed, depth, json, force, dialect, token: tokenOf(values) },
    ...dialOptions(values),
    ...requestLines(values.command, "disk> "),
  });
}

async function inDialect(address: string, values: Values): Promise<number> {
  refuse(
    values,
    ["user", "json", "partition", "readOnly", "ca", "retry"],
    "does not go with --dialect",
  );
  const { runDialectClient } = await import("./dialect-client.ts");
  const dialect = values.dialect!;
  return await runDialectClient({
    address,
    dialect,
    ...requestLines(values.command, `${dialect}> `),
  });
}
