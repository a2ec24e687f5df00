/**
 * Builds for a disk that cannot be swapped for another by renaming, such as a disk server's. The
 * volume is made in a scratch file, and only what was written there is then copied to the disk.
 *
 * @module
 */

import type { BlockDevice } from "../../device/device.ts";
import type { FileDevice } from "../../device/file.ts";
import type { ByteRange } from "../../formats/types.ts";
import { appendRange } from "../tree.ts";

const REGION_BYTES = 64 * 1024;
const COPY_BYTES = 1024 * 1024;

/** A blank scratch device that remembers which parts of it matter. */
export class Staging implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly = false;
  readonly #zeroed: ByteRange[] = [];
  /** A bit for each region that was written. */
  readonly #written: Uint8Array;

  constructor(private readonly scratch: FileDevice) {
    this.sizeBytes = scratch.sizeBytes;
    this.sectorBytes = scratch.sectorBytes;
    this.#written = new Uint8Array(Math.ceil(this.sizeBytes / REGION_BYTES / 8));
  }

  read(offsetBytes: number, into: Uint8Array): Promise<void> {
    return this.scratch.read(offsetBytes, into);
  }

  readNow(offsetBytes: number, into: Uint8Array): void {
    this.scratch.readNow(offsetBytes, into);
  }

  write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    const end = offsetBytes + bytes.length;
    for (
      let region = Math.floor(offsetBytes / REGION_BYTES);
      region * REGION_BYTES < end;
      region++
    ) {
      this.#written[Math.floor(region / 8)] |= 1 << region % 8;
    }
    return this.scratch.write(offsetBytes, bytes);
  }

  zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    appendRange(this.#zeroed, offsetBytes, lengthBytes);
    return this.scratch.zero(offsetBytes, lengthBytes);
  }

  /** Nothing here has to outlive a crash. */
  async flush(): Promise<void> {}

  close(): Promise<void> {
    return this.scratch.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Copies the volume to a disk of the same size. If that stops early, the disk reads as blank. */
  async copyTo(disk: BlockDevice): Promise<void> {
    const headBytes = Math.min(REGION_BYTES, this.sizeBytes);
    const buffer = new Uint8Array(COPY_BYTES);
    const copy = async (offset: number, end: number): Promise<void> => {
      for (; offset < end; offset += COPY_BYTES) {
        const piece = buffer.subarray(0, end - offset);
        this.readNow(offset, piece);
        await disk.write(offset, piece);
      }
    };
    await disk.zero(0, headBytes);
    await disk.flush(); // The old superblock must not outlive what it describes.
    for (const { offset, length } of this.#zeroed) await disk.zero(offset, length);
    for (const { offset, length } of this.#writtenRanges()) {
      await copy(Math.max(offset, headBytes), Math.min(offset + length, this.sizeBytes));
    }
    await disk.flush(); // Nor may the new one get there first.
    await copy(0, headBytes);
    await disk.flush();
  }

  #writtenRanges(): ByteRange[] {
    const ranges: ByteRange[] = [];
    this.#written.forEach((bits, index) => {
      for (let bit = 0; bits >> bit !== 0; bit++) {
        if (bits >> bit & 1) appendRange(ranges, (8 * index + bit) * REGION_BYTES, REGION_BYTES);
      }
    });
    return ranges;
  }
}
