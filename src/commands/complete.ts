/** What can follow a half-typed line: command names and paths, as the table says. @module */

import { SfsError } from "../base/errors.ts";
import type { Command } from "./command.ts";
import type { ParameterKind } from "./parameters.ts";
import { findCommand, tokensOf } from "./parse.ts";
import type { Session } from "./session.ts";
import { asBareWord, type Word, wordAt } from "./words.ts";

/** With more matches than this, nothing is offered. */
const MAX_MATCHES = 2000;

/** The names in a directory that begin with a prefix, each directory's with a final "/". */
export type Lister = (directory: string, prefix: string) => AsyncIterable<string>;

/** How to go on. */
export interface Completion {
  /** The line, completed as far as all the choices agree. */
  readonly line: string;
  readonly choices: readonly string[];
}

/** Completes the last word of a line. `listHost` serves the arguments that are local paths. */
export async function complete(
  session: Session,
  line: string,
  listHost?: Lister,
): Promise<Completion> {
  // The stand-in letter makes a word even where none has been begun.
  const last = lastWord(session.commands, `${line}x`);
  if (last === undefined) return { line, choices: [] };
  const { word, kind } = last;
  const typed = word.text.slice(0, -1);
  const directory = typed.slice(0, typed.lastIndexOf("/") + 1);
  const prefix = typed.slice(directory.length);

  let choices: string[] = [];
  if (kind === "commandName") {
    choices = session.commands.map(({ name }) => name).filter((name) => name.startsWith(typed));
  } else if (kind === "path" || kind === "directory") {
    choices = await gather(listVolume(session, directory, prefix));
    if (kind === "directory") choices = choices.filter((name) => name.endsWith("/"));
  } else if (kind === "hostPath" && listHost !== undefined) {
    choices = await gather(listHost(directory, prefix));
  }
  if (choices.length === 0) return { line, choices };

  const shared = sharedStart(choices.sort());
  const ending = choices.length === 1 && !shared.endsWith("/") ? " " : "";
  if (shared === prefix && ending === "") return { line, choices };
  return { line: line.slice(0, word.start) + asBareWord(directory + shared) + ending, choices };
}

function lastWord(
  commands: readonly Command[],
  line: string,
): { word: Word; kind?: ParameterKind } | undefined {
  for (let first = wordAt(line, 0); first !== undefined;) {
    if (first.end === line.length) return { word: first, kind: "commandName" };
    const command = findCommand(commands, first.text);
    const token = command && [...tokensOf(command, line, first.end)].at(-1);
    const kind = token?.slot?.[1].kind;
    if (kind !== "command") return token?.word.end === line.length ? { ...token, kind } : undefined;
    first = token?.word;
  }
}

async function* listVolume(
  session: Session,
  directory: string,
  prefix: string,
): AsyncGenerator<string> {
  const { volume } = session;
  if (prefix === "..") yield "../";
  for await (const { name, type } of volume.readDir(session.resolve(directory || "."))) {
    if (!name.startsWith(prefix)) continue;
    const followed = type === "symlink"
      ? await volume.stat(session.resolve(directory + name)).then(({ type }) => type, () => type)
      : type;
    yield followed === "directory" ? `${name}/` : name;
  }
}

async function gather(names: AsyncIterable<string>): Promise<string[]> {
  const all: string[] = [];
  try {
    for await (const name of names) if (all.push(name) > MAX_MATCHES) return [];
  } catch (error) {
    if (!(error instanceof SfsError)) throw error;
  }
  return all;
}

/** The whole characters that all of these sorted names begin with. */
function sharedStart(sorted: readonly string[]): string {
  const [first, last] = [[...sorted[0]], [...sorted.at(-1)!]];
  const differing = first.findIndex((character, i) => character !== last[i]);
  return differing < 0 ? sorted[0] : first.slice(0, differing).join("");
}
