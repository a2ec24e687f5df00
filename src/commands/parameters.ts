/** The kinds of argument that commands take, and how each is read from a word. @module */

import { parseSize } from "../base/units.ts";
import { CommandUsageError, type Invocation } from "./command.ts";
import { quote } from "./words.ts";

/** What an argument is, for the parser, for completion and for the history. */
export type ParameterKind =
  /** A path in the volume. */
  | "path"
  | "directory"
  /** A path on the machine that runs the command. */
  | "hostPath"
  | "commandName"
  | "word"
  /** Text that may begin with "-" or "#". */
  | "text"
  /** The same, and never stored or shown. */
  | "secret"
  /** An option that is there or not, such as `-r`. */
  | "flag"
  /** `LEN DATA`: a count, one space, and the rest of the line. Always last. */
  | "data"
  /** The rest of the line, as a command of its own. Always last. */
  | "command";

/** One option or argument of a command. */
export interface Parameter<Value = unknown, Optional extends boolean = boolean> {
  /** How it appears in the usage line. */
  readonly label: string;
  readonly kind: ParameterKind;
  readonly optional: Optional;
  /** For a flag, every way to write it. */
  readonly spellings?: readonly string[];
  /** The value that a word stands for. Absent where the argument is not one word. */
  readonly read?: (word: string) => Value;
}

/** A command's options and arguments, by the names that its action knows them by. */
export type Parameters = Readonly<Record<string, Parameter>>;

type ValueOf<P> = P extends Parameter<infer Value> ? Value : never;
type RequiredNames<P> = { [K in keyof P]: P[K] extends { optional: false } ? K : never }[keyof P];

/** The values of those parameters. */
export type ArgumentsOf<P extends Parameters> =
  & { readonly [K in keyof P]?: ValueOf<P[K]> }
  & { readonly [K in RequiredNames<P>]: ValueOf<P[K]> };

/** Any one word. */
export function word(label: string, kind: ParameterKind = "word"): Parameter<string, false> {
  return { label, kind, optional: false, read: (text: string): string => text };
}

/** A path in the volume, from the root or from the current directory. */
export function path(label = "PATH"): Parameter<string, false> {
  return word(label, "path");
}

/** A word that `read` gives a value for. `expected` completes "LABEL must be ...". */
export function checked<Value>(
  label: string,
  expected: string,
  read: (word: string) => Value | undefined,
): Parameter<Value, false> {
  return {
    label,
    kind: "word",
    optional: false,
    read(text: string): Value {
      const value = read(text);
      if (value !== undefined) return value;
      throw new CommandUsageError(`${label} must be ${expected}, not ${quote(text)}`);
    },
  };
}

/** The number that a string of decimal digits stands for, if it is not above `max`. */
export function wholeNumber(text: string, max = Number.MAX_SAFE_INTEGER): number | undefined {
  return /^\d+$/.test(text) && Number(text) <= max ? Number(text) : undefined;
}

/** A whole number in decimal. */
export function count(label: string, max = Number.MAX_SAFE_INTEGER): Parameter<number, false> {
  return checked(label, `a whole number from 0 to ${max}`, (text) => wholeNumber(text, max));
}

/** A number of bytes, with or without a unit. */
export function size(label: string): Parameter<number, false> {
  return checked(label, "a size such as 0, 512, 4K or 2G", (text) => {
    try {
      return parseSize(text);
    } catch {
      return undefined;
    }
  });
}

/** One of a few words, each standing for a value. */
export function choice<Value>(
  label: string,
  values: Readonly<Record<string, Value>>,
): Parameter<Value, false> {
  const expected = `one of ${Object.keys(values).join(", ")}`;
  return checked(label, expected, (text) => Object.hasOwn(values, text) ? values[text] : undefined);
}

/** The same argument, but it may be left out. */
export function optional<Value>(parameter: Parameter<Value, false>): Parameter<Value, true> {
  return { ...parameter, optional: true };
}

/** An option with no value. The first spelling is the one that help shows. */
export function flag(...spellings: string[]): Parameter<boolean, true> {
  return { label: spellings[0], kind: "flag", optional: true, spellings };
}

/** Counted bytes. */
export const DATA: Parameter<Uint8Array, false> = {
  label: "LEN DATA",
  kind: "data",
  optional: false,
};

/** Another command, for a command that wraps one. */
export const COMMAND: Parameter<Invocation, false> = {
  label: "COMMAND",
  kind: "command",
  optional: false,
};
