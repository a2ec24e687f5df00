/**
 * Buffered writing to a stream of bytes. Small writes made in the same turn of the event loop leave
 * in one system call, and a large one leaves from the caller's buffer with no copy.
 *
 * @module
 */

import { hostError, type SfsError } from "../base/errors.ts";

const GATHER_BYTES = 64 * 1024;
/** Copying this much costs less than a system call of its own. */
const MAX_LENT_COPY_BYTES = 32 * 1024;

/** Takes part of a buffer and gives the count. */
export type Sink = (bytes: Uint8Array) => Promise<number>;

interface Piece {
  readonly bytes: Uint8Array;
  readonly done?: () => void;
}

/** The sending half of a connection. Writing never throws: a failure shows in `flush`. */
export class ByteWriter {
  /** The bytes that are written and not yet sent. */
  queuedBytes = 0;
  readonly #sink: Sink;
  #queue: Piece[] = [];
  #gather: Uint8Array | undefined;
  #gatheredBytes = 0;
  #spare: Uint8Array | undefined;
  #sending: Promise<void> | undefined;
  #hasty = false;
  #failure: SfsError | undefined;

  constructor(sink: Sink) {
    this.#sink = sink;
  }

  /** Queues a copy of the bytes. */
  write(bytes: Uint8Array): void {
    if (bytes.length > GATHER_BYTES) return this.lend(bytes.slice());
    if (this.#gatheredBytes + bytes.length > GATHER_BYTES) this.#seal();
    if (this.#gather === undefined) {
      this.#gather = this.#spare ?? new Uint8Array(GATHER_BYTES);
      this.#spare = undefined;
    }
    this.#gather.set(bytes, this.#gatheredBytes);
    this.#gatheredBytes += bytes.length;
    this.#queued(bytes.length);
  }

  /** The same for a message that no other is about to follow: it leaves without waiting for any. */
  writeLast(bytes: Uint8Array): void {
    this.#hasty = this.#sending === undefined && !this.#failure && bytes.length > 0;
    this.write(bytes);
  }

  /** Queues the bytes themselves. The caller leaves them alone until `done` is called. */
  lend(bytes: Uint8Array, done?: () => void): void {
    if (bytes.length <= MAX_LENT_COPY_BYTES) {
      this.write(bytes);
      return done?.();
    }
    this.#seal();
    this.#queue.push({ bytes, done });
    this.#queued(bytes.length);
  }

  /** Waits until nothing is left to send. */
  async flush(): Promise<void> {
    await this.#sending;
    if (this.#failure) throw this.#failure;
  }

  /** Waits if much is unsent. A loop that writes calls this, so that its peer sets the pace. */
  async pace(): Promise<void> {
    if (this.queuedBytes > GATHER_BYTES || this.#failure) await this.flush();
  }

  #queued(count: number): void {
    this.queuedBytes += count;
    this.#sending ??= this.#send();
  }

  #seal(): void {
    const buffer = this.#gather;
    if (buffer === undefined) return;
    const bytes = buffer.subarray(0, this.#gatheredBytes);
    this.#queue.push({ bytes, done: () => this.#spare = buffer });
    this.#gather = undefined;
    this.#gatheredBytes = 0;
  }

  async #send(): Promise<void> {
    do {
      // A tick comes after every promise that is ready, so their messages can join this one.
      if (!this.#hasty) await new Promise((resolve) => process.nextTick(resolve));
      this.#hasty = false;
      this.#seal();
      const pieces = this.#queue;
      this.#queue = [];
      for (const { bytes, done } of pieces) {
        try {
          for (let at = 0; at < bytes.length && !this.#failure;) {
            at += await this.#sink(at === 0 ? bytes : bytes.subarray(at));
          }
        } catch (error) {
          this.#failure = hostError(error, "cannot send");
        }
        this.queuedBytes -= bytes.length;
        done?.();
      }
    } while (this.queuedBytes > 0);
    this.#sending = undefined;
  }
}
