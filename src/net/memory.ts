/**
 * The memory that a server holds for its clients. Buffers are reused, so that streaming leaves the
 * garbage collector nothing to do, and rationed, so that no number of clients can exhaust it.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { freeze, hold, letGo } from "../base/sharing.ts";
import type { Limits } from "./limits.ts";

const MIN_BUFFER_BYTES = 512;
/** A connection may always hold this much, so small requests pass while large ones queue. */
const GUARANTEED_BYTES = 32 * 1024;

/** The buffer of a message with no data. */
export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** Buffers come in powers of two, so that one fits many requests. */
export function capacityFor(lengthBytes: number): number {
  return lengthBytes === 0
    ? 0
    : Math.max(MIN_BUFFER_BYTES, 2 ** (32 - Math.clz32(lengthBytes - 1)));
}

/** Keeps buffers that were given back, up to `maxIdleBytes`, for the next taker. */
export class BufferPool {
  readonly #idle = new Map<number, ArrayBufferLike[]>();
  #idleBytes = 0;

  constructor(readonly maxIdleBytes: number) {}

  /** A buffer of this length. It may hold old bytes. */
  take(lengthBytes: number): Uint8Array {
    if (lengthBytes === 0) return NO_BYTES;
    const capacity = capacityFor(lengthBytes);
    const reused = this.#idle.get(capacity)?.pop();
    if (reused) this.#idleBytes -= capacity;
    return new Uint8Array(reused ?? new ArrayBuffer(capacity), 0, lengthBytes);
  }

  /** Promises that a buffer from `take` stays as it is from now on, so that others may share it. */
  freeze(bytes: Uint8Array): void {
    freeze(bytes, () => this.give(bytes));
  }

  /** These bytes, to keep until they are given back: shared if they are frozen, or else a copy. */
  keep(bytes: Uint8Array): Uint8Array {
    if (hold(bytes)) return bytes;
    const copy = this.take(bytes.length);
    copy.set(bytes);
    return copy;
  }

  /** Gives back a buffer from `take` or `keep`. */
  give(bytes: Uint8Array): void {
    if (letGo(bytes)) return;
    const { buffer } = bytes;
    const capacity = buffer.byteLength;
    if (capacity === 0) return;
    // When full, sizes that were wanted earlier make way for the one that is wanted now.
    if (this.#idleBytes + capacity > this.maxIdleBytes) this.#dropOtherThan(capacity);
    if (this.#idleBytes + capacity > this.maxIdleBytes) return;
    this.#idleBytes += capacity;
    if (!this.#idle.get(capacity)?.push(buffer)) this.#idle.set(capacity, [buffer]);
  }

  #dropOtherThan(capacity: number): void {
    for (const [other, buffers] of this.#idle) {
      while (
        other !== capacity && this.#idleBytes + capacity > this.maxIdleBytes && buffers.pop()
      ) {
        this.#idleBytes -= other;
      }
    }
  }
}

/** What all the connections of one server share. */
export class SharedMemory {
  readonly pool: BufferPool;
  /** The bytes held beyond each connection's guarantee. */
  heldBytes = 0;
  /** The connections that wait for room, longest first. */
  readonly waiting = new Set<() => void>();

  constructor(readonly limits: Limits) {
    this.pool = new BufferPool(limits.totalBytes);
  }
}

/** One connection's share. Only the loop that reads its requests may take from it. */
export class Allowance {
  readonly #shared: SharedMemory;
  #heldBytes = 0;
  #retry: (() => void) | undefined;

  constructor(shared: SharedMemory) {
    this.#shared = shared;
  }

  /** A buffer that may hold old bytes, once there is room. `EAGAIN` if others leave none. */
  take(lengthBytes: number): Uint8Array | Promise<Uint8Array> {
    const { limits, waiting } = this.#shared;
    const capacity = capacityFor(lengthBytes);
    const guaranteed = capacity === 0 || this.#heldBytes + capacity <= GUARANTEED_BYTES;
    if (guaranteed || (waiting.size === 0 && this.#fitsOwn(capacity) && this.#fitsAll(capacity))) {
      return this.#grant(lengthBytes);
    }
    return new Promise((resolve, reject) => {
      let timer: ReturnType<typeof setTimeout> | undefined;
      const leave = (): void => {
        clearTimeout(timer);
        waiting.delete(retry);
        this.#retry = undefined;
        queueMicrotask(() => waiting.values().next().value?.());
      };
      const retry = this.#retry = (): void => {
        if (!this.#fitsOwn(capacity)) return; // Its own requests will make room as they finish.
        waiting.add(retry);
        if (waiting.values().next().value === retry && this.#fitsAll(capacity)) {
          leave();
          return resolve(this.#grant(lengthBytes));
        }
        timer ??= setTimeout(() => {
          leave();
          reject(new SfsError("EAGAIN", "the server is too busy to hold this request: try again"));
        }, 2 * limits.stallMs); // Longer than a stalled peer can keep its share.
      };
      retry();
    });
  }

  /** Gives back a buffer from `take`. */
  give(bytes: Uint8Array): void {
    if (bytes.buffer.byteLength === 0) return;
    this.#shared.pool.give(bytes);
    this.#hold(-bytes.buffer.byteLength);
    this.#retry?.();
    if (this.#shared.waiting.size > 0) this.#shared.waiting.values().next().value?.();
  }

  #fitsOwn(capacity: number): boolean {
    return this.#heldBytes <= GUARANTEED_BYTES ||
      this.#heldBytes + capacity <= this.#shared.limits.bytesPerConnection;
  }

  #fitsAll(capacity: number): boolean {
    const { heldBytes, limits } = this.#shared;
    return heldBytes === 0 || heldBytes + capacity <= limits.totalBytes;
  }

  #grant(lengthBytes: number): Uint8Array {
    this.#hold(capacityFor(lengthBytes));
    return this.#shared.pool.take(lengthBytes);
  }

  #hold(changeBytes: number): void {
    this.#shared.heldBytes -= Math.max(0, this.#heldBytes - GUARANTEED_BYTES);
    this.#heldBytes += changeBytes;
    this.#shared.heldBytes += Math.max(0, this.#heldBytes - GUARANTEED_BYTES);
  }
}
