/** The terminal's screen: its width, its colours, and writing to it apart from results. @module */

import { type Colour, PLAIN, type Style } from "../../src/commands/command.ts";

const DEFAULT_COLUMNS = 80;
const COLOUR_CODES: Readonly<Record<Colour, string>> = {
  bold: "1",
  dim: "2",
  red: "31",
  green: "32",
  yellow: "33",
  blue: "1;34",
  cyan: "36",
};

/** The width of the screen now. */
export function screenColumns(): number {
  try {
    return Deno.consoleSize().columns || DEFAULT_COLUMNS;
  } catch {
    return DEFAULT_COLUMNS;
  }
}

/** The style for what is written to this stream. A terminal gets colour unless NO_COLOR is set. */
export function styleOf(stream: { isTerminal(): boolean }): Style {
  if (!stream.isTerminal()) return PLAIN;
  const colourless = Boolean(Deno.env.get("NO_COLOR")) || Deno.env.get("TERM") === "dumb";
  return {
    get columns(): number {
      return screenColumns();
    },
    paint: (colour: Colour, text: string): string =>
      colourless ? text : `\x1b[${COLOUR_CODES[colour]}m${text}\x1b[0m`,
  };
}

/** The stream for prompts and progress: standard error, unless only standard output is seen. */
export function screen(): typeof Deno.stderr {
  return Deno.stderr.isTerminal() || !Deno.stdout.isTerminal() ? Deno.stderr : Deno.stdout;
}

/** Writes to the screen. It never fails: a terminal that has gone must not stop a clean exit. */
export function show(text: string): void {
  const bytes = new TextEncoder().encode(text);
  try {
    for (let done = 0; done < bytes.length;) done += screen().writeSync(bytes.subarray(done));
  } catch {
    // There is no one left to tell.
  }
}
