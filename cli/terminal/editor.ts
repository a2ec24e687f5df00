/**
 * Reading one line from a person. `node:readline` does the editing, and is fed a key at a time so
 * that it never sees past its own line, and so that Tab can rewrite a word that needs escapes.
 *
 * @module
 */

import { EventEmitter } from "node:events";
import { createInterface, type Interface } from "node:readline";
import { SfsError } from "../../src/base/errors.ts";
import type { Completion } from "../../src/commands/complete.ts";
import { columns } from "../../src/commands/text.ts";
import { asLine } from "../../src/commands/words.ts";
import { CTRL_C, Keyboard } from "./keyboard.ts";
import { screenColumns, show } from "./screen.ts";

const [CTRL_D, CTRL_U, CTRL_Z] = ["\x04", "\x15", "\x1a"];
const ENTER = ["\r", "\n", "\r\n"];
const BACKSPACE = ["\x7f", "\b"];
const MAX_CHOICES_SHOWN = 100;

/** What helps with typing a line. */
export interface Aids {
  /** Earlier lines, the latest last. */
  readonly history?: readonly string[];
  /** Completes what is left of the cursor. */
  complete?(line: string): Promise<Completion>;
}

/** A terminal, held in raw mode until it is disposed of. */
export class Editor implements Disposable {
  readonly keyboard: Keyboard = new Keyboard();

  /** A line; an empty one after Ctrl-C, and nothing after Ctrl-D. */
  async readLine(prompt: string, aids: Aids = {}): Promise<string | undefined> {
    const input = Object.assign(new EventEmitter(), { resume(): void {}, pause(): void {} });
    const output = Object.defineProperty(
      Object.assign(new EventEmitter(), { write: (text: string): boolean => (show(text), true) }),
      "columns",
      { get: screenColumns },
    );
    const line = createInterface({
      input: input as unknown as NodeJS.ReadableStream,
      output: output as unknown as NodeJS.WritableStream,
      terminal: true,
      prompt,
      history: aids.history?.toReversed(),
      historySize: Number.MAX_SAFE_INTEGER,
    });
    let mark = "";
    try {
      line.prompt();
      for (let key; (key = await this.keyboard.next()) !== undefined;) {
        const { sequence, isText } = key;
        if (isText) line.write(sequence);
        else if (ENTER.includes(sequence)) return line.line;
        else if (sequence === CTRL_C) {
          mark = "^C";
          return "";
        } else if (sequence === CTRL_D && line.line === "") break;
        else if (sequence === CTRL_Z) stepAside(line, () => this.keyboard.suspend());
        else if (sequence === "\t") await completeAtCursor(line, aids);
        else input.emit("data", sequence);
      }
      return undefined;
    } finally {
      leave(line, mark);
      line.close();
    }
  }

  /** A line that is not shown as it is typed. */
  async readSecret(prompt: string): Promise<string> {
    show(prompt);
    let typed: string[] = [];
    for (let key; (key = await this.keyboard.next()) !== undefined;) {
      const { sequence, isText } = key;
      if (isText) typed = [...typed, ...sequence];
      else if (BACKSPACE.includes(sequence)) typed.pop();
      else if (sequence === CTRL_U) typed = [];
      else if (sequence === CTRL_C || sequence === CTRL_D) break;
      else if (ENTER.includes(sequence)) {
        show("\n");
        return typed.join("");
      }
    }
    show("\n");
    throw new SfsError("EINTR", "cancelled");
  }

  /** Whether the answer to a question is yes. */
  async confirm(question: string): Promise<boolean> {
    return /^\s*y(es)?\s*$/i.test(await this.readLine(`${question} [y/N] `) ?? "");
  }

  [Symbol.dispose](): void {
    this.keyboard.close();
  }
}

/** Leaves the line on the screen, with the cursor below it. */
function leave(line: Interface, mark = ""): void {
  line.write(null, { name: "end" });
  show(`${mark}\n`);
}

/** Moves below the line, lets `meanwhile` use the screen, and then shows the line again. */
function stepAside(line: Interface, meanwhile: () => void): void {
  const stepsBack = [...line.line.slice(line.cursor)].length;
  leave(line);
  meanwhile();
  // Redrawing begins by moving up over as many rows as the line fills.
  show("\n".repeat(line.getCursorPos().rows));
  line.prompt(true);
  for (let step = 0; step < stepsBack; step++) line.write(null, { name: "left" });
}

async function completeAtCursor(line: Interface, aids: Aids): Promise<void> {
  const typed = line.line.slice(0, line.cursor);
  const { line: completed, choices } = await aids.complete?.(typed) ?? { line: typed, choices: [] };
  if (completed !== typed) {
    line.write(null, { ctrl: true, name: "u" });
    line.write(completed);
  } else if (choices.length > 1) {
    const rows = columns(choices.slice(0, MAX_CHOICES_SHOWN).map(asLine), screenColumns());
    const hidden = choices.length - MAX_CHOICES_SHOWN;
    if (hidden > 0) rows.push(`and ${hidden} more`);
    stepAside(line, () => show(`${rows.join("\n")}\n`));
  }
}
