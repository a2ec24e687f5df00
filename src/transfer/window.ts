/** Keeps a bounded number of small files in flight, and lends each a buffer. @module */

const MAX_BYTES = 8 * 1024 * 1024;
const MIN_BUFFER_BITS = 12;

/** Room for so many jobs at once. One caller starts them all. */
export class Window {
  /** Buffers not in use, by the power of two that is their size. */
  readonly #spare: Uint8Array[][] = [];
  #jobs = 0;
  #bytes = 0;
  #wake: (() => void) | undefined;

  constructor(readonly width: number) {}

  /** A buffer of more than this many bytes. */
  borrow(bytes: number): Uint8Array {
    const bits = Math.max(MIN_BUFFER_BITS, 32 - Math.clz32(bytes));
    return this.#spare[bits]?.pop() ?? new Uint8Array(2 ** bits);
  }

  /** Takes back a borrowed buffer. */
  giveBack(buffer: Uint8Array): void {
    (this.#spare[31 - Math.clz32(buffer.length)] ??= []).push(buffer);
  }

  /** Counts in a job that never rejects, and resolves when there is room for another. */
  async add(job: Promise<void>, bytes: number): Promise<void> {
    this.#jobs++;
    this.#bytes += bytes;
    job.then(() => {
      this.#jobs--;
      this.#bytes -= bytes;
      this.#wake?.();
    });
    while (this.#jobs >= this.width || this.#bytes >= MAX_BYTES) await this.#oneEnds();
  }

  /** Resolves when no job is left. */
  async drain(): Promise<void> {
    while (this.#jobs > 0) await this.#oneEnds();
  }

  #oneEnds(): Promise<void> {
    return new Promise((resolve) => this.#wake = resolve);
  }
}
