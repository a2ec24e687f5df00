/** Making, mounting and checking a volume, for either course layout. @module */

import { corrupt, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { Store } from "../../cache/store.ts";
import type { BlockDevice } from "../../device/device.ts";
import type { CheckOptions, CheckReport, Driver, MkfsOptions, MountOptions } from "../format.ts";
import { isDirty } from "./dirty.ts";
import { CourseFormat } from "./format.ts";
import { BLOCK_BYTES, type CourseLayout, type Geometry, geometryFault } from "./layout.ts";

/** The driver of one course layout. */
export class CourseDriver implements Driver {
  readonly types: readonly CourseLayout["type"][];

  constructor(readonly layout: CourseLayout) {
    this.types = [layout.type];
  }

  recognises(head: Uint8Array): boolean {
    return head.length === BLOCK_BYTES && this.layout.recognises(viewOf(head));
  }

  async mkfs(device: BlockDevice, options: MkfsOptions): Promise<void> {
    const { layout, layout: { type } } = this;
    if (options.label) throw new SfsError("ENOTSUP", `the ${type} layout cannot hold a label`);
    if ((options.blockBytes ?? BLOCK_BYTES) !== BLOCK_BYTES) {
      throw new SfsError("EINVAL", `the ${type} layout has blocks of ${BLOCK_BYTES} bytes only`);
    }
    const store = new Store(device, BLOCK_BYTES);
    const geometry = layout.plan(store.io.blockCount, options.inodes);
    if (!options.blank) await device.zero(0, geometry.data.start * BLOCK_BYTES);
    const format = new CourseFormat(layout, geometry, store);
    await store.transact((tx) => format.createNameless(tx, "directory"));
    await store.sync(); // Until all else is there, the disk must not look like a volume.
    await store.transact((tx) => layout.writeSuperblock(tx.fresh(0, "superblock").view, geometry));
    await store.sync();
  }

  async mount(device: BlockDevice, options: MountOptions): Promise<CourseFormat> {
    const store = new Store(device, BLOCK_BYTES, options);
    const superblock = new Uint8Array(BLOCK_BYTES);
    await store.io.read(0, superblock, "superblock");
    if (isDirty(superblock) && store.readOnlyReason !== undefined) {
      options.notify?.('the volume was not closed cleanly: run "sfs fsck DISK --repair"');
    } else if (isDirty(superblock)) {
      const { problems } = await this.check(device, { repair: true });
      const repaired = problems.filter(({ repaired }) => repaired).length;
      options.notify?.(
        `the volume was not closed cleanly: checked it, faults repaired: ${repaired}`,
      );
      if (repaired < problems.length) store.refuseChanges('it has faults: run "sfs fsck DISK"');
      await store.io.read(0, superblock, "superblock");
    }
    const format = new CourseFormat(this.layout, this.geometryOf(superblock, device), store);
    await format.countFree();
    if (!options.building) format.markDirtyWhileInUse();
    return format;
  }

  async check(device: BlockDevice, options: CheckOptions): Promise<CheckReport> {
    const { checkVolume } = await import("./check/check.ts");
    return await checkVolume(this.layout, device, options);
  }

  /** The geometry that block 0 of this device gives, if it can be used. */
  geometryOf(superblock: Uint8Array, { sizeBytes }: BlockDevice): Geometry {
    const geometry = this.layout.readSuperblock(viewOf(superblock));
    const fault = geometryFault(this.layout, geometry, Math.floor(sizeBytes / BLOCK_BYTES));
    if (fault !== undefined) throw corrupt("superblock", 0, fault);
    return geometry;
  }
}
