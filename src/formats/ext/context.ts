/** The parts of a mounted ext volume that every part of the driver works with. @module */

import { SfsError } from "../../base/errors.ts";
import { Store } from "../../cache/store.ts";
import type { BlockDevice } from "../../device/device.ts";
import type { MountOptions } from "../format.ts";
import { checkFeatures } from "./features.ts";
import { Geometry } from "./geometry.ts";
import { Groups } from "./groups.ts";
import { readSuperblock } from "./superblock.ts";

/** An ext volume's blocks, shape and groups. */
export interface Ext {
  readonly store: Store;
  readonly geometry: Geometry;
  readonly groups: Groups;
}

/** Opens a volume as it stands on the disk. Nothing is replayed, repaired or written. */
export async function openExt(device: BlockDevice, options: MountOptions = {}): Promise<Ext> {
  const superblock = await readSuperblock(device);
  const readOnlyReason = checkFeatures(superblock);
  const geometry = new Geometry(superblock);
  checkFits(geometry, device);
  const store = new Store(device, geometry.blockBytes, options);
  if (readOnlyReason !== undefined) store.refuseChanges(readOnlyReason);
  return { store, geometry, groups: new Groups(store, geometry) };
}

/** Refuses a volume that is larger than its device, or whose blocks are smaller than a sector. */
export function checkFits({ blockBytes, blockCount }: Geometry, device: BlockDevice): void {
  if (blockCount * blockBytes > device.sizeBytes) {
    throw new SfsError(
      "EUCLEAN",
      `the image is truncated: its superblock describes ${blockCount * blockBytes} bytes but it ` +
        `has ${device.sizeBytes}; copy it again, or lengthen it and run "sfs fsck DISK --repair"`,
    );
  }
  if (blockBytes < device.sectorBytes) {
    throw new SfsError(
      "EINVAL",
      `the volume's blocks (${blockBytes} bytes) are smaller than the disk's sectors ` +
        `(${device.sectorBytes}): serve it with a smaller --sector-size`,
    );
  }
}
