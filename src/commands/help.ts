/** `help`, which is made from the table and so cannot disagree with it. @module */

import { command } from "./command.ts";
import { optional, word } from "./parameters.ts";
import { requireCommand, usageOf } from "./parse.ts";
import { table } from "./text.ts";

const DEFAULT_COLUMNS = 80;
const MIN_COLUMNS = 20;

/** What `help` says about one command. */
export interface CommandHelp {
  readonly name: string;
  readonly usage: string;
  readonly summary: string;
  readonly details: readonly string[];
}

export const help = command({
  name: "help",
  aliases: ["?"],
  knownAs: ["man", "h", "--help", "-h"],
  summary: "list the commands, or explain one",
  takes: { name: optional(word("COMMAND", "commandName")) },
  async run({ commands }, { name }): Promise<{ commands: CommandHelp[] }> {
    const chosen = name === undefined ? commands : [requireCommand(commands, name)];
    return {
      commands: chosen.map((one) => ({
        name: one.name,
        usage: usageOf(one),
        summary: one.summary,
        details: [
          ...one.details ?? [],
          ...one.aliases ? [`Also: ${one.aliases.join(", ")}.`] : [],
        ],
      })),
    };
  },
  show({ commands }, style): string[] {
    const rows = commands.map(({ name, usage, summary }) => [
      style.paint("bold", name) + usage.slice(name.length),
      summary,
    ]);
    if (commands.length === 1) {
      const width = Math.max(MIN_COLUMNS, style.columns ?? DEFAULT_COLUMNS) - 2;
      const fitting = new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S+`, "g");
      const lines = commands[0].details.flatMap((paragraph) => paragraph.match(fitting) ?? []);
      return [rows[0].join(": "), ...lines.map((line) => `  ${line}`)];
    }
    const advice = `Quote a name that has spaces. "help COMMAND" says more.`;
    return [...table(rows, "l"), "", style.paint("dim", advice)];
  },
});
