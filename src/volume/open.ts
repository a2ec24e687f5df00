/** The short way to a volume's files: one connection that owns its host and its device. @module */

import type { BlockDevice } from "../device/device.ts";
import { shutdownDisk } from "../disk/control.ts";
import { openDisk, type OpenDiskOptions } from "../disk/open.ts";
import { type HostOptions, VolumeHost } from "./host.ts";
import type { LocalVolume } from "./local-volume.ts";
import type { Volume } from "./volume.ts";

/** How to reach a disk, and how to mount it. */
export type OpenVolumeOptions = HostOptions & OpenDiskOptions;

/**
 * Opens the volume on a device, in an image, or on the disk server at an address, as root. Closing
 * the volume closes the device too, and so does a failure to open it.
 */
export async function openVolume(
  disk: string | BlockDevice,
  options: OpenVolumeOptions = {},
): Promise<Volume> {
  const device = typeof disk === "string" ? await openDisk(disk, options) : disk;
  let host: VolumeHost;
  try {
    host = await VolumeHost.open(device, options);
  } catch (error) {
    await device.close();
    throw error;
  }
  host.onShutdown ??= async (): Promise<void> => {
    await host.close();
    await shutdownDisk(device);
  };
  const volume = host.connect({ trusted: true }) as LocalVolume;
  volume.afterClose = () => host.close().finally(() => device.close());
  return volume;
}
