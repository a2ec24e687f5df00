/** Flags that several subcommands have, to spread into their own: `{ ...volumeFlags }`. @module */

import { hostError } from "../src/base/errors.ts";
import type { DialOptions } from "../src/net/dial.ts";
import type { ListenOptions } from "../src/net/listener.ts";
import { flag, type FlagValues, UsageError } from "./flags.ts";

/** The image of a command line that names none. */
export const DEFAULT_IMAGE = "disk.img";

const insecure = flag.toggle("Allow addresses beyond loopback without TLS or a login");

/** Which part of a disk to open, and how. */
export const volumeFlags = {
  partition: flag.integer("N", "The partition to use, if the disk has several", { min: 1 }),
  readOnly: flag.toggle("Change nothing on the disk"),
};

/** For a subcommand that listens. Read them with {@linkcode listenOptions}. */
export const listenFlags = {
  cert: flag.text("FILE", "Serve TLS with this PEM certificate chain"),
  key: flag.text("FILE", "The certificate's PEM private key"),
  insecure,
};

/** For a subcommand that connects to a server. Read them with {@linkcode dialOptions}. */
export const dialFlags = {
  ca: flag.text("FILE", "Connect with TLS, trusting this PEM certificate too"),
  insecure,
};

/** For a client of a file server. Read it with {@linkcode retryMsOf}. */
export const retryFlags = {
  retry: flag.number("SECONDS", "How long to wait for a file server that has gone (default: 10)", {
    max: 86_400,
  }),
};

/** For either end of a connection to a disk server. Read it with {@linkcode tokenOf}. */
export const tokenFlags = {
  token: flag.text("TOKEN", "The disk server's secret; SFS_TOKEN keeps it out of the process list"),
};

/** The TLS settings of a server, with the files read. */
export function listenOptions(
  { cert, key, insecure }: FlagValues<typeof listenFlags>,
): Pick<ListenOptions, "tls" | "insecure"> {
  if (cert === undefined && key === undefined) return { insecure };
  if (cert === undefined || key === undefined) {
    throw new UsageError("--cert and --key go together: give both");
  }
  return { insecure, tls: { cert: readPem(cert), key: readPem(key) } };
}

/** The TLS settings of a client, with the file read. */
export function dialOptions({ ca, insecure }: FlagValues<typeof dialFlags>): DialOptions {
  return { insecure, ca: ca === undefined ? undefined : readPem(ca) };
}

/** How long to keep reconnecting, if the user has said. */
export function retryMsOf({ retry }: FlagValues<typeof retryFlags>): number | undefined {
  return retry === undefined ? undefined : retry * 1000;
}

/** The disk server's token, from the flag or else the environment. */
export function tokenOf({ token }: FlagValues<typeof tokenFlags>): string | undefined {
  if (token === "") throw new UsageError("--token is empty");
  return token ?? (Deno.env.get("SFS_TOKEN") || undefined);
}

function readPem(path: string): string {
  try {
    return Deno.readTextFileSync(path);
  } catch (error) {
    throw hostError(error, `cannot read ${path}`);
  }
}
