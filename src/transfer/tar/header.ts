/**
 * The pieces of a tar: 512-byte headers, the numbers in them, and the "key=value" records of pax.
 * A header is followed by its data, padded to a whole block. Blocks of zeros end the archive.
 *
 * @module
 */

import { roundUp, untilNul } from "../../base/bytes.ts";
import { bytes, layout } from "../../base/layout.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import type { FileType, Timestamp } from "../../formats/types.ts";

export const BLOCK_BYTES = 512;
export const USTAR_MAGIC = "ustar\x0000";
export const XATTR_PREFIX = "SCHILY.xattr.";

/** A header. GNU tar's own format has a map of a sparse file where ustar has `prefix`. */
export const Header = layout("big-endian", {
  name: bytes(0, 100),
  mode: bytes(100, 8),
  uid: bytes(108, 8),
  gid: bytes(116, 8),
  size: bytes(124, 12),
  mtime: bytes(136, 12),
  checksum: bytes(148, 8),
  typeflag: bytes(156, 1),
  linkname: bytes(157, 100),
  magic: bytes(257, 8),
  devmajor: bytes(329, 8),
  devminor: bytes(337, 8),
  prefix: bytes(345, 155),
  sparse: bytes(386, 97),
  realsize: bytes(483, 12),
});

/** The flag of each type that a tar can hold. */
export const TYPE_FLAGS: Readonly<Partial<Record<FileType, string>>> = {
  file: "0",
  symlink: "2",
  characterDevice: "3",
  blockDevice: "4",
  directory: "5",
  fifo: "6",
};
export const HARD_LINK_FLAG = "1";

/** One record of a pax header. */
export type PaxRecord = [key: string, value: Uint8Array];

const SPACE = 0x20;
const NEWLINE = 0x0a;
const EQUALS = 0x3d;
const DIGIT_ZERO = 0x30;

/** The sum of a header's bytes, with spaces in place of the checksum. Old tars summed them signed. */
export function checksumOf(block: Uint8Array, signed = false): number {
  let sum = 0;
  for (let at = 0; at < BLOCK_BYTES; at++) {
    const byte = at >= 148 && at < 156 ? SPACE : block[at];
    sum += signed && byte >= 0x80 ? byte - 0x100 : byte;
  }
  return sum;
}

/** Whether a block's checksum is right. */
export function isHeader(block: Uint8Array): boolean {
  const recorded = numberOf(block.subarray(148, 156));
  return recorded === checksumOf(block) || recorded === checksumOf(block, true);
}

/** The text of a field. One that fills its field has no NUL. */
export function textOf(field: Uint8Array): string {
  return field[0] === 0 ? "" : decodeName(untilNul(field));
}

/** The number in a field: octal or, if the top bit is set, base 256. NaN if it is neither. */
export function numberOf(field: Uint8Array): number {
  if (field[0] >= 0x80) {
    const first = field[0] >= 0xc0 ? field[0] - 0x100 : field[0] - 0x80;
    return field.subarray(1).reduce((value, byte) => value * 256 + byte, first);
  }
  let at = 0;
  let value = 0;
  while (field[at] === SPACE) at++;
  for (; field[at] >= DIGIT_ZERO && field[at] < DIGIT_ZERO + 8; at++) {
    value = value * 8 + field[at] - DIGIT_ZERO;
  }
  return at === field.length || field[at] === 0 || field[at] === SPACE ? value : NaN;
}

/** Writes a number in octal, and says whether it fitted. If not, it writes zero. */
export function writeOctal(field: Uint8Array, value: number): boolean {
  const digits = field.length - 1;
  const fits = value >= 0 && value < 8 ** digits;
  field.set(encodeName((fits ? value : 0).toString(8).padStart(digits, "0")));
  return fits;
}

/** The records of a pax header, each "LENGTH KEY=VALUE\n", in order. Undefined if malformed. */
export function parseRecords(data: Uint8Array): PaxRecord[] | undefined {
  const records: PaxRecord[] = [];
  for (let at = 0; at < data.length && data[at] !== 0;) {
    const space = data.indexOf(SPACE, at);
    const digits = space < 0 || space - at > 10 ? "" : textOf(data.subarray(at, space));
    const end = /^\d+$/.test(digits) ? at + Number(digits) : NaN;
    const equals = data.indexOf(EQUALS, space);
    if (!(space < equals && equals < end) || data[end - 1] !== NEWLINE) return undefined;
    records.push([
      decodeName(data.subarray(space + 1, equals)),
      data.subarray(equals + 1, end - 1),
    ]);
    at = end;
  }
  return records;
}

/** One record of a pax header. Its length counts its own digits. */
export function formatRecord(key: string, value: Uint8Array): Uint8Array {
  const keyBytes = encodeName(` ${key}=`);
  const rest = keyBytes.length + value.length + 1;
  const length = rest + `${rest + `${rest}`.length}`.length;
  const record = new Uint8Array(length);
  record.set(encodeName(`${length}`));
  record.set(keyBytes, length - rest);
  record.set(value, length - value.length - 1);
  record[length - 1] = NEWLINE;
  return record;
}

/** The time in a pax record, such as "-1.25". */
export function parseTime(text: string): Timestamp | undefined {
  const [, sign, whole, fraction = ""] = /^(-?)(\d{1,12})(?:\.(\d*))?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const nanoseconds = Number(fraction.slice(0, 9).padEnd(9, "0"));
  if (sign === "") return { seconds: Number(whole), nanoseconds };
  if (nanoseconds === 0) return { seconds: 0 - Number(whole), nanoseconds };
  return { seconds: -Number(whole) - 1, nanoseconds: 1e9 - nanoseconds };
}

/** A time as a pax record has it. */
export function formatTime({ seconds, nanoseconds }: Timestamp): string {
  if (nanoseconds === 0) return `${seconds}`;
  const [whole, fraction] = seconds < 0
    ? [`-${-seconds - 1}`, 1e9 - nanoseconds]
    : [seconds, nanoseconds];
  return `${whole}.${`${fraction}`.padStart(9, "0").replace(/0+$/, "")}`;
}

/** The zeros that fill the last block of this much data. */
export function paddingAfter(bytes: number): number {
  return roundUp(bytes, BLOCK_BYTES) - bytes;
}
