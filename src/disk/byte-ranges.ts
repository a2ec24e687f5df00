/** Clearing and copying any range of bytes, on a device that takes whole sectors. @module */

import { type BlockDevice, readBytes } from "../device/device.ts";

const COPY_STEP_BYTES = 1024 * 1024;
const CLEAR_STEP_BYTES = 256 * 1024 * 1024;

/** An image file never waits, so a long job must make way for the server's other work itself. */
function breathe(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Writes bytes at any offset, keeping the rest of the first and last sectors. */
async function patch(device: BlockDevice, offsetBytes: number, bytes: Uint8Array): Promise<void> {
  if (bytes.length === 0) return;
  const { sectorBytes } = device;
  const lead = offsetBytes % sectorBytes;
  const sectors = new Uint8Array(Math.ceil((lead + bytes.length) / sectorBytes) * sectorBytes);
  await device.read(offsetBytes - lead, sectors);
  sectors.set(bytes, lead);
  await device.write(offsetBytes - lead, sectors);
}

/** Sets a range to zero. */
export async function clearBytes(
  device: BlockDevice,
  offsetBytes: number,
  lengthBytes: number,
): Promise<void> {
  // An image can forget everything at once.
  if (lengthBytes === device.sizeBytes) return await device.zero(0, lengthBytes);
  const { sectorBytes } = device;
  const end = offsetBytes + lengthBytes;
  const wholeStart = Math.min(end, Math.ceil(offsetBytes / sectorBytes) * sectorBytes);
  const wholeEnd = Math.max(wholeStart, end - end % sectorBytes);
  await patch(device, offsetBytes, new Uint8Array(wholeStart - offsetBytes));
  for (let at = wholeStart; at < wholeEnd; at += CLEAR_STEP_BYTES) {
    if (at > wholeStart) await breathe();
    await device.zero(at, Math.min(CLEAR_STEP_BYTES, wholeEnd - at));
  }
  await patch(device, wholeEnd, new Uint8Array(end - wholeEnd));
}

/** Copies a range as `memmove` does: the two may overlap. */
export async function copyBytes(
  device: BlockDevice,
  fromBytes: number,
  toBytes: number,
  lengthBytes: number,
): Promise<void> {
  for (let done = 0; done < lengthBytes; done += COPY_STEP_BYTES) {
    if (done > 0) await breathe();
    const step = Math.min(COPY_STEP_BYTES, lengthBytes - done);
    const at = toBytes > fromBytes ? lengthBytes - done - step : done;
    await patch(device, toBytes + at, await readBytes(device, fromBytes + at, step));
  }
}
