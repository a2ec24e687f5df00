/** What can be asked of the disk under any device, beyond reading and writing it. @module */

import type { BlockDevice } from "../device/device.ts";
import { PartitionDevice } from "../device/partition.ts";
import type { DiskCounters } from "./counters.ts";
import type { Disk } from "./disk.ts";
import { logRequests, type RequestLog } from "./request-log.ts";

/** What a simulated disk, or a disk behind a server, offers besides. */
interface Controls {
  readonly counters?: DiskCounters | (() => Promise<DiskCounters>);
  readonly observers?: Disk["observers"];
  startRequestLog?(): Promise<() => Promise<RequestLog>>;
  shutdown?(): Promise<void>;
  whenBack?(): Promise<void> | undefined;
}

function controlsOf(device: BlockDevice): Controls & BlockDevice {
  return device instanceof PartitionDevice ? device.whole : device;
}

/** The counters of the simulated disk that a device is on, if it is on one. */
export async function diskCounters(device: BlockDevice): Promise<DiskCounters | undefined> {
  const disk = controlsOf(device);
  const counters = typeof disk.counters === "function" ? await disk.counters() : disk.counters;
  // Other devices may have counters of their own under that name.
  return counters?.travelCylinders === undefined ? undefined : counters;
}

/** Starts a record of what the simulated disk under a device serves, if there is one. */
export async function startRequestLog(
  device: BlockDevice,
): Promise<(() => Promise<RequestLog>) | undefined> {
  const disk = controlsOf(device);
  if (disk.observers === undefined) return await disk.startRequestLog?.();
  const end = logRequests(disk as Disk);
  return () => Promise.resolve(end());
}

/**
 * Flushes and stops the disk server that a device is on, if it is on one, and closes the device.
 */
export async function shutdownDisk(device: BlockDevice): Promise<void> {
  await controlsOf(device).shutdown?.();
}

/** If a device's server is away, the promise of its return, which fails if it stays away. */
export function whenDiskIsBack(device: BlockDevice): Promise<void> | undefined {
  return controlsOf(device).whenBack?.();
}
