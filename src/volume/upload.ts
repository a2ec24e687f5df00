/** A caller's stream of contents, made safe: checked, and possible to walk away from. @module */

import type { Chunk, Contents } from "../formats/types.ts";
import { checkBytes, checkCount } from "./arguments.ts";
import { Refusal } from "./refusal.ts";

/** Passes chunks on until it is interrupted, even if the source never answers again. */
export class Upload implements AsyncIterable<Chunk> {
  readonly #source: Iterable<Chunk> | AsyncIterable<Chunk>;
  #interruption: Refusal | undefined;
  #stopWaiting: ((reason: Refusal) => void) | undefined;

  constructor(contents: Exclude<Contents, Uint8Array>) {
    this.#source = contents;
    const source = Object(contents);
    if (Symbol.asyncIterator in source || Symbol.iterator in source) return;
    throw new Refusal("EINVAL", "the contents must be a string, a Uint8Array or a list of chunks");
  }

  /** Makes the wait for this chunk, or for the next, fail. */
  interrupt(reason: Refusal): void {
    this.#interruption = reason;
    this.#stopWaiting?.(reason);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Chunk> {
    const source = this.#source;
    const chunks = Symbol.asyncIterator in source
      ? source[Symbol.asyncIterator]()
      : source[Symbol.iterator]();
    try {
      for (let end = 0;;) {
        const { done, value } = await new Promise<IteratorResult<Chunk>>((resolve, reject) => {
          if (this.#interruption) return reject(this.#interruption);
          this.#stopWaiting = reject;
          Promise.resolve(chunks.next()).then(resolve, reject);
        });
        if (done) return;
        if (typeof value === "number") checkCount("a hole's length", value);
        else checkBytes("a chunk", value);
        const length = typeof value === "number" ? value : value.length;
        checkCount("a file's size", end += length);
        if (length > 0) yield value;
      }
    } finally {
      // A stalled source would answer this only after the chunk that it owes.
      const closed = Promise.resolve(chunks.return?.()).catch(() => {});
      if (this.#interruption === undefined) await closed;
    }
  }
}
