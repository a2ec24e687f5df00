/**
 * Typed flags. A subcommand lists them under camel-case keys, so `blockSize: flag.size("...")` is
 * `--block-size SIZE` on the command line and a number of bytes in its action.
 *
 * @module
 */

import { didYouMean } from "../src/base/suggest.ts";
import { parseSize } from "../src/base/units.ts";

/** The command line is wrong, as opposed to the work having failed. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

/** How a flag is written and described. */
export interface FlagSyntax {
  readonly help: string;
  /** What stands for its value in the help. A flag without one takes no value. */
  readonly placeholder?: string;
  readonly letter?: string;
  readonly defaultText?: string;
}

/** One flag, whose value in the action is a `T`. */
export class Flag<T> {
  constructor(
    readonly syntax: FlagSyntax,
    /** The value, from the text of each time that the flag was given. */
    readonly read: (texts: readonly string[]) => T,
  ) {}

  /** Also written as `-LETTER`. */
  short(letter: string): Flag<T> {
    return new Flag({ ...this.syntax, letter }, this.read);
  }

  /** When absent, as if it had been given with this text. */
  default(defaultText: string): Flag<NonNullable<T>> {
    const syntax = { ...this.syntax, defaultText };
    return new Flag(syntax, (texts) => this.read([defaultText, ...texts])!);
  }

  /** Keeps every value, where otherwise the last one wins. */
  repeated(): Flag<NonNullable<T>[]> {
    return new Flag(this.syntax, (texts) => texts.map((text) => this.read([text])!));
  }
}

/** A subcommand's flags, by key. */
export type Flags = Record<string, Flag<unknown>>;

/** What the action gets for those flags. */
export type FlagValues<F extends Flags> = {
  [Key in keyof F]: F[Key] extends Flag<infer T> ? T : never;
};

/** Inclusive limits on a number. The least is 0 unless set. */
export interface Bounds {
  min?: number;
  max?: number;
}

/** A whole number within bounds, for flags and arguments alike. */
export function parseInteger(text: string, bounds: Bounds = {}): number {
  if (!/^-?\d+$/.test(text)) throw new UsageError(`"${text}" is not a whole number`);
  return within(Number(text), text, bounds);
}

/** A decimal number within bounds, for flags and arguments alike. */
export function parseNumber(text: string, bounds: Bounds = {}): number {
  if (!/^-?(\d+\.?\d*|\.\d+)(e-?\d+)?$/i.test(text)) {
    throw new UsageError(`"${text}" is not a number`);
  }
  return within(Number(text), text, bounds);
}

function within(value: number, text: string, bounds: Bounds): number {
  const { min = 0, max = Number.MAX_SAFE_INTEGER } = bounds;
  if (value < min) throw new UsageError(`${text} is too small: the least is ${min}`);
  if (value > max) throw new UsageError(`${text} is too large: the most is ${max}`);
  return value;
}

function parseChoice<T extends string | number>(text: string, choices: readonly T[]): T {
  const choice = choices.find((choice) => String(choice) === text);
  if (choice !== undefined) return choice;
  const hint = didYouMean(text, choices.filter((choice) => typeof choice === "string"));
  throw new UsageError(`"${text}" is not one of ${choices.join(", ")}${hint}`);
}

/** A flag with a value. Whatever `parse` throws is reported as wrong usage. */
function custom<T>(
  placeholder: string,
  help: string,
  parse: (text: string) => T,
): Flag<T | undefined> {
  return new Flag({ placeholder, help }, (texts) => texts.map((text) => parse(text)).at(-1));
}

/** The kinds of flag. One with a value is `undefined` when absent, unless given a default. */
export const flag = {
  custom,
  toggle: (help: string): Flag<boolean> => new Flag({ help }, (texts) => texts.length > 0),
  text: (placeholder: string, help: string): Flag<string | undefined> =>
    custom(placeholder, help, (text) => text),
  integer: (placeholder: string, help: string, bounds?: Bounds): Flag<number | undefined> =>
    custom(placeholder, help, (text) => parseInteger(text, bounds)),
  number: (placeholder: string, help: string, bounds?: Bounds): Flag<number | undefined> =>
    custom(placeholder, help, (text) => parseNumber(text, bounds)),
  /** In bytes. */
  size: (help: string, bounds: Bounds = {}): Flag<number | undefined> =>
    custom("SIZE", help, (text) => within(parseSize(text), text, bounds)),
  choice: <const T extends string | number>(
    choices: readonly T[],
    help: string,
  ): Flag<T | undefined> => custom(choices.join("|"), help, (text) => parseChoice(text, choices)),
};
