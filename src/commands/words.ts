/**
 * How a line divides into words, and the reverse: how to write any name so that it is safe to show
 * and reads back as one word.
 *
 * Spaces and tabs part words. Within '...' every character stands for itself. Within "..." there
 * are the escapes \" \\ \n \r \t and \xNN. Elsewhere a backslash protects a space, a quote or a
 * backslash, and is otherwise itself, so that Windows paths need no care.
 *
 * @module
 */

import { escapeControls, UNSAFE } from "../base/escape.ts";
import { decodeName, encodeName } from "../base/names.ts";

/** One word of a line. Offsets count the characters of the line. */
export interface Word {
  /** With its quotes and escapes undone. */
  readonly text: string;
  /** As it was typed. */
  readonly source: string;
  readonly start: number;
  readonly end: number;
  /** The quote that the line ended inside of, if it did. */
  readonly unclosed?: string;
}

const NAMED_ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };
const QUOTED_ESCAPE = /\\(?:x([0-9a-fA-F]{2})|(["\\nrt]))/y;
const BARE_ESCAPE = /\\([ '"\\])/y;

/** The first word at or after `from`. It never fails, so it serves half-typed lines too. */
export function wordAt(line: string, from: number): Word | undefined {
  let start = from;
  while (isBlank(line[start])) start++;
  if (start >= line.length) return undefined;

  let text = "";
  let unclosed: string | undefined;
  let at = start;
  while (at < line.length && (unclosed !== undefined || !isBlank(line[at]))) {
    const character = line[at];
    const escape = character === "\\" ? escapeAt(line, at, unclosed) : undefined;
    if (escape !== undefined) text += escape.text;
    else if (character === unclosed) unclosed = undefined;
    else if (unclosed === undefined && `'"`.includes(character)) unclosed = character;
    else text += character;
    at += escape?.length ?? 1;
  }
  // Bytes that were escaped one by one may together be a character.
  if (!text.isWellFormed()) text = decodeName(encodeName(text));
  return { text, source: line.slice(start, at), start, end: at, unclosed };
}

function isBlank(character: string | undefined): boolean {
  return character === " " || character === "\t";
}

function escapeAt(
  line: string,
  at: number,
  within: string | undefined,
): { text: string; length: number } | undefined {
  if (within === "'") return undefined;
  const pattern = within === '"' ? QUOTED_ESCAPE : BARE_ESCAPE;
  pattern.lastIndex = at;
  const match = pattern.exec(line);
  if (match === null) return undefined;
  const length = match[0].length;
  if (length === 4) return { text: decodeName(Uint8Array.of(parseInt(match[1], 16))), length };
  return { text: NAMED_ESCAPES[match[0][1]] ?? match[0][1], length };
}

/** The text in double quotes, with every escape that it needs. */
export function quote(text: string): string {
  return `"${escapeControls(text.replace(/["\\]/g, "\\$&"))}"`;
}

/** A name as it must be typed: quoted only if it has to be. */
export function asWord(name: string): string {
  return /^$|^[#-]|[ '"\\]/.test(name) || name.search(UNSAFE) >= 0 ? quote(name) : name;
}

/** A name for a line of its own: as it is, unless that would be unsafe or look quoted. */
export function asLine(name: string): string {
  return name.startsWith('"') || name.search(UNSAFE) >= 0 ? quote(name) : name;
}

/** A name as it can be typed with no quote left to close, so that more may be added to it. */
export function asBareWord(name: string): string {
  return name.replace(/[ '"\\]/g, "\\$&").replace(UNSAFE, quote).replace(/^[#-]/, quote);
}
