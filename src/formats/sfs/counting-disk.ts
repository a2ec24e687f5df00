/** The disk of the `sfs` course: blocks in memory, with a count of reads and writes. @module */

import { SfsError } from "../../base/errors.ts";
import type { BlockDevice } from "../../device/device.ts";
import { MemoryDevice } from "../../device/memory.ts";
import { BLOCK_BYTES } from "../course/layout.ts";

/** The course's disk keeps its own figures in this many of its bytes. */
const HEADER_BYTES = 24;

/**
 * An in-memory disk of 4,096-byte blocks that counts each block read and written. It is also a
 * {@linkcode BlockDevice}, so `openVolume` and `fsck` take it.
 */
export class CountingDisk implements BlockDevice {
  /** How many blocks it has. */
  readonly blocks: number;
  /** The blocks read so far. */
  reads = 0;
  /** The blocks written so far. */
  writes = 0;
  /** Its length, a whole number of sectors. */
  readonly sizeBytes: number;
  readonly sectorBytes: number = BLOCK_BYTES;
  /** Whether it refuses every change. */
  readonly readOnly = false;
  #memory: MemoryDevice | undefined;

  /** The course's `create_disk`: 24 of the bytes are not for blocks, so 409,600 gives 99. */
  constructor(bytes: number) {
    if (!Number.isSafeInteger(bytes) || bytes < HEADER_BYTES) {
      throw new SfsError("EINVAL", `a disk has at least ${HEADER_BYTES} bytes, not ${bytes}`);
    }
    this.blocks = Math.floor((bytes - HEADER_BYTES) / BLOCK_BYTES);
    this.sizeBytes = this.blocks * BLOCK_BYTES;
    this.#memory = new MemoryDevice(this.sizeBytes);
  }

  /** A disk with a copy of the blocks of an image file. */
  static fromImage(image: Uint8Array): CountingDisk {
    const disk = new CountingDisk(image.length + HEADER_BYTES);
    disk.#storage.writeNow(0, image.subarray(0, disk.sizeBytes));
    return disk;
  }

  /** The bytes of an image file: just the blocks. It counts as no read. */
  toImage(): Uint8Array {
    const image = new Uint8Array(this.sizeBytes);
    this.#storage.readNow(0, image);
    return image;
  }

  /** A copy of one block. */
  readBlock(block: number): Uint8Array {
    const bytes = new Uint8Array(BLOCK_BYTES);
    this.readNow(this.#offsetOf(block), bytes);
    return bytes;
  }

  /** Replaces one block with exactly 4,096 bytes. */
  writeBlock(block: number, bytes: Uint8Array): void {
    if (bytes.length !== BLOCK_BYTES) {
      throw new SfsError("EINVAL", `a block has ${BLOCK_BYTES} bytes, not ${bytes.length}`);
    }
    this.#storage.writeNow(this.#offsetOf(block), bytes);
    this.writes++;
  }

  /** The course's `free_disk`: the contents are gone, and every later call fails. */
  free(): void {
    this.#memory = undefined;
  }

  readNow(offsetBytes: number, into: Uint8Array): void {
    this.#storage.readNow(offsetBytes, into);
    this.reads += Math.ceil(into.length / BLOCK_BYTES);
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    this.readNow(offsetBytes, into);
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    this.#storage.writeNow(offsetBytes, bytes);
    this.writes += Math.ceil(bytes.length / BLOCK_BYTES);
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    this.#storage.zeroNow(offsetBytes, lengthBytes);
    this.writes += Math.ceil(lengthBytes / BLOCK_BYTES);
  }

  async flush(): Promise<void> {}

  /** Keeps the contents, as closing any device does. */
  async close(): Promise<void> {}

  /** The same as {@linkcode CountingDisk.free}, for `await using`. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.free();
  }

  get #storage(): MemoryDevice {
    if (this.#memory === undefined) throw new SfsError("EBADF", "the disk has been freed");
    return this.#memory;
  }

  #offsetOf(block: number): number {
    if (Number.isInteger(block) && block >= 0 && block < this.blocks) return block * BLOCK_BYTES;
    throw new SfsError("EINVAL", `there is no block ${block}: the disk has ${this.blocks}`);
  }
}
