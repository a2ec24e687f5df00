/**
 * The four ways in which GNU tar says where a sparse file's data is. Each comes down to a size, and
 * pairs of an offset and a length:
 *
 * - In its own format the pairs are in the header, and go on in blocks after it.
 * - In pax 0.0 each number is a record, and in 0.1 one record lists them all.
 * - In pax 1.0 they are lines at the start of the member's data, after their count.
 *
 * @module
 */

import { decodeName } from "../../base/names.ts";
import type { ByteRange } from "../../formats/types.ts";
import { appendRange, bytesIn } from "../tree.ts";
import { BLOCK_BYTES } from "./header.ts";
import type { Cursor } from "./members.ts";

const MAX_PAIRS = 2 ** 20;
const FIELD_BYTES = 12;
/** 21 pairs, and a byte that says whether another block follows. */
const EXTENSION_BYTES = 505;
const MAX_DIGITS = 20;

/** Where a sparse file's data is. */
export interface SparseMap {
  readonly size: number;
  readonly ranges: ByteRange[];
  readonly dataBytes: number;
}

/** The map of the member whose header was just read, if it has one. It leaves the cursor at the data. */
export function readSparseMap(
  cursor: Cursor,
  flag: string,
  storedBytes: number,
): SparseMap | undefined {
  if (flag === "S") {
    return checked(cursor, cursor.header.realsize, numbersInHeaders(cursor), storedBytes);
  }
  const size = cursor.text("GNU.sparse.realsize") ?? cursor.text("GNU.sparse.size");
  if (size === undefined) return undefined;
  const major = cursor.text("GNU.sparse.major") ?? "0";
  if (major === "0") return checked(cursor, size, numbersInRecords(cursor), storedBytes);
  if (major !== "1") throw cursor.damaged(`version ${major} of the sparse format is unknown`);
  const start = cursor.position;
  const numbers = numbersInData(cursor);
  return checked(cursor, size, numbers, storedBytes - (cursor.position - start));
}

function numbersInHeaders(cursor: Cursor): number[] {
  const numbers: number[] = [];
  for (
    let area = cursor.header.sparse;;
    area = cursor.take(BLOCK_BYTES).subarray(0, EXTENSION_BYTES)
  ) {
    for (let at = 0; at + FIELD_BYTES < area.length && area[at] !== 0; at += FIELD_BYTES) {
      numbers.push(cursor.count("sparse map", area.subarray(at, at + FIELD_BYTES)));
    }
    if (area.at(-1) === 0) return numbers;
    cursor.count("count of holes", `${numbers.length >> 1}`, MAX_PAIRS);
  }
}

function numbersInRecords(cursor: Cursor): number[] {
  const texts = cursor.text("GNU.sparse.map")?.split(",") ?? cursor.records
    .filter(([key]) => key === "GNU.sparse.offset" || key === "GNU.sparse.numbytes")
    .map(([, value]) => decodeName(value));
  return texts.map((text) => cursor.count("sparse map", text));
}

function numbersInData(cursor: Cursor): number[] {
  let text = "";
  const line = (): string => {
    if (!text.includes("\n") && text.length <= MAX_DIGITS) {
      text += String.fromCharCode(...cursor.take(BLOCK_BYTES));
    }
    const end = text.indexOf("\n");
    if (end < 0) throw cursor.damaged("a sparse map is malformed");
    const first = text.slice(0, end);
    text = text.slice(end + 1);
    return first;
  };
  const length = 2 * cursor.count("count of holes", line(), MAX_PAIRS);
  return Array.from({ length }, () => cursor.count("sparse map", line()));
}

function checked(
  cursor: Cursor,
  sizeGiven: Uint8Array | string,
  numbers: number[],
  dataBytes: number,
): SparseMap {
  const size = cursor.count("size", sizeGiven);
  const ranges: ByteRange[] = [];
  for (let i = 0, end = 0; i < numbers.length; i += 2) {
    const [offset, length] = [numbers[i], numbers[i + 1]];
    if (!(offset >= end && offset + length <= size)) {
      throw cursor.damaged("a sparse map is out of order, or goes past the end of its file");
    }
    appendRange(ranges, offset, length);
    end = offset + length;
  }
  if (bytesIn(ranges) !== dataBytes) throw cursor.damaged("a sparse map disagrees with its data");
  return { size, ranges, dataBytes };
}
