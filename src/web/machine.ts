/** What the page watches, as whoever starts the page describes it. @module */

import { SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import type { FaultyDevice } from "../device/faulty.ts";
import type { Disk } from "../disk/disk.ts";
import type { VolumeHost } from "../volume/host.ts";

/** A file server that can be restarted. */
export interface Tier {
  /** Absent while it is stopped, and another after each start. */
  readonly host: VolumeHost | undefined;
  /** Resolves once a client has asked for everything to stop. */
  readonly shutDown: Promise<void>;
  start(): Promise<unknown>;
  /** Lets go of the disk, even if it fails. */
  stop(): Promise<void>;
}

/** A disk and the file server on it, both in this process. */
export interface Machine {
  /** What to call the volume. */
  readonly name: string;
  readonly disk: Disk;
  /** The volume's bytes beneath the simulated disk, where reading them moves no head. */
  readonly below: BlockDevice;
  readonly tier: Tier;
  /** What lies under the disk, if its power may be cut. Only for a volume that no one will miss. */
  readonly supply?: FaultyDevice;
}

/** The machine's host, or else a refusal. */
export function hostOf({ tier: { host } }: Machine): VolumeHost {
  if (host) return host;
  throw new SfsError("EAGAIN", "the file server is not running: wait for it to recover");
}
