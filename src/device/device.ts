/**
 * The bottom layer: a fixed number of bytes that can be read, written and made durable.
 *
 * The caller keeps offsets and lengths to whole sectors, and leaves a buffer alone until its call
 * resolves. The device may run calls in any order, except that calls whose ranges overlap take
 * effect in the order in which they were made.
 *
 * @module
 */

import { roundUp } from "../base/bytes.ts";
import { SfsError } from "../base/errors.ts";

/** The sector size of a device that is not given another. */
export const DEFAULT_SECTOR_BYTES = 512;

/** Storage for a volume: memory, an image file, a partition, or a disk across the network. */
export interface BlockDevice extends AsyncDisposable {
  /** Its length, a whole number of sectors. */
  readonly sizeBytes: number;
  /** The unit of access, and the most that a crash writes whole or not at all. */
  readonly sectorBytes: number;
  /** Whether it refuses every change. */
  readonly readOnly: boolean;
  /** Fills `into` from this offset. */
  read(offsetBytes: number, into: Uint8Array): Promise<void>;
  /** The same as `read`, on a device that never has to wait. */
  readNow?(offsetBytes: number, into: Uint8Array): void;
  /** A crash may drop, reorder or tear this write until the next flush. */
  write(offsetBytes: number, bytes: Uint8Array): Promise<void>;
  /** The same as writing zeros, but keeps sparse storage sparse. */
  zero(offsetBytes: number, lengthBytes: number): Promise<void>;
  /** Makes durable every write that resolved before this call. */
  flush(): Promise<void>;
  /** Lets go of the storage, without a flush. Closing twice is harmless. */
  close(): Promise<void>;
}

/** Refuses a range that does not lie within the device. */
export function checkRange(device: BlockDevice, offsetBytes: number, lengthBytes: number): void {
  if (offsetBytes >= 0 && lengthBytes >= 0 && offsetBytes + lengthBytes <= device.sizeBytes) return;
  throw new SfsError(
    "EINVAL",
    `bytes ${offsetBytes} to ${offsetBytes + lengthBytes} are out of range: ` +
      `the disk has ${device.sizeBytes}`,
  );
}

/** Refuses a write to a read-only device, or to a range that does not lie within it. */
export function checkWritable(device: BlockDevice, offsetBytes: number, lengthBytes: number): void {
  if (device.readOnly) throw new SfsError("EROFS", "the disk is read-only");
  checkRange(device, offsetBytes, lengthBytes);
}

/** Reads any range, widening it to whole sectors. What lies past the device's end is left out. */
export async function readBytes(
  device: BlockDevice,
  offsetBytes: number,
  lengthBytes: number,
): Promise<Uint8Array> {
  const start = offsetBytes - offsetBytes % device.sectorBytes;
  const end = Math.min(roundUp(offsetBytes + lengthBytes, device.sectorBytes), device.sizeBytes);
  if (start >= end) return new Uint8Array(0);
  const sectors = new Uint8Array(end - start);
  await device.read(start, sectors);
  return sectors.subarray(offsetBytes - start, offsetBytes - start + lengthBytes);
}
