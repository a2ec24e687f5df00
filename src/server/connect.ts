/** Connecting to a file server. @module */

import type { AddressLike } from "../net/address.ts";
import type { DialOptions } from "../net/dial.ts";
import type { Volume } from "../volume/volume.ts";
import { Link } from "./link.ts";
import { LinkedVolume } from "./remote-volume.ts";

/**
 * A volume on a file server. It outlives a restart of the server; open files and holds do not, and
 * give `ESTALE`. A change whose answer was lost fails with `ECONNRESET` and is not repeated.
 */
export interface RemoteVolume extends Volume {
  /** Drops the connection, makes another, and logs in again. */
  reconnect(): Promise<void>;
}

/** How to reach a file server, and who to be there. */
export interface ConnectVolumeOptions extends DialOptions {
  /** How long a call keeps trying to reconnect before it fails. 10 s unless set. */
  retryMs?: number;
  /** Without one, a connection is root on an open volume, and no one on a locked one. */
  user?: string;
  /** That user's password. */
  password?: string;
}

/** Connects to a file server, and gives the same API as `openVolume` does for an image. */
export async function connectVolume(
  address: AddressLike,
  options: ConnectVolumeOptions = {},
): Promise<RemoteVolume> {
  const volume = new LinkedVolume(await Link.open(address, options));
  try {
    if (options.user !== undefined) await volume.login(options.user, options.password ?? "");
  } catch (error) {
    await volume.close();
    throw error;
  }
  return volume;
}
