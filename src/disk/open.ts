/** Opens whatever a `DISK` argument names. The network's code loads only for an address. @module */

import { SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import { FileDevice } from "../device/file.ts";
import { selectPartition } from "../device/partition.ts";
import { isAddress } from "../net/address.ts";
import type { DialOptions } from "../net/dial.ts";
import type { Dialect } from "../net/requests.ts";

/** How to open a disk. */
export interface OpenDiskOptions extends DialOptions {
  /** Refuse every change. */
  readOnly?: boolean;
  /** The disk server's secret, if it has one. */
  token?: string;
  /** How long a server may stay away before calls fail. 30 s unless set. */
  retryMs?: number;
  /** Hears when the server is lost, and what comes of that. */
  notify?: (message: string) => void;
  /** The partition to use. Unless set: the only ext partition, or a disk with no table whole. */
  partition?: number;
  /** Ignore any partition table, unless `partition` is set. */
  wholeDisk?: boolean;
  /** The course dialect of someone else's disk server. */
  dialect?: Dialect;
}

/** Whether a `DISK` argument names an image file, and not a server. */
export function isImage(spec: string): boolean {
  return !isAddress(spec) && !isNbdUrl(spec);
}

/** Whether a `DISK` argument is an NBD URL. It takes the kinds we lack too, to refuse them by name. */
function isNbdUrl(spec: string): boolean {
  return /^nbds?(\+\w+)?:\/\//i.test(spec);
}

/** Opens an image by its path, a disk server by its `PORT` or `HOST:PORT`, or an `nbd://` URL. */
export async function openDisk(spec: string, options: OpenDiskOptions = {}): Promise<BlockDevice> {
  const disk = await openWhole(spec, options);
  if (options.wholeDisk && options.partition === undefined) return disk;
  try {
    return await selectPartition(disk, options.partition);
  } catch (error) {
    await disk.close();
    throw error;
  }
}

async function openWhole(spec: string, options: OpenDiskOptions): Promise<BlockDevice> {
  const { dialect, readOnly } = options;
  if (dialect !== undefined) {
    if (!isAddress(spec)) {
      throw new SfsError("EINVAL", `a dialect is for a disk server, and ${spec} is not an address`);
    }
    const { ForeignDisk } = await import("./foreign.ts");
    return await ForeignDisk.connect(spec, dialect, options);
  }
  if (isImage(spec)) return await FileDevice.open(spec, { readOnly });
  if (isNbdUrl(spec)) {
    const { NbdDisk } = await import("./nbd/remote.ts");
    return await NbdDisk.connect(spec, options);
  }
  const { RemoteDisk } = await import("./remote.ts");
  return await RemoteDisk.connect(spec, options);
}
