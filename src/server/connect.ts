/** Connecting to a file server. @module */

import type { AddressLike } from "../net/address.ts";
import { Link, type LinkOptions } from "./link.ts";
import { RemoteVolume } from "./remote-volume.ts";

export { RemoteVolume };

/** How to reach a file server, and who to be there. */
export interface ConnectOptions extends LinkOptions {
  /** Without one, a connection is root on an open volume, and no one on a locked one. */
  user?: string;
  password?: string;
}

/** Connects to a file server, and gives the same API as `openVolume` does for an image. */
export async function connectVolume(
  address: AddressLike,
  options: ConnectOptions = {},
): Promise<RemoteVolume> {
  const volume = new RemoteVolume(await Link.open(address, options));
  try {
    if (options.user !== undefined) await volume.login(options.user, options.password ?? "");
  } catch (error) {
    await volume.close();
    throw error;
  }
  return volume;
}
