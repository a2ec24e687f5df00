/**
 * Splits the start of a course dialect's request into words, up to where its data begins.
 *
 * @module
 */

import { decodeName } from "../base/names.ts";
import { NEWLINE } from "./reader.ts";

/** The most that a request may have before its data. */
export const MAX_HEAD_BYTES = 16 * 1024;
/** A larger length is taken for a mistake, not for the size of what follows. */
const MAX_CREDIBLE_BYTES = 2 ** 31 - 2;
const SPACE = 0x20;

/** What follows a verb. */
export interface Syntax {
  /** How many words come before the data. With no data, the caller judges the count. */
  readonly words?: number;
  /** `LEN DATA`, or the rest of the line. */
  readonly data?: "counted" | "rest";
}

/** The words of a request, and where in its bytes they end. */
export interface Head {
  readonly verb: string;
  /** With the length of counted data as the last. */
  readonly words: string[];
  readonly syntax: Syntax | undefined;
  /** Past the separator that follows the last word. */
  readonly end: number;
  /** Whether that separator is the end of the line, not a space. */
  readonly endsLine: boolean;
}

/** The head at the start of these bytes, or undefined if it is too long or more must come first. */
export function parseHead(
  bytes: Uint8Array,
  complete: boolean,
  syntaxOf: (verb: string) => Syntax | undefined,
): Head | undefined {
  const words: string[] = [];
  let syntax: Syntax | undefined;
  for (let at = 0, start = 0; at <= Math.min(bytes.length, MAX_HEAD_BYTES - 1); at++) {
    if (at === bytes.length && !complete) break;
    const endsLine = at === bytes.length || bytes[at] === NEWLINE;
    if (!endsLine && bytes[at] !== SPACE) continue;
    // A C client may send its string's terminator, which then starts the next line.
    let word = decodeName(bytes.subarray(start, at)).replace(/^\0/, "");
    if (endsLine) word = word.replace(/[\r\0]$/, "");
    start = at + 1;
    if (word !== "" && words.push(word) === 1) syntax = syntaxOf(word);
    if (endsLine || (syntax?.data && words.length > wordsBeforeData(syntax))) {
      return { verb: words[0] ?? "", words: words.slice(1), syntax, end: start, endsLine };
    }
  }
}

/** How many words stand between the verb and the data, the length included. */
export function wordsBeforeData({ words = 0, data }: Syntax): number {
  return data === "counted" ? words + 1 : words;
}

/** The length that a head gives for its data, if it gives a credible one. */
export function lengthOf({ words, syntax }: Head): number | undefined {
  const word = words[syntax?.words ?? 0] ?? "";
  return /^\d+$/.test(word) && Number(word) <= MAX_CREDIBLE_BYTES ? Number(word) : undefined;
}
