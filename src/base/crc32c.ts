/**
 * CRC32C (Castagnoli), as ext4 uses it: the state goes in and comes out as it is, with no inversion,
 * so that a checksum can be continued from a seed.
 *
 * @module
 */

const POLYNOMIAL = 0x82f63b78 | 0;

/** Table k gives the effect of a byte that has k more bytes after it: "slicing by 8". */
const TABLES = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  let state = byte;
  for (let bit = 0; bit < 8; bit++) state = state & 1 ? (state >>> 1) ^ POLYNOMIAL : state >>> 1;
  TABLES[byte] = state;
}
for (let i = 256; i < TABLES.length; i++) {
  TABLES[i] = (TABLES[i - 256] >>> 8) ^ TABLES[TABLES[i - 256] & 0xff];
}

/** Continues a checksum over the bytes from `from` up to `end`. */
export function crc32c(state: number, view: DataView, from = 0, end = view.byteLength): number {
  let at = from;
  for (state |= 0; at + 8 <= end; at += 8) {
    const a = state ^ view.getInt32(at, true);
    const b = view.getInt32(at + 4, true);
    state = TABLES[0x700 + (a & 0xff)] ^ TABLES[0x600 + (a >>> 8 & 0xff)] ^
      TABLES[0x500 + (a >>> 16 & 0xff)] ^ TABLES[0x400 + (a >>> 24)] ^
      TABLES[0x300 + (b & 0xff)] ^ TABLES[0x200 + (b >>> 8 & 0xff)] ^
      TABLES[0x100 + (b >>> 16 & 0xff)] ^ TABLES[b >>> 24];
  }
  for (; at < end; at++) state = TABLES[(state ^ view.getUint8(at)) & 0xff] ^ (state >>> 8);
  return state >>> 0;
}

/** Continues a checksum over one little-endian 32-bit word. */
export function crc32cWord(state: number, word: number): number {
  const a = state ^ word;
  return (TABLES[0x300 + (a & 0xff)] ^ TABLES[0x200 + (a >>> 8 & 0xff)] ^
    TABLES[0x100 + (a >>> 16 & 0xff)] ^ TABLES[a >>> 24]) >>> 0;
}

/** Continues a checksum over a whole view, counting the word at `field` as zero. */
export function crc32cAround(state: number, view: DataView, field: number): number {
  return crc32c(crc32cWord(crc32c(state, view, 0, field), 0), view, field + 4);
}

/** Runs a checksum backwards: the state from which these bytes lead to `state`. */
export function crc32cBefore(state: number, view: DataView, from: number, end: number): number {
  for (let at = end - 1; at >= from; at--) state = unshift(state, 8) ^ view.getUint8(at);
  return state >>> 0;
}

/** The little-endian word that takes a checksum from one state to another. There is always one. */
export function crc32cBridge(before: number, after: number): number {
  return (unshift(after, 32) ^ before) >>> 0;
}

function unshift(state: number, bits: number): number {
  // The polynomial's top bit is set, so the state's top bit tells whether it was applied.
  for (state |= 0; bits > 0; bits--) state = state < 0 ? (state ^ POLYNOMIAL) << 1 | 1 : state << 1;
  return state;
}
