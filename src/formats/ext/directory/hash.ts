/** The hashes by which an indexed directory sorts its names. @module */

import { isZero } from "../../../base/bytes.ts";
import { viewOf } from "../../../base/layout.ts";
import { type Superblock, UNSIGNED_HASH } from "../structures.ts";

/** The values of `hash_version`. Adding 3 gives the variant that takes bytes as unsigned. */
export const HASH = { legacy: 0, halfMd4: 1, tea: 2 } as const;
export const HASH_VARIANTS = 6;

const DEFAULT_SEED = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476];

/** Half MD4's three rounds of eight steps: which input word each takes, and how far it rotates. */
const MD4_WORDS = Uint8Array.of(
  0,
  1,
  2,
  3,
  4,
  5,
  6,
  7,
  1,
  3,
  5,
  7,
  0,
  2,
  4,
  6,
  3,
  7,
  2,
  6,
  1,
  5,
  0,
  4,
);
const MD4_SHIFTS = Uint8Array.of(3, 7, 11, 19, 3, 5, 9, 13, 3, 9, 11, 15);

/** Hashes names as one volume does. */
export class NameHasher {
  readonly #seed: Int32Array;
  readonly #unsigned: boolean;
  readonly #state = new Int32Array(4);
  readonly #input = new Int32Array(8);

  constructor({ s_hash_seed: seed, s_flags: flags }: Superblock) {
    const words = [0, 4, 8, 12].map((at) => viewOf(seed).getInt32(at, true));
    this.#seed = Int32Array.from(isZero(seed) ? DEFAULT_SEED : words);
    this.#unsigned = (flags & UNSIGNED_HASH) !== 0;
  }

  /** The hash of the bytes from `from` up to `end`. It is even: an index keeps the low bit. */
  hash(version: number, bytes: Uint8Array, from = 0, end = bytes.length): number {
    // The first version took C's `char`, whose sign depends on the machine. Shifting extends it.
    const signShift = this.#unsigned || version >= 3 ? 0 : 24;
    const state = this.#state;
    for (let i = 0; i < 4; i++) state[i] = this.#seed[i];
    let hash: number;
    if (version % 3 === HASH.halfMd4) {
      for (; from < end; from += 32) halfMd4(state, this.#pack(bytes, from, end, 8, signShift));
      hash = state[1];
    } else if (version % 3 === HASH.tea) {
      for (; from < end; from += 16) tea(state, this.#pack(bytes, from, end, 4, signShift));
      hash = state[0];
    } else hash = legacy(bytes.subarray(from, end), signShift);
    // The greatest hash means "end of directory" to Linux.
    return Math.min((hash & ~1) >>> 0, 0xfffffffc);
  }

  /** Packs the next bytes of a name into words, padded with the length of what is left. */
  #pack(bytes: Uint8Array, at: number, end: number, words: number, signShift: number): Int32Array {
    const padding = Math.imul(end - at, 0x01010101);
    for (let i = 0; i < words; i++) {
      let word = padding;
      for (const stop = Math.min(end, at + 4); at < stop; at++) {
        word = (word << 8) + (bytes[at] << signShift >> signShift) | 0;
      }
      this.#input[i] = word;
    }
    return this.#input;
  }
}

function halfMd4(state: Int32Array, input: Int32Array): void {
  let a = state[0], b = state[1], c = state[2], d = state[3];
  for (let step = 0; step < 24; step++) {
    const mixed = step < 8
      ? b & c | ~b & d
      : step < 16
      ? (b & c | b & d | c & d) + 0x5a827999 | 0
      : (b ^ c ^ d) + 0x6ed9eba1 | 0;
    const sum = a + mixed + input[MD4_WORDS[step]] | 0;
    const shift = MD4_SHIFTS[(step >> 3) * 4 + (step & 3)];
    a = d;
    d = c;
    c = b;
    b = sum << shift | sum >>> (32 - shift);
  }
  state[0] += a;
  state[1] += b;
  state[2] += c;
  state[3] += d;
}

function tea(state: Int32Array, key: Int32Array): void {
  let left = state[0], right = state[1];
  for (let round = 1; round <= 16; round++) {
    const sum = Math.imul(round, 0x9e3779b9);
    left = left + ((right << 4) + key[0] ^ right + sum ^ (right >>> 5) + key[1]) | 0;
    right = right + ((left << 4) + key[2] ^ left + sum ^ (left >>> 5) + key[3]) | 0;
  }
  state[0] += left;
  state[1] += right;
}

function legacy(name: Uint8Array, signShift: number): number {
  let [current, previous] = [0x12a3fe2d, 0x37abe8f9];
  for (const byte of name) {
    const next = previous + (current ^ Math.imul(byte << signShift >> signShift, 7152373)) | 0;
    [current, previous] = [next < 0 ? next - 0x7fffffff | 0 : next, current];
  }
  return current << 1;
}
