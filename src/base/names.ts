/**
 * On disk a name is bytes; in the API it is a string. The two convert without loss: a byte that is
 * not part of valid UTF-8 becomes the lone surrogate U+DC00 plus its value, as in Python's
 * "surrogateescape".
 *
 * @module
 */

import { Buffer, isUtf8 } from "node:buffer";

const ESCAPE_BASE = 0xdc00;
const SHORT_BYTES = 32;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The bytes of a name or path. */
export function encodeName(name: string): Uint8Array {
  // Most names are short and ASCII, and for those this loop is far quicker than a TextEncoder.
  const bytes = new Uint8Array(name.length);
  for (let i = 0; i < name.length; i++) {
    const unit = name.charCodeAt(i);
    if (unit >= 0x80) return name.isWellFormed() ? encoder.encode(name) : encodeEscaped(name);
    bytes[i] = unit;
  }
  return bytes;
}

function encodeEscaped(name: string): Uint8Array {
  const bytes = new Uint8Array(3 * name.length);
  let length = 0;
  for (const character of name) {
    const unit = character.charCodeAt(0);
    const isOneByte = unit < 0x80 || (unit >= ESCAPE_BASE + 0x80 && unit <= ESCAPE_BASE + 0xff);
    if (isOneByte) bytes[length++] = unit & 0xff;
    else length += encoder.encodeInto(character, bytes.subarray(length)).written;
  }
  return bytes.slice(0, length);
}

/** The string for the bytes of a name or path. */
export function decodeName(bytes: Uint8Array): string {
  if (isShortAscii(bytes)) return Reflect.apply(String.fromCharCode, undefined, bytes);
  try {
    return decoder.decode(bytes);
  } catch {
    return decodeEscaping(bytes);
  }
}

/** Most names are, and a TextDecoder takes longer to start than they take to convert. */
function isShortAscii(bytes: Uint8Array): boolean {
  if (bytes.length > SHORT_BYTES) return false;
  for (let i = 0; i < bytes.length; i++) if (bytes[i] >= 0x80) return false;
  return true;
}

function decodeEscaping(bytes: Uint8Array): string {
  const units = new Uint16Array(bytes.length);
  let count = 0;
  for (let at = 0; at < bytes.length;) {
    const length = Math.clz32(~(bytes[at] << 24)); // The lead byte's leading ones.
    const sequence = length > 1 && bytes[at + 1] >> 6 === 2 && bytes.subarray(at, at + length);
    if (sequence && isUtf8(sequence)) {
      const character = decoder.decode(sequence);
      for (let i = 0; i < character.length; i++) units[count++] = character.charCodeAt(i);
      at += length;
    } else units[count++] = (length === 0 ? 0 : ESCAPE_BASE) + bytes[at++];
  }
  return Buffer.from(units.buffer, 0, 2 * count).toString("utf16le");
}
