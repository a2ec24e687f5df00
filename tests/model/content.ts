/** A file's contents in the reference model: bytes and holes, never changed once made. @module */

import { Random } from "../../src/base/random.ts";
import type { Chunk } from "../../src/formats/types.ts";

export type Content = readonly Chunk[];

/** Data, described so that an operation is short to print. */
export interface Data {
  readonly seed: number;
  readonly length: number;
}

/** The bytes that `data` stands for: letters, so that they fit on a command line. */
export function bytesOf({ seed, length }: Data): Uint8Array {
  const bytes = new Random(seed).bytes(length);
  for (let i = 0; i < length; i++) bytes[i] = 97 + bytes[i] % 26;
  return bytes;
}

const lengthOf = (chunk: Chunk) => typeof chunk === "number" ? chunk : chunk.length;

export function sizeOf(content: Content): number {
  return content.reduce((size: number, chunk) => size + lengthOf(chunk), 0);
}

/** The part from `from` up to `to`, or up to the end. */
export function slice(content: Content, from: number, to = Infinity): Content {
  const part: Chunk[] = [];
  let at = 0;
  for (const chunk of content) {
    const start = Math.max(0, from - at);
    const end = Math.min(lengthOf(chunk), to - at);
    if (start < end) {
      part.push(typeof chunk === "number" ? end - start : chunk.subarray(start, end));
    }
    at += lengthOf(chunk);
  }
  return part;
}

/** Cut to this size, or brought up to it with a hole. */
export function resize(content: Content, size: number): Content {
  return slice([...content, Infinity], 0, size);
}

/** The size, and a hash of where each byte other than zero is. Holes and zeros hash alike. */
export class Digest {
  #size = 0;
  #hash = 0;

  static of(content: Content): string {
    const digest = new Digest();
    for (const chunk of content) digest.add(chunk);
    return digest.toString();
  }

  add(chunk: Chunk): void {
    if (typeof chunk !== "number") {
      let hash = this.#hash;
      const base = this.#size % 0x7fff_ffff;
      for (let i = 0; i < chunk.length; i++) {
        if (chunk[i] === 0) continue;
        hash = Math.imul(hash ^ chunk[i], 0x01000193) + (base + i) % 0x7fff_ffff | 0;
      }
      this.#hash = hash;
    }
    this.#size += lengthOf(chunk);
  }

  toString(): string {
    return `${this.#size} bytes #${(this.#hash >>> 0).toString(16)}`;
  }
}
