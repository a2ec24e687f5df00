/** How large a volume for a tree is, and how many inodes it has, where the user has not said. @module */

import { hasCode } from "../../base/errors.ts";
import { DEFAULT_SECTOR_BYTES } from "../../device/device.ts";
import { extSizeFor, planExt } from "../../formats/ext/plan.ts";
import { OLD_FIRST_INODE } from "../../formats/ext/structures.ts";
import type { MkfsOptions } from "../../formats/format.ts";
import { sfsImageBytesFor } from "../../formats/sfs/driver.ts";
import { ufsCountsFor, ufsImageBytes } from "../../formats/ufs/driver.ts";
import type { Needs } from "./needs.ts";

/** Room for the first accounts and a few small changes. */
const SPARE_BLOCKS = 64;
const SPARE_INODES = 32;
const SPARE_SHARE = 1 / 64;
/** A volume of less than this times what is needed cannot afford the usual count of inodes. */
const TIGHT = 1.25;

/** A size, and the options that make good on it. */
export interface Shape extends Pick<MkfsOptions, "blockBytes" | "inodes"> {
  readonly sizeBytes: number;
}

/** A volume that just holds a tree, with the estimate of its blocks multiplied by `growth`. */
export function shapeToFit(needs: Needs, options: MkfsOptions, growth = 1): Shape {
  const { type, blockBytes, inodes } = options;
  if (type === "sfs") return { sizeBytes: sfsImageBytesFor(needs), blockBytes, inodes };
  if (type === "ufs") {
    const least = ufsCountsFor(needs);
    const counts = { ...least, inodes: inodes ?? least.inodes };
    return { sizeBytes: ufsImageBytes(counts), blockBytes, inodes: counts.inodes };
  }
  const blocks = Math.ceil(needs.blocks * (growth + SPARE_SHARE)) + SPARE_BLOCKS;
  return extSizeFor({ blocks, inodes: inodesFor(needs) }, {
    type,
    inodes,
    blockBytes: needs.blockBytes,
  });
}

/** A volume of a given size with enough inodes for a tree, unless it is too small for them. */
export function shapeForSize(
  sizeBytes: number,
  needs: Needs,
  options: MkfsOptions,
): Shape | undefined {
  const { type, blockBytes, inodes } = options;
  const shape = { sizeBytes, blockBytes, inodes };
  if (inodes !== undefined || type === "sfs") return shape;
  const least = shapeToFit(needs, options);
  const tight = sizeBytes < least.sizeBytes * TIGHT;
  if (type === "ufs") return tight ? { ...shape, inodes: least.inodes } : shape;
  const planned = (count?: number): number =>
    planExt(sizeBytes, DEFAULT_SECTOR_BYTES, { type, blockBytes, inodes: count }).geometry
      .inodeCount;
  const enough = inodesFor(needs) + OLD_FIRST_INODE;
  const fillsIt = tight && needs.dataBytes > sizeBytes / 2;
  if (planned() >= enough && !fillsIt) return shape;
  try {
    planned(enough);
    return { ...shape, inodes: enough };
  } catch (error) {
    if (hasCode(error, "EINVAL")) return undefined;
    throw error;
  }
}

function inodesFor(needs: Needs): number {
  return Math.ceil(needs.inodes * (1 + SPARE_SHARE)) + SPARE_INODES;
}
