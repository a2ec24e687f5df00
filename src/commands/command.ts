/**
 * What a command is: a name, arguments, help and an action. The action gives a structured result,
 * and showing that is a separate step, so the shell, `--json` and every dialect share one action.
 *
 * @module
 */

import { type ErrorCode, SfsError } from "../base/errors.ts";
import type { ArgumentsOf, Parameters } from "./parameters.ts";
import type { Session } from "./session.ts";

/** The colours that results are shown in. */
export type Colour = "bold" | "dim" | "red" | "green" | "yellow" | "blue" | "cyan";

/** What the place that shows a result can do. */
export interface Style {
  /** The width of the screen, if a person is reading. Absent for a script. */
  readonly columns?: number;
  paint(colour: Colour, text: string): string;
}

/** The style for scripts: no colour, and no layout that depends on a screen. */
export const PLAIN: Style = { paint: (_colour: Colour, text: string): string => text };

/** A result that is too large to hold: bytes that are fetched as they are iterated, once. */
export class ByteStream {
  constructor(readonly chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>) {}
}

/** One entry of the command table. */
export interface Command<Takes extends Parameters = Parameters, Result = unknown> {
  readonly name: string;
  /** Other names that run it. */
  readonly aliases?: readonly string[];
  /** Its names in other shells, which do not run it but bring it up in "did you mean". */
  readonly knownAs?: readonly string[];
  /** One line of help. */
  readonly summary: string;
  /** Short paragraphs, for `help NAME`. */
  readonly details?: readonly string[];
  /** Its options and arguments, in the order in which they are typed. */
  readonly takes: Takes;
  /**
   * Whether it changes the volume, and so is answered only after a commit. One that does so only
   * "sometimes" is run in a read-only session too, and must look at that itself.
   */
  readonly changes?: boolean | "sometimes";
  /** Whether it touches the files of the machine that runs it. */
  readonly usesHostFiles?: boolean;
  /** The action. Call it through {@linkcode Session.run}, which commits. */
  run(session: Session, args: ArgumentsOf<Takes>): Promise<Result>;
  /** The result as lines of text. A {@linkcode ByteStream} needs none. */
  show?(result: Result, style: Style): Iterable<string>;
  /** A line that tells a person what happened, which a script does not get. */
  remark?(result: Result): string | undefined;
}

/** A command together with its arguments, ready to run. */
export interface Invocation {
  readonly command: Command;
  readonly args: ArgumentsOf<Parameters>;
}

/** Declares a command, so that the types of its arguments and result are inferred. */
export function command<Takes extends Parameters, Result>(
  definition: Command<Takes, Result>,
): Command<Takes, Result> {
  return definition;
}

/** A line that is not a well-formed command. Nothing of it was run. */
export class CommandUsageError extends SfsError {
  constructor(message: string) {
    super("EINVAL", message);
  }
}

/** A command failed, but has a result to show all the same. */
export class FailureWithResult extends SfsError {
  constructor(code: ErrorCode, message: string, readonly result: unknown) {
    super(code, message);
  }
}
