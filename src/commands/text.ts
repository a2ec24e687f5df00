/** The pieces that results are shown with: modes, times, names, tables and columns. @module */

import type { FileType, Stat, Timestamp } from "../formats/types.ts";
import type { Colour, Style } from "./command.ts";
import { asLine, asWord } from "./words.ts";

const TYPE_LETTERS: Readonly<Record<FileType, string>> = {
  file: "-",
  directory: "d",
  symlink: "l",
  characterDevice: "c",
  blockDevice: "b",
  fifo: "p",
  socket: "s",
};
const TYPE_COLOURS: Readonly<Record<Exclude<FileType, "file">, Colour>> = {
  directory: "blue",
  symlink: "cyan",
  characterDevice: "yellow",
  blockDevice: "yellow",
  fifo: "yellow",
  socket: "yellow",
};
const GAP = "  ";

/** Three permission bits as in "r-x". */
export function rightsText(bits: number): string {
  return [..."rwx"].map((letter, i) => bits & (4 >> i) ? letter : "-").join("");
}

/** Type and permissions in ten characters, as in "drwxr-xr-x". */
export function modeText({ type, mode }: Pick<Stat, "type" | "mode">): string {
  const triples = [..."sst"].map((special, i) => {
    const rights = rightsText(mode >> (6 - 3 * i));
    if ((mode & (0o4000 >> i)) === 0) return rights;
    return rights.slice(0, 2) + (rights.endsWith("x") ? special : special.toUpperCase());
  });
  return TYPE_LETTERS[type] + triples.join("");
}

/** A time to the minute, in this machine's time zone: "2024-05-17 09:30". */
export function shortTime({ seconds }: Timestamp): string {
  const offsetMinutes = new Date(seconds * 1000).getTimezoneOffset();
  const local = new Date((seconds - offsetMinutes * 60) * 1000);
  return local.toISOString().slice(0, 16).replace("T", " ");
}

/** A time to the nanosecond, in UTC. */
export function exactTime({ seconds, nanoseconds }: Timestamp): string {
  const fraction = String(nanoseconds).padStart(9, "0");
  return new Date(seconds * 1000).toISOString().replace(".000Z", `.${fraction}Z`);
}

/** Consecutive numbers: "7", or "7-9". */
export function rangeText(start: number, count: number): string {
  return count === 1 ? `${start}` : `${start}-${start + count - 1}`;
}

/** What a block is and whose: "inode bitmap", "directory /home", "data of inode 12". */
export function useText(use: { kind?: string; owner?: number; path?: string }): string {
  const { kind = "", owner, path } = use;
  if (owner === undefined) return kind;
  if (path === undefined) return `${kind} of inode ${owner}`;
  return `${kind} ${kind === "directory" ? "" : "of "}${asWord(path)}`;
}

/** A name made safe: for a person as they must type it, for a script as it is where possible. */
export function nameText(name: string, style: Style, type: FileType = "file"): string {
  const text = style.columns === undefined ? asLine(name) : asWord(name);
  return type === "file" ? text : style.paint(TYPE_COLOURS[type], text);
}

/** Rows with their cells lined up. `alignment` has "l" or "r" for each cell but a free last one. */
export function table(rows: readonly (readonly string[])[], alignment: string): string[] {
  const widths = [...alignment].map((_, i) =>
    rows.reduce((most, row) => Math.max(most, displayWidth(row[i])), 0)
  );
  return rows.map((row) =>
    row.map((cell, i) => {
      const padding = i < widths.length ? " ".repeat(widths[i] - displayWidth(cell)) : "";
      return alignment[i] === "r" ? padding + cell : cell + padding;
    }).join(GAP)
  );
}

/** A table under a line of titles, or nothing if it has no rows. */
export function titledTable(
  titles: readonly string[],
  rows: readonly (readonly string[])[],
  alignment: string,
  style: Style,
): string[] {
  if (rows.length === 0) return [];
  const [heading, ...lines] = table([titles, ...rows], alignment).map((line) => line.trimEnd());
  return [style.paint("dim", heading), ...lines];
}

/** Named values, one to a line. One that is undefined is left out. */
export function fields(
  values: Readonly<Record<string, string | number | undefined>>,
  style: Style,
): string[] {
  const present = Object.entries(values).filter(([, value]) => value !== undefined);
  return table(present.map(([name, value]) => [style.paint("dim", name), String(value)]), "l");
}

/** Cells in as many columns as fit the screen, reading downwards. */
export function columns(cells: readonly string[], screenColumns: number): string[] {
  const widths = cells.map(displayWidth);
  const widthsFor = (height: number): number[] => {
    const most: number[] = [];
    widths.forEach((width, i) => {
      const column = Math.floor(i / height);
      most[column] = Math.max(most[column] ?? 0, width + GAP.length);
    });
    return most;
  };
  for (let across = Math.min(cells.length, screenColumns >> 2); across > 1; across--) {
    const height = Math.ceil(cells.length / across);
    const most = widthsFor(height);
    if (most.reduce((sum, width) => sum + width) > screenColumns) continue;
    return Array.from({ length: height }, (_, row) =>
      most.map((width, column) => {
        const i = column * height + row;
        return i < cells.length ? cells[i] + " ".repeat(width - widths[i]) : "";
      }).join("").trimEnd());
  }
  return [...cells];
}

// deno-lint-ignore no-control-regex
const COLOUR_CODE = /\x1b\[[\d;]*m/g;
const NO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/u;
/** Emoji, and the East Asian scripts with their punctuation and full-width forms. */
const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;

/** How many columns of a terminal the text fills. */
export function displayWidth(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  let width = 0;
  for (const character of text.replace(COLOUR_CODE, "")) {
    if (!NO_WIDTH.test(character)) width += WIDE.test(character) ? 2 : 1;
  }
  return width;
}
