/**
 * Samples of what a disk is known to hold, by which it can be recognised after an absence. Every
 * format keeps its identity and its counts in the blocks that a mount reads first, and the latest
 * durable writes tell the disk from an older copy of itself.
 *
 * @module
 */

import { equalBytes } from "../base/bytes.ts";
import type { BlockDevice } from "../device/device.ts";

const SAMPLE_BYTES = 8192;
const SAMPLES_OF_EACH_KIND = 16;
const ZEROS = new Uint8Array(SAMPLE_BYTES);

/** A write, or with no bytes, the zeroing of a range. */
export interface Change {
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  readonly bytes?: Uint8Array;
}

interface Sample extends Change {
  readonly bytes: Uint8Array;
}

/** Whether two ranges share a byte. */
export function overlap(a: Change, b: Change): boolean {
  return a.offsetBytes < b.offsetBytes + b.lengthBytes &&
    b.offsetBytes < a.offsetBytes + a.lengthBytes;
}

/** What a change puts in part of its range, no longer than a sample. */
function slice({ offsetBytes, bytes }: Change, start: number, end: number): Uint8Array {
  return bytes?.subarray(start - offsetBytes, end - offsetBytes) ?? ZEROS.subarray(0, end - start);
}

function sampleOf(offsetBytes: number, contents: Uint8Array): Sample {
  const bytes = new Uint8Array(contents.subarray(0, SAMPLE_BYTES));
  return { offsetBytes, lengthBytes: bytes.length, bytes };
}

/** The samples of one disk. They follow only what is durable. */
export class Witness {
  #firstReads: Sample[] = [];
  #lastWrites: Sample[] = [];

  /** Whether it still collects reads. */
  get wantsReads(): boolean {
    return this.#firstReads.length < SAMPLES_OF_EACH_KIND;
  }

  /** Takes the first sample, so that even a disk that is only written has one. */
  async begin(device: BlockDevice): Promise<void> {
    const start = new Uint8Array(Math.min(SAMPLE_BYTES, device.sizeBytes));
    await device.read(0, start);
    this.read(0, start);
  }

  /** Notes what a read gave, where no unflushed write lay. */
  read(offsetBytes: number, bytes: Uint8Array): void {
    this.#firstReads.push(sampleOf(offsetBytes, bytes));
  }

  /** Notes changes that have become durable, oldest first. */
  flushed(changes: readonly Change[]): void {
    for (const sample of this.#samples) {
      for (const change of changes) {
        if (!overlap(sample, change)) continue;
        const start = Math.max(sample.offsetBytes, change.offsetBytes);
        const end = Math.min(...[sample, change].map((c) => c.offsetBytes + c.lengthBytes));
        slice(sample, start, end).set(slice(change, start, end));
      }
    }
    const last = changes.at(-1);
    if (last?.bytes === undefined) return;
    this.#lastWrites.push(sampleOf(last.offsetBytes, last.bytes));
    if (this.#lastWrites.length > SAMPLES_OF_EACH_KIND) this.#lastWrites.shift();
  }

  /** Gives up on a range that a failed write has left unknown. */
  forget(range: Change): void {
    this.#firstReads = this.#firstReads.filter((sample) => !overlap(sample, range));
    this.#lastWrites = this.#lastWrites.filter((sample) => !overlap(sample, range));
  }

  /**
   * The offset of a sector that we cannot have left so, if there is one. A crash may have kept or
   * lost any sector of an unflushed change, so each is as good as the durable bytes.
   */
  async findStranger(device: BlockDevice, unflushed: Change[]): Promise<number | undefined> {
    const { sectorBytes } = device;
    for (const sample of this.#samples) {
      const found = { ...sample, bytes: new Uint8Array(sample.lengthBytes) };
      await device.read(found.offsetBytes, found.bytes);
      const versions = [sample, ...unflushed.filter((change) => overlap(change, sample))];
      for (let at = found.offsetBytes; at < found.offsetBytes + found.lengthBytes;) {
        const [start, end] = [at, at += sectorBytes];
        const explains = (version: Change): boolean =>
          overlap(version, { offsetBytes: start, lengthBytes: sectorBytes }) &&
          equalBytes(slice(version, start, end), slice(found, start, end));
        if (!versions.some(explains)) return start;
      }
    }
  }

  get #samples(): Sample[] {
    return [...this.#firstReads, ...this.#lastWrites];
  }
}
