/** Keeping passwords out of whatever remembers the lines that were typed. @module */

import type { Command } from "./command.ts";
import { findCommand, tokensOf } from "./parse.ts";
import { wordAt } from "./words.ts";

/**
 * What of a line is safe to keep. Of a command that takes a password that is only its name, since
 * a slip can put the password in any position. Of an unknown command it is nothing, since that may
 * be such a command misspelt, or a password typed at the wrong prompt.
 */
export function withoutSecrets(commands: readonly Command[], line: string): string | undefined {
  for (let first = wordAt(line, 0); first !== undefined;) {
    const command = findCommand(commands, first.text);
    if (command === undefined) return undefined;
    if (Object.values(command.takes).some(({ kind }) => kind === "secret")) {
      return line.slice(0, first.end);
    }
    const last = [...tokensOf(command, line, first.end)].at(-1);
    if (last?.slot?.[1].kind !== "command") return line;
    first = last.word;
  }
}
