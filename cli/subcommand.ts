/**
 * How a subcommand is declared. Each `cli/NAME.ts` exports one as its default, and has a line in
 * `main.ts`; parsing, `--help`, error messages and exit codes follow from the declaration.
 *
 * ```ts ignore
 * export default subcommand({
 *   usage: ["[IMAGE] [--size SIZE]"],
 *   about: "Makes an empty volume.",
 *   maxArguments: 1,
 *   flags: { size: flag.size("How large to make a new image").default("64M") },
 *   async run({ size }, [image = "disk.img"]) { ... },
 * });
 * ```
 *
 * @module
 */

import { parseArgs } from "node:util";
import { checkInherited } from "../src/base/descriptors.ts";
import { messageOf } from "../src/base/errors.ts";
import { didYouMean } from "../src/base/suggest.ts";
import { type Flag, flag, type Flags, type FlagValues, UsageError } from "./flags.ts";
import { columns, hang, print } from "./output.ts";

export { flag, type FlagValues, parseInteger, parseNumber, UsageError } from "./flags.ts";

/** All that there is to say about a subcommand. */
export interface Declaration<F extends Flags> {
  /** Each form of the command line, without the leading "sfs NAME". */
  readonly usage: readonly string[];
  /** What it does and what its arguments mean, in lines of at most 100 characters. */
  readonly about: string;
  /** Whole command lines, for the end of the help. */
  readonly examples?: readonly string[];
  /** How many arguments it takes beside its flags. */
  readonly maxArguments: number;
  readonly flags: F;
  /** In place of 1 for a failure and 2 for wrong usage. */
  readonly exitCodes?: ExitCodes;
  /** Does the work, and may give an exit code. It throws `SfsError` or {@linkcode UsageError}. */
  run(flags: FlagValues<F>, args: string[]): Promise<number | void>;
}

/** The exit codes for the two ways of going wrong. */
export interface ExitCodes {
  readonly failed: number;
  readonly usage: number;
}

/** A declared subcommand, as `main.ts` sees it. */
export interface Subcommand {
  readonly exitCodes?: ExitCodes;
  /** Runs it, or prints its help, and gives the exit code. */
  main(name: string, argv: readonly string[]): Promise<number>;
}

const HELP = flag.toggle("Show this help").short("h");

/** Declares a subcommand. */
export function subcommand<F extends Flags>(declaration: Declaration<F>): Subcommand {
  const flags: Flags = { ...declaration.flags, help: HELP };
  return {
    exitCodes: declaration.exitCodes,
    async main(name: string, argv: readonly string[]): Promise<number> {
      const tokens = tokenize(flags, argv);
      if (tokens.some((token) => token.kind === "option" && token.name === "help")) {
        print(helpText(name, { ...declaration, flags }));
        return 0;
      }
      for (const token of tokens) if ("value" in token) checkInherited(token.value ?? "");
      const { help: _, ...values } = readFlags(flags, tokens);
      const args = tokens.flatMap((token) => token.kind === "positional" ? [token.value] : []);
      if (args.length > declaration.maxArguments) {
        throw new UsageError(`unexpected argument "${args[declaration.maxArguments]}"`);
      }
      return await declaration.run(values as FlagValues<F>, args) ?? 0;
    },
  };
}

type Token =
  | { kind: "option"; name: string; rawName: string; value?: string; inlineValue?: boolean }
  | { kind: "positional"; value: string }
  | { kind: "option-terminator" };

function longName(key: string): string {
  return key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

function tokenize(flags: Flags, argv: readonly string[]): Token[] {
  const options = Object.fromEntries(
    Object.entries(flags).map(([key, { syntax: { placeholder, letter } }]) => [longName(key), {
      type: placeholder === undefined ? "boolean" as const : "string" as const,
      ...letter && { short: letter },
    }]),
  );
  return parseArgs({ args: [...argv], options, strict: false, tokens: true }).tokens;
}

function readFlags(flags: Flags, tokens: readonly Token[]): Record<string, unknown> {
  const given = new Map<string, { flag: Flag<unknown>; key: string; texts: string[] }>(
    Object.entries(flags).map(([key, flag]) => [longName(key), { flag, key, texts: [] }]),
  );
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    const entry = given.get(name);
    if (entry === undefined) {
      const hint = didYouMean(name, given.keys()).replace('"', '"--');
      throw new UsageError(`unknown flag ${rawName}${hint}`);
    }
    const { placeholder } = entry.flag.syntax;
    if (placeholder === undefined) {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    } else if (value === undefined || (!inlineValue && /^--?[a-z]/i.test(value))) {
      // In "--label --force" the label was forgotten. "--label=--force" says otherwise.
      throw new UsageError(`${rawName} needs a value: ${rawName} ${placeholder}`);
    }
    entry.texts.push(value ?? "");
  }
  return Object.fromEntries([...given].map(([name, { flag, key, texts }]) => {
    try {
      return [key, flag.read(texts)];
    } catch (error) {
      throw new UsageError(`--${name}: ${messageOf(error)}`, { cause: error });
    }
  }));
}

function helpText(name: string, declaration: Omit<Declaration<Flags>, "run">): string {
  const { usage, about, flags, examples = [] } = declaration;
  const rows = Object.entries(flags).map(([key, { syntax }]): [string, string] => [
    `${syntax.letter ? `-${syntax.letter},` : "   "} --${longName(key)} ${
      syntax.placeholder ?? ""
    }`,
    syntax.help + (syntax.defaultText === undefined ? "" : ` (default: ${syntax.defaultText})`),
  ]);
  return [
    usage.map((form, i) => hang(`${i === 0 ? "Usage:" : "      "} sfs ${name} `, form)).join("\n"),
    about.trim(),
    `Flags:\n${columns(rows)}`,
    ...examples.length > 0 ? [`Examples:\n  ${examples.join("\n  ")}`] : [],
  ].join("\n\n") + "\n";
}
