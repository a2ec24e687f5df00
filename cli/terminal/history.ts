/** The lines typed at the shell, kept between runs in a file that never holds a password. @module */

import { dirname, join } from "node:path";
import { encodeName } from "../../src/base/names.ts";
import type { Command } from "../../src/commands/command.ts";
import { withoutSecrets } from "../../src/commands/secrets.ts";

const MAX_LINES = 1000;
const MAX_LINE_CHARACTERS = 4096;

/** Where the history is kept: SFS_HISTORY, or the system's place for state. Empty for nowhere. */
export function historyPath(): string {
  const { env } = Deno;
  const home = env.get("HOME");
  const state = env.get("XDG_STATE_HOME") || env.get("LOCALAPPDATA") ||
    (home && join(home, ".local", "state"));
  return env.get("SFS_HISTORY") ?? (state ? join(state, "sfs", "history") : "");
}

/** The history. A file that cannot be read or written only means that none is kept. */
export class History {
  /** The latest last. */
  readonly lines: string[] = [];

  constructor(readonly path: string, readonly commands: readonly Command[]) {
    this.#quietly(() => {
      const stored = Deno.readTextFileSync(path).split("\n").filter((line) => line !== "");
      this.lines.push(...stored.slice(-MAX_LINES));
      // Shells that run at once each append, so the file is rewritten only now and then.
      if (stored.length > 2 * MAX_LINES) Deno.writeTextFileSync(path, `${this.lines.join("\n")}\n`);
    });
  }

  /** Remembers a line. An unknown command can be recalled to mend it, but only in this run. */
  add(line: string): void {
    const safe = withoutSecrets(this.commands, line);
    const kept = safe ?? line;
    if (kept.trim() === "" || kept === this.lines.at(-1)) return;
    if (this.lines.push(kept) > MAX_LINES) this.lines.shift();
    if (safe === undefined || safe.length > MAX_LINE_CHARACTERS) return;
    this.#quietly(() => {
      Deno.mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      using file = Deno.openSync(this.path, { create: true, append: true, mode: 0o600 });
      file.writeSync(encodeName(`${safe}\n`));
    });
  }

  #quietly(useFile: () => void): void {
    try {
      if (this.path !== "") useFile();
    } catch {
      // The shell works as well without.
    }
  }
}
