/** Making names and messages safe to show. @module */

import { decodeName, encodeName } from "./names.ts";

/** Controls, bytes that are not UTF-8, line separators, and marks that reorder the text. */
export const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const ESCAPE_BY_CHARACTER: Readonly<Record<string, string>> = {
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
};

/** The text with an escape in place of each character that could move or fool a terminal. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const hex = (byte: number): string => `\\x${byte.toString(16).padStart(2, "0")}`;
    return ESCAPE_BY_CHARACTER[character] ?? Array.from(encodeName(character), hex).join("");
  });
}

/** A name from the disk as a check reports it: a JSON string. */
export function quoteName(name: string | Uint8Array): string {
  return JSON.stringify(typeof name === "string" ? name : decodeName(name));
}
