/**
 * On disk a name is bytes; in the API it is a string. The two convert without loss: a byte that is
 * not part of valid UTF-8 becomes the lone surrogate U+DC00 plus its value, as in Python's
 * "surrogateescape".
 *
 * @module
 */

const ESCAPE_BASE = 0xdc00;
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
  return Uint8Array.from([...name].flatMap((character) => {
    const byte = character.charCodeAt(0) - ESCAPE_BASE;
    return byte >= 0x80 && byte <= 0xff ? [byte] : [...encoder.encode(character)];
  }));
}

/** The string for the bytes of a name or path. */
export function decodeName(bytes: Uint8Array): string {
  return decodeStrictly(bytes) ?? decodeEscaping(bytes);
}

function decodeStrictly(bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

function decodeEscaping(bytes: Uint8Array): string {
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const length = Math.max(1, Math.clz32(~(bytes[at] << 24))); // The lead byte's leading ones.
    const character = decodeStrictly(bytes.subarray(at, at + length));
    name += character ?? String.fromCharCode(ESCAPE_BASE + bytes[at]);
    at += character === undefined ? 1 : length;
  }
  return name;
}
