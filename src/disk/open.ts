/** Opens whatever a `DISK` argument names. The network's code loads only for an address. @module */

import { SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import { FileDevice } from "../device/file.ts";
import { selectPartition } from "../device/partition.ts";
import { isAddress } from "../net/address.ts";
import type { Dialect } from "../net/requests.ts";
import type { RemoteDiskOptions } from "./remote.ts";

/** How to open a disk. */
export interface OpenDiskOptions extends RemoteDiskOptions {
  /** The partition to use. Unless set: the only ext partition, or a disk with no table whole. */
  partition?: number;
  /** Ignore any partition table, unless `partition` is set. */
  wholeDisk?: boolean;
  /** The course dialect of someone else's disk server. */
  dialect?: Dialect;
}

/** Whether a `DISK` argument names an image file, and not a server. */
export function isImage(spec: string): boolean {
  return !isAddress(spec);
}

/** Opens an image by its path, or a disk server's disk by its `PORT` or `HOST:PORT`. */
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
  if (isImage(spec)) {
    if (dialect === undefined) return await FileDevice.open(spec, { readOnly });
    throw new SfsError("EINVAL", `a dialect is for a disk server, and ${spec} is not an address`);
  }
  if (dialect === undefined) {
    const { RemoteDisk } = await import("./remote.ts");
    return await RemoteDisk.connect(spec, options);
  }
  const { ForeignDisk } = await import("./foreign.ts");
  return await ForeignDisk.connect(spec, dialect, options);
}
