/** The pieces of decoding that every format needs: fields, bitmaps and rows of pointers. @module */

import { untilNul } from "../base/bytes.ts";
import { fieldsOf, type Struct } from "../base/layout.ts";
import { decodeName } from "../base/names.ts";
import type { Run } from "../cache/block.ts";
import type { Bitmap } from "../formats/bitmap.ts";
import { formatUuid } from "../formats/ext/format.ts";
import type { Mapping } from "../formats/format.ts";
import type { Decoded, Fields } from "./types.ts";

const TEXT_FIELDS = ["s_volume_name", "s_last_mounted"];

/** What a block with no structure decodes to. */
export function undecoded(parts: Partial<Decoded> = {}): Decoded {
  return { fields: {}, records: [], faults: [], ...parts };
}

/** Every declared field of a structure, but those that are named. */
export function plainFields(struct: Struct, ...without: string[]): Fields {
  const text = (name: string, bytes: Uint8Array): string => {
    if (TEXT_FIELDS.includes(name)) return decodeName(untilNul(bytes));
    return /(uuid|hash_seed)$/.test(name) ? formatUuid(bytes) : bytes.toHex();
  };
  return Object.fromEntries(
    Object.entries(fieldsOf(struct)).filter(([name]) => !without.includes(name))
      .map(([name, value]) => [name, typeof value === "number" ? value : text(name, value)]),
  );
}

/** The names of the bits that are set in a word. */
export function flagNames(word: number, bits: Readonly<Record<string, number>>): string[] {
  return Object.keys(bits).filter((name) => (word & bits[name]) !== 0);
}

/** The runs of a bitmap's bits that have one value, as the numbers that they stand for. */
export function bitRuns(bits: Bitmap, value: boolean, numbers: Run, perBit = 1): Run[] {
  const runs: Run[] = [];
  const end = Math.ceil(numbers.count / perBit);
  for (let bit = bits.find(value, 0, end); bit < end;) {
    const stop = bits.find(!value, bit, end);
    const count = Math.min(stop * perBit, numbers.count) - bit * perBit;
    runs.push({ start: numbers.start + bit * perBit, count });
    bit = bits.find(value, stop, end);
  }
  return runs;
}

/** A bitmap as the ranges that are in use and free. */
export function decodeBitmap(bits: Bitmap, numbers: Run, perBit = 1): Decoded {
  const records = [true, false].flatMap((value) =>
    bitRuns(bits, value, numbers, perBit).map(({ start, count }) => (
      { first: start, last: start + count - 1, count, state: value ? "in use" : "free" }
    ))
  );
  return undecoded({ records: records.sort((a, b) => a.first - b.first) });
}

/** Adds one block to a file's runs, lengthening the last if the block continues it. */
export function appendBlock(runs: Mapping[], logical: number, start: number): void {
  const last = runs.at(-1);
  if (last && last.logical + last.count === logical && last.start + last.count === start) {
    runs[runs.length - 1] = { ...last, count: last.count + 1 };
  } else runs.push({ logical, start, count: 1 });
}

/** Runs of pointers as records. `logical` is the slot of the first. */
export function pointerRecords(runs: readonly Mapping[]): Fields[] {
  return runs.map(({ logical, start, count }) => ({ slot: logical, block: start, count }));
}
