/** The pieces that every report is shown with: headings, fields, records and faults. @module */

import { escapeControls } from "../../src/base/escape.ts";
import type { Style } from "../../src/commands/command.ts";
import { exactTime, fields, titledTable } from "../../src/commands/text.ts";
import { asWord } from "../../src/commands/words.ts";
import type { Fields } from "../../src/inspect/types.ts";

const MAX_FAULTS = 20;
const MAX_TEXT_CHARACTERS = 255;
const HEXADECIMAL = /magic$|checksum(_lo|_hi|_seed)?$|flags$|feature|hash$|_opts$/;
const TIME = /_(a|c|m|d|w|mkfs_)time$|lastcheck|_sec$/;
/** These hold a map, which is shown as a tree, or a copy of one. */
const UNREADABLE = ["i_block", "s_jnl_blocks", "direct"];
/** The last second that a date can show. */
const MAX_SECONDS = 8.64e12;

/** A heading after an empty line, with the lines under it indented. Nothing if there are none. */
export function section(heading: string, lines: readonly string[], style: Style): string[] {
  return lines.length === 0 ? [] : ["", style.paint("bold", heading), ...indented(lines)];
}

export function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`.trimEnd());
}

/** The first of some lines, and a word about the rest. */
export function atMost(count: number, lines: readonly string[], style: Style): string[] {
  if (lines.length <= count + 1) return [...lines];
  const rest = `and ${lines.length - count} more: --json lists them all`;
  return [...lines.slice(0, count), style.paint("dim", rest)];
}

/** A moment to the second, in UTC. */
function timeText(seconds: number): string {
  if (Math.abs(seconds) > MAX_SECONDS) return `${seconds}`;
  return exactTime({ seconds, nanoseconds: 0 }).replace(/T(.{8}).*/, " $1 UTC");
}

/** A value in the form that its name suggests. */
function valueText(name: string, value: number | string): string {
  if (typeof value === "string") {
    const text = value.length > MAX_TEXT_CHARACTERS
      ? `${value.slice(0, MAX_TEXT_CHARACTERS)}...`
      : value;
    return name === "name" && text !== "" ? asWord(text) : escapeControls(text);
  }
  if (name.endsWith("mode")) return `0${value.toString(8)}`;
  if (HEXADECIMAL.test(name)) return `0x${value.toString(16)}`;
  return TIME.test(name) ? timeText(value) : `${value}`;
}

/** A structure's fields, one to a line. Of a long one, those that are zero are left out. */
export function showFields(values: Fields, style: Style): string[] {
  const all = Object.entries(values).filter(([name]) => !UNREADABLE.includes(name));
  const shown = all.length > 12 ? all.filter(([, value]) => !/^[0-]*$/.test(`${value}`)) : all;
  const texts = shown.map(([name, value]) => [name, valueText(name, value)]);
  return fields(Object.fromEntries(texts), style);
}

/** Records as a table, with numbers to the right. */
export function showRecords(records: readonly Fields[], style: Style): string[] {
  const names = Object.keys(records[0] ?? {});
  const alignment = names.map((name) => typeof records[0][name] === "number" ? "r" : "l").join("");
  const rows = records.map((record) => names.map((name) => valueText(name, record[name])));
  return titledTable(names, rows, alignment, style);
}

/** The damage that was met, if any was. */
export function showFaults(faults: readonly string[], style: Style): string[] {
  const lines = faults.map((fault) => style.paint("red", escapeControls(fault)));
  return section(`Damage ("sfs fsck DISK" looks further)`, atMost(MAX_FAULTS, lines, style), style);
}
