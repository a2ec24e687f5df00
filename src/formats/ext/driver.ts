/** ext2, ext3 and ext4, as one driver. @module */

import { viewOf } from "../../base/layout.ts";
import type { BlockDevice } from "../../device/device.ts";
import type { CheckOptions, CheckReport, Driver, Format, MountOptions } from "../format.ts";
import { mountExt } from "./mount.ts";
import { mkfsExt } from "./mkfs.ts";
import { EXT_MAGIC, STATE, Superblock, SUPERBLOCK_OFFSET } from "./structures.ts";
import { readSuperblock } from "./superblock.ts";

const MAGIC_END = SUPERBLOCK_OFFSET + 0x3a;

/** The ext family. */
export const extDriver: Driver = {
  types: ["ext4", "ext3", "ext2"],
  recognises: (head) =>
    head.length >= MAGIC_END &&
    new Superblock(viewOf(head), SUPERBLOCK_OFFSET).s_magic === EXT_MAGIC,
  mkfs: mkfsExt,
  mount,
  check,
};

/** A volume with no journal that was not unmounted is repaired before it is used. */
async function mount(device: BlockDevice, options: MountOptions): Promise<Format> {
  if (((await readSuperblock(device)).s_state & STATE.clean) === 0) {
    if (options.readOnly || device.readOnly) {
      options.notify?.(`the volume was not closed cleanly, and may need "sfs fsck DISK --repair"`);
    } else {
      const { problems } = await check(device, { repair: true });
      const repaired = problems.filter((problem) => problem.repaired).length;
      const left = problems.length - repaired;
      options.notify?.(
        `the volume was not closed cleanly: checked it, and made ${repaired} repairs` +
          (left > 0 ? `; faults that are left: ${left} (see "sfs fsck DISK")` : ""),
      );
    }
  }
  return await mountExt(device, options);
}

async function check(device: BlockDevice, options: CheckOptions): Promise<CheckReport> {
  const { checkExt } = await import("./check/check.ts"); // Most runs never need it.
  return await checkExt(device, options);
}
