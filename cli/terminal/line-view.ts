/** Draws a prompt and the line that is being typed, over as many rows as they need. @module */

import { escapeControls } from "../../src/base/escape.ts";
import { displayWidth } from "../../src/commands/text.ts";
import { screenColumns, show } from "./screen.ts";

const ERASE_BELOW = "\x1b[J";

/** One line on the screen. It starts wherever the cursor is, which must be at the left edge. */
export class LineView {
  /** What is on the screen, in all and up to the cursor. Absent until the first drawing. */
  #drawn?: { text: string; beforeCursor: string };

  constructor(readonly prompt: string) {}

  /** Shows this line, with the cursor at that offset in it. */
  draw(line: string, cursor: number): void {
    const old = this.#drawn;
    const text = escapeControls(line);
    const beforeCursor = escapeControls(line.slice(0, cursor));
    this.#drawn = { text, beforeCursor };
    if (old?.text === text && old.beforeCursor === beforeCursor) return;

    const end = this.#placeAfter(text);
    const isAppend = old !== undefined && old.beforeCursor === old.text &&
      text.startsWith(old.text);
    let output: string;
    if (old === undefined) output = this.prompt + text;
    else if (isAppend) output = text.slice(old.text.length);
    else {output = `${
        up(this.#placeAfter(old.beforeCursor).row)
      }\r${ERASE_BELOW}${this.prompt}${text}`;}
    // A terminal leaves the cursor on a row that is exactly full until more is written.
    if (end.column === 0 && output !== "") output += " \r";
    if (beforeCursor !== text) {
      const { row, column } = this.#placeAfter(beforeCursor);
      output += `${up(end.row - row)}\x1b[${column + 1}G`;
    }
    show(output);
  }

  /** Leaves the line on the screen and moves below it. The next drawing starts there. */
  leave(line: string): void {
    this.draw(line, line.length);
    if (this.#placeAfter(this.#drawn!.text).column > 0) show("\n");
    this.#drawn = undefined;
  }

  #placeAfter(text: string): { row: number; column: number } {
    const columns = screenColumns();
    const start = displayWidth(this.prompt);
    let [row, column] = [Math.floor(start / columns), start % columns];
    for (const character of text) {
      const width = displayWidth(character);
      // A wide character that does not fit goes whole to the next row.
      if (column + width > columns) [row, column] = [row + 1, 0];
      column += width;
    }
    return column < columns ? { row, column } : { row: row + 1, column: 0 };
  }
}

function up(rows: number): string {
  return rows === 0 ? "" : `\x1b[${rows}A`;
}
