/**
 * The keyboard of a terminal in raw mode, as a queue of keys. What is typed or pasted while a
 * command runs waits here, unseen, for the next prompt. The caller owes a `close`, which gives the
 * terminal back as it was.
 *
 * @module
 */

import { show } from "./screen.ts";

export const CTRL_C = "\x03";
/** With this mode on, a terminal marks a paste, in which a tab is a tab and not a request. */
const PASTE_MODE = { on: "\x1b[?2004h", off: "\x1b[?2004l", start: "\x1b[200~", end: "\x1b[201~" };
/** A run of text, an escape sequence, a line ending or another control. */
// deno-lint-ignore no-control-regex
const KEY = /^(?:[^\0-\x1f\x7f]+|\x1b+(?:\[\[?[ -?]*[^ -?[]|O[^]|[^[O\x1b])|\r\n|[^\x1b])/;
const READ_BYTES = 64 * 1024;
const MAX_WAITING_CHARACTERS = 4 * 1024 * 1024;

/** One key, or a run of text. */
export interface Key {
  readonly sequence: string;
  /** Whether it stands for itself. */
  readonly isText: boolean;
}

/** Standard input, which must be a terminal. */
export class Keyboard {
  readonly #decoder = new TextDecoder();
  #waiting = "";
  #reading?: Promise<void>;
  #pasting = false;
  #ended = false;
  #wake?: () => void;
  #onInterrupt?: () => void;
  readonly #restore = (): void => this.#setRaw(false);

  constructor() {
    addEventListener("unload", this.#restore); // However the process exits.
    this.#setRaw(true);
  }

  /** The next key, or nothing once the terminal has gone or `end` was called. */
  async next(): Promise<Key | undefined> {
    while (!this.#ended) {
      const [sequence] = KEY.exec(this.#waiting) ?? [];
      if (sequence === undefined) {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
          this.#read();
        });
        continue;
      }
      this.#waiting = this.#waiting.slice(sequence.length);
      if (sequence === PASTE_MODE.start || sequence === PASTE_MODE.end) {
        this.#pasting = sequence === PASTE_MODE.start;
      } else {
        const isControl = sequence < " " || sequence === "\x7f";
        return { sequence, isText: !isControl || (this.#pasting && sequence === "\t") };
      }
    }
  }

  /** Until disposed, Ctrl-C calls `onInterrupt` and drops what was typed ahead. */
  watch(onInterrupt: () => void): Disposable {
    this.#onInterrupt = onInterrupt;
    this.#read();
    return { [Symbol.dispose]: (): void => this.#onInterrupt = undefined };
  }

  /** Stops the job as Ctrl-Z does, with the terminal restored until it goes on. */
  suspend(): void {
    if (Deno.build.os === "windows") return;
    this.#setRaw(false);
    Deno.kill(0, "SIGTSTP"); // The whole group, or a launcher would be left holding the terminal.
    this.#setRaw(true);
  }

  /** Gives no more keys. */
  end(): void {
    this.#ended = true;
    this.#wake?.();
  }

  /** Restores the terminal. */
  close(): void {
    this.end();
    this.#restore();
    removeEventListener("unload", this.#restore);
  }

  #read(): void {
    const buffer = new Uint8Array(READ_BYTES);
    this.#reading ??= Deno.stdin.read(buffer).catch(() => null).then((count) => {
      this.#reading = undefined;
      if (count === null) return this.end();
      this.#receive(this.#decoder.decode(buffer.subarray(0, count), { stream: true }));
    });
  }

  #receive(text: string): void {
    const isAsking = this.#wake !== undefined;
    this.#waiting += text;
    if (!isAsking && this.#onInterrupt !== undefined && text.includes(CTRL_C)) {
      this.#waiting = text.slice(text.lastIndexOf(CTRL_C) + 1);
      this.#pasting = false;
      this.#onInterrupt();
    }
    this.#wake?.();
    this.#wake = undefined;
    if (this.#onInterrupt && this.#waiting.length < MAX_WAITING_CHARACTERS) this.#read();
  }

  #setRaw(raw: boolean): void {
    try {
      Deno.stdin.setRaw(raw);
    } catch {
      this.end(); // The terminal has hung up.
    }
    if (Deno.env.get("TERM") !== "dumb") show(raw ? PASTE_MODE.on : PASTE_MODE.off);
  }
}
