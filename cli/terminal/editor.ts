/**
 * Reading one line from a person. `node:readline` knows the editing keys, and is fed them one at a
 * time so that it never sees past its own line. It does not draw: it loses its place when a paste
 * or a wide character wraps.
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
import { LineView } from "./line-view.ts";
import { screenColumns, show } from "./screen.ts";

const [CTRL_D, CTRL_L, CTRL_U, CTRL_Z] = ["\x04", "\x0c", "\x15", "\x1a"];
const CLEAR_SCREEN = "\x1b[H\x1b[2J";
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
    const state = createInterface({
      input: input as unknown as NodeJS.ReadableStream,
      terminal: true,
      history: aids.history?.toReversed(),
      historySize: Number.MAX_SAFE_INTEGER,
    });
    const view = new LineView(prompt);
    let mark = "";
    try {
      for (;;) {
        view.draw(state.line, state.cursor);
        const { sequence, isText } = await this.keyboard.next() ?? {};
        if (sequence === undefined || (sequence === CTRL_D && state.line === "")) return undefined;
        if (ENTER.includes(sequence)) return state.line;
        if (sequence === CTRL_C) {
          mark = "^C";
          return "";
        }
        if (isText) replaceStart(state, state.line.slice(0, state.cursor) + sequence);
        else if (sequence === "\t") await completeAtCursor(state, view, aids);
        else if (sequence === CTRL_L || sequence === CTRL_Z) {
          view.leave(state.line);
          if (sequence === CTRL_L) show(CLEAR_SCREEN);
          else this.keyboard.suspend();
        } else input.emit("data", sequence);
      }
    } finally {
      view.leave(state.line + mark);
      state.close();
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

/** Puts this text in place of all that is left of the cursor. */
function replaceStart(state: Interface, start: string): void {
  Object.assign(state, { line: start + state.line.slice(state.cursor), cursor: start.length });
}

async function completeAtCursor(state: Interface, view: LineView, aids: Aids): Promise<void> {
  if (aids.complete === undefined) return;
  const typed = state.line.slice(0, state.cursor);
  const { line, choices } = await aids.complete(typed);
  replaceStart(state, line);
  if (line !== typed || choices.length < 2) return;
  const rows = columns(choices.slice(0, MAX_CHOICES_SHOWN).map(asLine), screenColumns());
  const hidden = choices.length - MAX_CHOICES_SHOWN;
  if (hidden > 0) rows.push(`and ${hidden} more`);
  view.leave(state.line);
  show(`${rows.join("\n")}\n`);
}
