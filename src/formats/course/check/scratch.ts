/** A device whose changes stay in memory, so that a check can try its repairs out. @module */

import type { BlockDevice } from "../../../device/device.ts";
import { BLOCK_BYTES } from "../layout.ts";

/** Reads through to a device and never writes to it. It takes whole blocks only. */
export class ScratchDevice implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes = BLOCK_BYTES;
  readonly readOnly = false;
  readonly readNow?: (offsetBytes: number, into: Uint8Array) => void;
  readonly #changed = new Map<number, Uint8Array>();

  constructor(private readonly below: BlockDevice) {
    this.sizeBytes = below.sizeBytes;
    if (below.readNow === undefined) return;
    this.readNow = (offsetBytes, into) => {
      below.readNow!(offsetBytes, into);
      this.#overlay(offsetBytes, into);
    };
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    await this.below.read(offsetBytes, into);
    this.#overlay(offsetBytes, into);
  }

  write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += BLOCK_BYTES) {
      this.#changed.set(offsetBytes + at, bytes.slice(at, at + BLOCK_BYTES));
    }
    return Promise.resolve();
  }

  zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    return this.write(offsetBytes, new Uint8Array(lengthBytes));
  }

  async flush(): Promise<void> {}

  async close(): Promise<void> {}

  async [Symbol.asyncDispose](): Promise<void> {}

  #overlay(offsetBytes: number, into: Uint8Array): void {
    for (let at = 0; at < into.length; at += BLOCK_BYTES) {
      const block = this.#changed.get(offsetBytes + at);
      if (block) into.set(block, at);
    }
  }
}
