/**
 * Cylinders and sectors. An image is only its bytes, so its geometry is chosen when it is served:
 * sector `(c, s)` is at byte `(c × sectorsPerCylinder + s) × sectorBytes`.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { type BlockDevice, checkRange } from "../device/device.ts";

/** The sizes that a sector can have. */
export const SECTOR_SIZES = [128, 256, 512, 4096] as const;
/** The sector size of a simulated disk that is given none. */
export const DEFAULT_SECTOR_BYTES = 256;
/** How much shorter than a square disk's a derived cylinder may be, to divide the disk exactly. */
const MAX_SLENDERNESS = 16;

/** The shape of a disk. */
export interface Geometry {
  /** How many places the head can be at. */
  readonly cylinders: number;
  /** The sectors that can be reached without moving the head. */
  readonly sectorsPerCylinder: number;
  /** The size of a sector. */
  readonly sectorBytes: number;
}

/** The bytes in a disk of this shape. */
export function sizeOf({ cylinders, sectorsPerCylinder, sectorBytes }: Geometry): number {
  const sizeBytes = cylinders * sectorsPerCylinder * sectorBytes;
  if (Number.isSafeInteger(sizeBytes)) return sizeBytes;
  throw new SfsError(
    "EINVAL",
    `${cylinders} cylinders of ${sectorsPerCylinder} sectors is too large`,
  );
}

/**
 * The geometry of an image: what was asked for, with the rest derived, or an error if the two
 * contradict each other. Asked for nothing, it is as near to square as divides the image exactly.
 */
export function geometryFor(
  sizeBytes: number,
  asked: Partial<Geometry> = {},
  defaultSectorBytes: number = DEFAULT_SECTOR_BYTES,
): Geometry {
  const { cylinders, sectorsPerCylinder } = asked;
  const implied = SECTOR_SIZES.find((size) =>
    size * cylinders! * sectorsPerCylinder! === sizeBytes
  );
  const sectorBytes = asked.sectorBytes ?? implied ?? defaultSectorBytes;
  if (!SECTOR_SIZES.some((size) => size === sectorBytes)) {
    throw new SfsError(
      "EINVAL",
      `a sector has ${SECTOR_SIZES.join(", ")} bytes, not ${sectorBytes}`,
    );
  }
  const sectors = Math.floor(sizeBytes / sectorBytes);
  if (sectors === 0) {
    throw new SfsError(
      "EINVAL",
      `the image has ${sizeBytes} bytes, less than one sector: make one with "sfs mkfs IMAGE"`,
    );
  }
  if (cylinders === undefined && sectorsPerCylinder === undefined) {
    return { ...nearlySquare(sectors), sectorBytes };
  }
  const geometry = {
    cylinders: cylinders ?? sectors / sectorsPerCylinder!,
    sectorsPerCylinder: sectorsPerCylinder ?? sectors / cylinders!,
    sectorBytes,
  };
  const counts = [geometry.cylinders, geometry.sectorsPerCylinder];
  const whole = counts.every((count) => Number.isInteger(count) && count > 0);
  if (whole && sizeOf(geometry) === sizeBytes) return geometry;
  const shape = `${cylinders ?? "whole"} cylinders of ${sectorsPerCylinder ?? "whole"} sectors ` +
    `of ${sectorBytes} bytes`;
  throw new SfsError(
    "EINVAL",
    `the geometry contradicts the image: ${shape} ` +
      `${
        whole ? `make ${sizeOf(geometry)} bytes, not` : "cannot make"
      } the image's ${sizeBytes}; ` +
      "leave the geometry out, or name a new image",
  );
}

/** If no divisor is near, the sectors that are left over lengthen the last cylinder. */
function nearlySquare(sectors: number): Omit<Geometry, "sectorBytes"> {
  const side = Math.floor(Math.sqrt(sectors));
  let divisor = side;
  while (sectors % divisor !== 0) divisor--;
  const sectorsPerCylinder = divisor * MAX_SLENDERNESS >= side ? divisor : side;
  return { cylinders: Math.floor(sectors / sectorsPerCylinder), sectorsPerCylinder };
}

/** The number of sector `(cylinder, sector)`, counting from the start of the disk. */
export function sectorAt(geometry: Geometry, cylinder: number, sector: number): number {
  const { cylinders, sectorsPerCylinder } = geometry;
  if (cylinder < cylinders && sector < sectorsPerCylinder) {
    return cylinder * sectorsPerCylinder + sector;
  }
  throw new SfsError(
    "EINVAL",
    `cylinder ${cylinder}, sector ${sector} is out of range: cylinders run from 0 to ` +
      `${cylinders - 1} and sectors from 0 to ${sectorsPerCylinder - 1}`,
  );
}

/** The cylinder that holds a byte. */
export function cylinderOf(geometry: Geometry, offsetBytes: number): number {
  const cylinderBytes = geometry.sectorsPerCylinder * geometry.sectorBytes;
  return Math.min(Math.floor(offsetBytes / cylinderBytes), geometry.cylinders - 1);
}

/** Refuses a range that is not whole sectors of the device. */
export function checkSectors(device: BlockDevice, offsetBytes: number, lengthBytes: number): void {
  checkRange(device, offsetBytes, lengthBytes);
  if (offsetBytes % device.sectorBytes === 0 && lengthBytes % device.sectorBytes === 0) return;
  throw new SfsError(
    "EINVAL",
    `bytes ${offsetBytes} to ${offsetBytes + lengthBytes} are not whole sectors of ` +
      `${device.sectorBytes} bytes`,
  );
}
