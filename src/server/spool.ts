/**
 * The memory in which a server keeps whole contents for its clients. Streams need none of it; only
 * a long `readFile` and a long `splice` do, because each must see or show one moment.
 *
 * @module
 */

/** The most that is kept for all clients together, and so the most that one `splice` inserts. */
export const SPOOL_BYTES = 64 * 1024 * 1024;

/** Bytes that count against the limit until they are disposed of, once. */
export interface Spooled extends Disposable {
  readonly bytes: Uint8Array;
}

/** One server's ration. */
export class Spool {
  #freeBytes = SPOOL_BYTES;

  /** That many zeros, if there is room. */
  take(lengthBytes: number): Spooled | undefined {
    if (lengthBytes > this.#freeBytes) return undefined;
    this.#freeBytes -= lengthBytes;
    return {
      bytes: new Uint8Array(lengthBytes),
      [Symbol.dispose]: () => void (this.#freeBytes += lengthBytes),
    };
  }
}
