/** Bits in a block, searched 32 at a time. @module */

/**
 * Where bit 0 is. "low" is the low bit of the first byte. "high" is the top bit of the first
 * little-endian 32-bit word.
 */
export type BitOrder = "low" | "high";

function mirror(word: number): number {
  let mirrored = 0;
  for (let bit = 0; bit < 32; bit++) mirrored |= ((word >>> bit) & 1) << (31 - bit);
  return mirrored;
}

/** A view of bytes as bits. The bytes are a whole number of 32-bit words. */
export class Bitmap {
  constructor(private readonly view: DataView, private readonly order: BitOrder = "low") {}

  /** A new bitmap with room for that many bits, all clear. */
  static empty(bits: number): Bitmap {
    return new Bitmap(new DataView(new ArrayBuffer(Math.ceil(bits / 32) * 4)));
  }

  has(bit: number): boolean {
    return (this.#word(bit >>> 5) >>> (bit & 31) & 1) === 1;
  }

  /** The first bit from `from` that has this value; `end` if there is none before it. */
  find(value: boolean, from: number, end: number): number {
    for (let bit = from; bit < end; bit = (bit | 31) + 1) {
      const word = this.#word(bit >>> 5);
      const matches = (value ? word : ~word) >>> (bit & 31);
      if (matches !== 0) return Math.min(end, bit + 31 - Math.clz32(matches & -matches));
    }
    return end;
  }

  /** Gives this value to the bits from `from` up to `end`. */
  fill(value: boolean, from: number, end: number): void {
    for (let bit = from; bit < end; bit = (bit | 31) + 1) {
      const width = Math.min(end - bit, 32 - (bit & 31));
      const mask = (-1 >>> (32 - width)) << (bit & 31);
      const old = this.#word(bit >>> 5);
      const word = value ? old | mask : old & ~mask;
      this.view.setInt32((bit >>> 5) * 4, this.order === "low" ? word : mirror(word), true);
    }
  }

  /** How many of the first `end` bits are clear. */
  countClear(end: number): number {
    let clear = 0;
    for (let bit = this.find(false, 0, end); bit < end;) {
      const stop = this.find(true, bit, end);
      clear += stop - bit;
      bit = this.find(false, stop, end);
    }
    return clear;
  }

  #word(index: number): number {
    const word = this.view.getInt32(index * 4, true);
    return this.order === "low" ? word : mirror(word);
  }
}
