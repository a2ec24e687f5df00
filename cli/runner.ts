/** A session tied to this process: results to standard output, the rest to the screen. @module */

import { hostError, type SfsError } from "../src/base/errors.ts";
import { type Output, runLine } from "../src/commands/interpreter.ts";
import { Session, type SessionOptions } from "../src/commands/session.ts";
import type { Volume } from "../src/volume/volume.ts";
import { isBrokenPipe, print } from "./output.ts";
import { ProgressLine } from "./terminal/progress.ts";
import { screen, styleOf } from "./terminal/screen.ts";

const LINE_FEED = 0x0a;

/** Runs lines, and keeps results, progress and messages out of each other's way. */
export class Runner {
  readonly session: Session;
  readonly #output: Output;
  readonly #showsProgress = screen().isTerminal() && Deno.env.get("TERM") !== "dumb";
  #progress?: ProgressLine;
  #midLine = false;

  constructor(volume: Volume, options: SessionOptions & { json?: boolean }) {
    this.session = new Session(volume, {
      ...options,
      hostFiles: true,
      interaction: {
        ...options.interaction,
        progress: this.#showsProgress ? (progress) => this.#progress?.update(progress) : undefined,
      },
    });
    this.#output = {
      json: options.json,
      style: styleOf(Deno.stdout),
      write: (piece) => this.#write(piece),
    };
  }

  /** Runs one line, and gives its failure, if any, for the caller to report. */
  async run(line: string, signal: AbortSignal): Promise<SfsError | undefined> {
    this.session.signal = signal;
    this.#progress = new ProgressLine();
    try {
      return await runLine(this.session, line, this.#output);
    } finally {
      this.#progress.clear();
    }
  }

  /** At a terminal, ends a line that a file's bytes left open, so that a prompt can follow. */
  endLine(): void {
    if (this.#midLine && Deno.stdout.isTerminal()) this.#write("\n");
  }

  /** Tells of a failure. */
  report(message: string): void {
    console.error("%s", styleOf(Deno.stderr).paint("red", message));
  }

  /** Tells of something that does not stop the command. */
  warn(message: string): void {
    this.#progress?.clear();
    console.error("%s", styleOf(Deno.stderr).paint("yellow", message));
  }

  #write(piece: string | Uint8Array): void {
    if (piece.length === 0) return;
    if (Deno.stdout.isTerminal()) this.#progress?.clear();
    try {
      print(piece);
    } catch (error) {
      throw isBrokenPipe(error) ? error : hostError(error, "cannot write to standard output");
    }
    this.#midLine = piece.at(-1) !== "\n" && piece.at(-1) !== LINE_FEED;
  }
}
