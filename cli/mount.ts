/** `sfs mount`: a volume as a directory of this machine. @module */

import { SfsError } from "../src/base/errors.ts";
import { serveMount } from "../src/mount/mount.ts";
import { MountPoint } from "../src/mount/mount-point.ts";
import { isAddress } from "../src/net/address.ts";
import type { Volume } from "../src/volume/volume.ts";
import { stopRequested } from "./lifetime.ts";
import { dialFlags, dialOptions, retryFlags, retryMsOf, volumeFlags } from "./shared-flags.ts";
import { flag, type FlagValues, subcommand, UsageError } from "./subcommand.ts";

const flags = {
  user: flag.text(
    "NAME",
    "Log in to the server, with the password in SFS_PASSWORD or typed unseen",
  ),
  allowOther: flag.toggle("Let this machine's other users in, as far as each file's mode allows"),
  ...volumeFlags,
  ...retryFlags,
  ...dialFlags,
};

type Values = FlagValues<typeof flags>;

export default subcommand({
  usage: ["IMAGE|ADDRESS DIR [--user NAME] [--read-only] [--partition N] [--allow-other]"],
  about: `
Shows an image, or a file server (PORT or HOST:PORT), as the directory DIR, where any program can
use it. It needs Linux and fusermount3, but not root. It prints "mounted on DIR" when it is ready,
and runs until Ctrl-C or "fusermount3 -u DIR". The image is whole once it has exited.`,
  examples: [
    "sfs mount disk.img mnt",
    "sfs mount card.img mnt --partition 2 --read-only",
    "sfs mount 7790 mnt --user ada",
  ],
  maxArguments: 2,
  flags,
  async run(values, [source, directory]): Promise<void> {
    if (directory === undefined) throw new UsageError("name an image or a server, and a directory");
    checkSystem(Deno.build.os);
    // Every new file starts as a look-up that fails, and a stack would be most of that one's cost.
    if (!Deno.env.get("SFS_DEBUG")) Error.stackTraceLimit = 0;
    const point = MountPoint.at(directory);
    await using volume = await (isAddress(source) ? onServer : onImage)(source, values);
    if (values.user !== undefined) await logIn(volume, values.user);
    const hungUp = new Promise<void>((resolve) => Deno.addSignalListener("SIGHUP", resolve));
    await serveMount(volume, point, {
      source,
      readOnly: values.readOnly,
      allowOther: values.allowOther,
      stop: Promise.race([stopRequested(), hungUp]),
      ready: () => console.error("mounted on %s", point.path),
      notify,
    });
  },
});

/** Refuses a system that has no FUSE of Linux's kind. */
export function checkSystem(os: string): void {
  if (os === "linux") return;
  throw new SfsError(
    "ENOTSUP",
    `mounting works only on Linux: use "sfs client", whose "get -r" and "put -r" copy whole ` +
      `folders, or mount inside ${os === "windows" ? "WSL 2" : "a Linux virtual machine"}`,
  );
}

function notify(message: string): void {
  console.error("sfs mount: %s", message);
}

async function onImage(image: string, values: Values): Promise<Volume> {
  const misplaced = (["user", "ca", "retry"] as const).find((key) => values[key] !== undefined);
  if (misplaced) throw new UsageError(`--${misplaced} is for a server, not an image`);
  const { openVolume } = await import("../src/volume/open.ts");
  stopRequested(); // From here on a signal must not kill us with the volume open.
  return await openVolume(image, {
    readOnly: values.readOnly,
    partition: values.partition,
    notify,
  });
}

async function onServer(address: string, values: Values): Promise<Volume> {
  if (values.partition !== undefined) {
    throw new UsageError(`--partition is for an image: give it to "sfs fs" instead`);
  }
  const { connectVolume } = await import("../src/server/connect.ts");
  return await connectVolume(address, { ...dialOptions(values), retryMs: retryMsOf(values) });
}

async function logIn(volume: Volume, user: string): Promise<void> {
  const [shell, { hasTerminal }] = [await import("./shell.ts"), await import("./input.ts")];
  const askSecret = async (prompt: string): Promise<string> => {
    using editor = new (await import("./terminal/editor.ts")).Editor();
    return await editor.readSecret(prompt);
  };
  await shell.logIn(volume, user, hasTerminal() ? askSecret : undefined);
}
