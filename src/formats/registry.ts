/** The formats that sfs knows, and how to tell which one a disk holds. @module */

import { SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import { notAVolume } from "../device/identify.ts";
import { extDriver } from "./ext/driver.ts";
import type {
  CheckOptions,
  CheckReport,
  Driver,
  Format,
  MkfsOptions,
  MountOptions,
} from "./format.ts";
import { sfsDriver } from "./sfs/driver.ts";
import type { FormatType } from "./types.ts";
import { ufsDriver } from "./ufs/driver.ts";

/** `ufs` is last because it has no magic number. */
const DRIVERS: readonly Driver[] = [extDriver, sfsDriver, ufsDriver];
const HEAD_BYTES = 4096;

/** Every type that `mkfs` makes. The first is the default. */
export const FORMAT_TYPES: readonly FormatType[] = DRIVERS.flatMap(({ types }) => types);

/** The driver for what the device holds, if it holds a volume. */
export async function recognise(device: BlockDevice): Promise<Driver | undefined> {
  const head = new Uint8Array(Math.min(HEAD_BYTES, device.sizeBytes));
  await device.read(0, head);
  return DRIVERS.find((driver) => driver.recognises(head, device.sizeBytes));
}

/** Makes an empty volume, whatever the device held. */
export async function mkfs(device: BlockDevice, options: MkfsOptions = {}): Promise<void> {
  refusePath(device);
  const type = options.type ?? FORMAT_TYPES[0];
  const driver = DRIVERS.find(({ types }) => types.includes(type));
  if (driver === undefined) {
    throw new SfsError("EINVAL", `unknown type "${type}": choose from ${FORMAT_TYPES.join(", ")}`);
  }
  await driver.mkfs(device, { ...options, type });
}

/** Mounts the volume on a device. `ENOMEDIUM` if the disk is blank, `EMEDIUMTYPE` if foreign. */
export async function mount(device: BlockDevice, options: MountOptions = {}): Promise<Format> {
  const driver = await recognise(device);
  if (driver === undefined) throw await notAVolume(device);
  return await driver.mount(device, options);
}

/** Checks, and on request repairs, the volume on a device that no one has mounted. */
export async function fsck(device: BlockDevice, options: CheckOptions = {}): Promise<CheckReport> {
  refusePath(device);
  // What no driver recognises may be an ext volume that only a backup superblock can vouch for.
  const driver = await recognise(device) ?? extDriver;
  return await driver.check(device, options);
}

/** `openVolume` and `buildImage` take paths, so a program with no types may well try one here. */
function refusePath(device: unknown): void {
  if (typeof device !== "string") return;
  throw new SfsError("EINVAL", `"${device}" is not a device: open it with openDisk first`);
}
