/** Where a client's lines come from: `-c`, a pipe or a terminal. @module */

import { SfsError } from "../src/base/errors.ts";
import { readUntil } from "../src/commands/host-input.ts";
import { stopRequested } from "./lifetime.ts";
import { scriptLines } from "./script.ts";
import { screen } from "./terminal/screen.ts";

/** The error of a command that was stopped by Ctrl-C or a signal. */
export const INTERRUPTED = new SfsError("EINTR", "interrupted");

/** Whether a person can be asked something. */
export function hasTerminal(): boolean {
  return Deno.stdin.isTerminal() && screen().isTerminal();
}

/** Fires at SIGINT or SIGTERM, which from now on no longer kill the process. */
export function stopController(): AbortController {
  const stop = new AbortController();
  stopRequested().then(() => stop.abort(INTERRUPTED));
  return stop;
}

/** The `-c` commands if there are any, else the lines of standard input until `stop` fires. */
export function batchLines(
  commands: readonly string[],
  stop?: AbortSignal,
): Iterable<string> | AsyncIterable<string> {
  if (commands.length > 0) return commands;
  return scriptLines(readUntil(Deno.stdin.readable, "the script", stop));
}

/** Requests for a client that has no command table: every line but blank ones and comments. */
export function requestLines(
  commands: readonly string[],
  prompt: string,
): { lines: AsyncIterable<string>; interactive: boolean } {
  const interactive = commands.length === 0 && hasTerminal();
  async function* lines(): AsyncGenerator<string> {
    for await (const line of interactive ? typedLines(prompt) : batchLines(commands)) {
      if (!/^[ \t]*(#|$)/.test(line)) yield line;
    }
  }
  return { lines: lines(), interactive };
}

async function* typedLines(prompt: string): AsyncGenerator<string> {
  const { Editor } = await import("./terminal/editor.ts");
  using editor = new Editor();
  const history: string[] = [];
  for (let line; (line = await editor.readLine(prompt, { history })) !== undefined;) {
    if (line !== "") history.push(line);
    // A request cannot be taken back, so Ctrl-C while one is awaited leaves.
    using _watch = editor.keyboard.watch(() => Deno.exit(1));
    yield line;
  }
}
