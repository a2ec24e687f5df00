/**
 * What a dialect of the file server is: a table that gives, for each verb, the command that it runs
 * and the words in which it answers. A dialect has no behaviour of its own.
 *
 * @module
 */

import type { SfsError } from "../../base/errors.ts";
import type { ListedEntry, Listing } from "../../commands/browsing.ts";
import type { Command } from "../../commands/command.ts";
import type { FileBytes } from "../../commands/contents.ts";
import type { ArgumentsOf, Parameters } from "../../commands/parameters.ts";
import { parseWords, positionalsOf } from "../../commands/parse.ts";
import type { Session } from "../../commands/session.ts";
import type { Syntax } from "../../net/requests.ts";

/** A reply: text, or a file's bytes between two pieces of text, or none at all. */
export type Reply = string | { before: string; file: FileBytes; after: string } | undefined;

/** One row of a dialect's table. */
export interface Verb extends Syntax {
  readonly words: number;
  readonly command: Command;
  /** Runs the command, and words its result. */
  answer(session: Session, words: readonly string[], data: Uint8Array): Promise<Reply>;
}

/** One dialect. */
export interface FileDialect {
  readonly verbs: Readonly<Record<string, Verb>>;
  /** The reply to a request that was refused. `verb` is absent if the table does not have it. */
  failure(error: SfsError, verb: Verb | undefined): string;
}

/** Where a verb differs from its command. */
export interface Variation<Takes extends Parameters> {
  /** How many words it takes. Unless set, as many as the command cannot do without. */
  readonly words?: number;
  /** The arguments that these words stand for. */
  parse?(words: readonly string[]): ArgumentsOf<Takes>;
}

/** Declares a verb. */
export function verb<Takes extends Parameters, Result>(
  command: Command<Takes, Result>,
  reply: Reply | ((result: Result, session: Session, words: readonly string[]) => Reply),
  { words, parse }: Variation<Takes> = {},
): Verb {
  const needed = positionalsOf(command).map(([, each]) => each).filter(({ optional }) => !optional);
  const hasData = needed.at(-1)?.kind === "data";
  return {
    command,
    words: words ?? needed.length - Number(hasData),
    data: hasData ? "counted" : undefined,
    async answer(session, words, data): Promise<Reply> {
      const result = await session.run(command, parse?.(words) ?? parseWords(command, words, data));
      return typeof reply === "function" ? reply(result, session, words) : reply;
    },
  };
}

/** The verb of this name, if the dialect has one. */
export function findVerb({ verbs }: FileDialect, name: string): Verb | undefined {
  return Object.hasOwn(verbs, name) ? verbs[name] : undefined;
}

/** A listing as a course expects it, in which a fresh root is empty. */
export function withoutLostAndFound({ entries }: Listing, session: Session): ListedEntry[] {
  const isHidden = ({ name, type }: ListedEntry): boolean =>
    session.directory === "/" && name === "lost+found" && type === "directory";
  return entries.filter((entry) => !isHidden(entry));
}
