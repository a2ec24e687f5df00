/** A seeded random number generator, for loads, faults and tests that must repeat. @module */

/** The same seed gives the same sequence on every machine. Not for secrets. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed >>> 0;
  }

  /** 32 random bits: a counter stepped by the golden ratio, then scrambled. */
  uint32(): number {
    let bits = this.#state = (this.#state + 0x9e3779b9) | 0;
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  }

  /** A number from 0 up to, but not including, 1. */
  fraction(): number {
    return this.uint32() / 2 ** 32;
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  /** One of the choices. */
  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  /** That many random bytes. */
  bytes(length: number): Uint8Array {
    const words = new DataView(new ArrayBuffer(length + 3));
    for (let at = 0; at < length; at += 4) words.setUint32(at, this.uint32(), true);
    return new Uint8Array(words.buffer, 0, length);
  }
}
