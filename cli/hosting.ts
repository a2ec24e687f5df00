/** What `sfs fs` and `sfs up` share: the flags of a hosted volume, and telling of dropped clients. @module */

import { type HostOptions, mountOf, type VolumeHost } from "../src/volume/host.ts";
import { volumeFlags } from "./shared-flags.ts";
import { flag, type FlagValues } from "./subcommand.ts";

/** How to host a volume. Read them with {@linkcode hostOptions}. */
export const hostFlags = {
  cache: flag.size("The memory for cached blocks", { min: 1 }),
  commit: flag.choice(
    ["sync", "lazy"],
    "Make a command durable before answering it, or within five seconds",
  ).default("sync"),
  ...volumeFlags,
  openSignup: flag.toggle("Let anyone create an account on a locked volume"),
};

/** The settings of a host. */
export function hostOptions(
  { cache, commit, readOnly, openSignup }: FlagValues<typeof hostFlags>,
  notify: (message: string) => void,
): HostOptions {
  return { cacheBytes: cache, commit, readOnly, openSignup, notify };
}

/** Says so if anyone who connects is root. */
export function warnIfOpen(
  host: VolumeHost,
  notify: (message: string) => void,
): void {
  const format = mountOf(host)?.format;
  const advice = format?.info.posix === false ? "" : `; "passwd root PASSWORD" locks it`;
  if (!host.locked) notify(`the volume is open: every connection starts as root${advice}`);
}
