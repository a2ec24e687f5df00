/**
 * The server's end of a long write: it turns a run of requests into the stream that the volume
 * reads. A piece is answered only when the volume is done with it, so the disk sets the client's
 * pace and no piece is copied. Nothing shows in the file until the client says that it has finished.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import type { Chunk, Stat } from "../formats/types.ts";
import { MAX_UPLOADS } from "./protocol.ts";

/** Takes an upload's contents. If they throw, it must change nothing. */
export type Consumer = (contents: AsyncIterable<Chunk>) => Promise<Stat | undefined>;

interface Piece {
  readonly offset: number;
  /** Absent for the end, where `offset` is the size. */
  readonly bytes?: Uint8Array;
  readonly taken?: PromiseWithResolvers<void>;
}

/** One upload. */
class Incoming {
  /** Settles when the consumer has ended. */
  readonly outcome: Promise<Stat | undefined>;
  readonly #queue: Piece[] = [];
  #failure: unknown;
  #ended = false;
  #wake: (() => void) | undefined;

  constructor(consume: Consumer) {
    this.outcome = consume(this.#contents());
    this.outcome.catch((error) => {
      this.#failure = error;
      for (const { taken } of this.#queue.splice(0)) taken?.reject(error);
    });
  }

  /** Resolves when the bytes may be reused. */
  add(offset: number, bytes: Uint8Array): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#ended) throw new SfsError("EBADF", "the upload has ended");
    const taken = Promise.withResolvers<void>();
    this.#queue.push({ offset, bytes, taken });
    this.#wake?.();
    return taken.promise;
  }

  finish(size: number): void {
    this.#ended = true;
    this.#queue.push({ offset: size });
    this.#wake?.();
  }

  /** Has no effect once the client has finished. */
  cancel(): void {
    if (this.#ended) return;
    this.#failure ??= new SfsError("EINTR", "the upload was cut off, so nothing has changed");
    this.#wake?.();
  }

  async *#contents(): AsyncGenerator<Chunk> {
    for (let end = 0;;) {
      while (this.#queue.length === 0 && !this.#failure) {
        await new Promise<void>((resolve) => this.#wake = resolve);
      }
      if (this.#failure) throw this.#failure;
      // It stays queued while it is in use, so that a failure answers it too.
      const { offset, bytes, taken } = this.#queue[0];
      if (offset < end) throw new SfsError("EINVAL", "an upload's pieces must come in order");
      if (offset > end) yield offset - end;
      if (bytes === undefined) return;
      yield bytes;
      end = offset + bytes.length;
      this.#queue.shift();
      taken?.resolve();
    }
  }
}

/** One connection's uploads, by the numbers that its client picked. */
export class Uploads {
  readonly #open = new Map<number, Incoming>();

  /** Starts an upload. A refusal by the consumer shows in the answers to what follows. */
  begin(upload: number, consume: Consumer): void {
    if (upload >= MAX_UPLOADS || this.#open.has(upload)) {
      throw new SfsError("EMFILE", `an upload needs a free number below ${MAX_UPLOADS}`);
    }
    this.#open.set(upload, new Incoming(consume));
  }

  /** Adds a piece. What lies between it and the one before is a hole. */
  add(upload: number, offset: number, bytes: Uint8Array): Promise<void> {
    return this.#get(upload).add(offset, bytes);
  }

  /** Lets the upload take effect, and frees its number. */
  async finish(upload: number, size: number): Promise<Stat | undefined> {
    const incoming = this.#get(upload);
    incoming.finish(size);
    try {
      return await incoming.outcome;
    } finally {
      this.#forget(upload, incoming);
    }
  }

  /** Drops an upload, if there is one, and waits until its space is free again. */
  async cancel(upload: number): Promise<void> {
    const incoming = this.#open.get(upload);
    incoming?.cancel();
    await incoming?.outcome.catch(() => {});
    this.#forget(upload, incoming);
  }

  /** The same for all of them. */
  async cancelAll(): Promise<void> {
    await Promise.all([...this.#open.keys()].map((upload) => this.cancel(upload)));
  }

  #get(upload: number): Incoming {
    const incoming = this.#open.get(upload);
    if (incoming === undefined) throw new SfsError("EBADF", `upload ${upload} has not begun`);
    return incoming;
  }

  #forget(upload: number, incoming: Incoming | undefined): void {
    if (this.#open.get(upload) === incoming) this.#open.delete(upload);
  }
}
