/**
 * From a line to a command and its arguments. A line is bytes, held as a string in the lossless
 * form of `decodeName`, so that DATA comes out exactly as it went in.
 *
 * @module
 */

import { encodeName } from "../base/names.ts";
import { suggest } from "../base/suggest.ts";
import { type Command, CommandUsageError, type Invocation } from "./command.ts";
import { type ArgumentsOf, count, type Parameter, type Parameters } from "./parameters.ts";
import { asWord, quote, type Word, wordAt } from "./words.ts";

/** The most that is read as one word: far more than any path or attribute. */
const MAX_WORD_CHARACTERS = 300_000;
const MAX_NESTING = 4;
const LENGTH = count("LEN");

/** A word of a line, and the part that it plays. */
export interface Token {
  readonly word: Word;
  readonly role: "option" | "argument" | "comment";
  /** The argument that it gives. Absent for one too many. */
  readonly slot?: readonly [name: string, parameter: Parameter];
}

/** The command of that name or alias, if there is one. */
export function findCommand(commands: readonly Command[], name: string): Command | undefined {
  return commands.find((command) => command.name === name || command.aliases?.includes(name));
}

/** The same, but an unknown name is an error that offers the nearest one. */
export function requireCommand(commands: readonly Command[], name: string): Command {
  const command = findCommand(commands, name);
  if (command !== undefined) return command;
  // The longest first, as every short word is one slip away from a name of one letter.
  const names = commands.flatMap(({ name, aliases = [] }) => [name, ...aliases])
    .sort((a, b) => b.length - a.length);
  const meant = commands.find(({ knownAs }) => knownAs?.includes(name))?.name ??
    suggest(name, names);
  const advice = meant === undefined ? `"help" lists the commands` : `did you mean "${meant}"?`;
  const shown = name.length > 40 ? `${name.slice(0, 40)}...` : name;
  throw new CommandUsageError(`unknown command ${quote(shown)}: ${advice}`);
}

/** How a command is typed, as in "put [-r] LOCAL [PATH]". */
export function usageOf({ name, takes }: Command): string {
  const labels = Object.values(takes).map(({ label, optional }) => optional ? `[${label}]` : label);
  return [name, ...labels].join(" ");
}

/** A command's arguments in order, without its options. */
export function positionalsOf(command: Command): [name: string, parameter: Parameter][] {
  return Object.entries(command.takes).filter(([, { kind }]) => kind !== "flag");
}

/** The words from `from` on, up to one that takes the rest of the line. It never fails. */
export function* tokensOf(command: Command, line: string, from: number): Generator<Token> {
  const slots = positionalsOf(command);
  let optionsEnded = false;
  for (let word = wordAt(line, from); word !== undefined; word = wordAt(line, word.end)) {
    const kind = slots.at(0)?.[1].kind;
    const literal = kind === "secret" || kind === "text";
    if (!literal && word.source.startsWith("#")) return yield { word, role: "comment" };
    if (!literal && !optionsEnded && /^-[-a-zA-Z]/.test(word.source)) {
      optionsEnded = word.source === "--";
      if (!optionsEnded) yield { word, role: "option" };
      continue;
    }
    yield { word, role: "argument", slot: slots.shift() };
    if (kind === "data" || kind === "command") return;
  }
}

/** What a line asks for; nothing if it is blank or a comment. */
export function parseLine(
  commands: readonly Command[],
  line: string,
  depth = 0,
): Invocation | undefined {
  const first = wordAt(line, 0);
  if (first === undefined || first.source.startsWith("#")) return void checkOneLine(line);
  const command = requireCommand(commands, textOf(first));
  const args: Record<string, unknown> = {};
  let subject = command.name;
  try {
    for (const { word, role, slot } of tokensOf(command, line, first.end)) {
      if (role === "option") Object.assign(args, readOption(command, word.text));
      if (role === "comment") checkOneLine(line.slice(word.start));
      if (role !== "argument") continue;
      if (slot === undefined) {
        throw misuse(command, "too many arguments (quote a name with spaces)");
      }
      const [name, parameter] = slot;
      if (parameter.kind === "data") args[name] = readData(line, word);
      else if (parameter.kind !== "command") {
        args[name] = readWord(command, parameter, textOf(word));
      } else if (depth === MAX_NESTING) throw new CommandUsageError("nested too deeply");
      else args[name] = parseLine(commands, line.slice(word.start), depth + 1);
      if (parameter.kind === "path" && "data" in command.takes) subject += ` ${asWord(word.text)}`;
    }
    checkComplete(command, args);
  } catch (error) {
    if (!(error instanceof CommandUsageError)) throw error;
    throw new CommandUsageError(`${subject}: ${error.message}`);
  }
  return { command, args };
}

/**
 * A command's arguments from words that are already apart, for a protocol with a syntax of its
 * own. No word is an option. `data` stands for `LEN DATA`, so LEN is not among the words.
 */
export function parseWords<Takes extends Parameters>(
  command: Command<Takes>,
  words: readonly string[],
  data?: Uint8Array,
): ArgumentsOf<Takes> {
  const rest = [...words];
  const args: Record<string, unknown> = {};
  for (const [name, parameter] of positionalsOf(command)) {
    if (parameter.kind === "data") args[name] = data;
    else if (rest.length > 0) args[name] = readWord(command, parameter, rest.shift()!);
  }
  if (rest.length > 0) throw misuse(command, "too many arguments");
  checkComplete(command, args);
  return args as ArgumentsOf<Takes>;
}

/** The error for arguments that do not fit a command. It ends with the usage line. */
export function misuse(command: Command, fault: string): CommandUsageError {
  return new CommandUsageError(`${fault}; usage: ${usageOf(command)}`);
}

function textOf({ text, source, unclosed }: Word): string {
  if (unclosed !== undefined) {
    throw new CommandUsageError(
      `a ${unclosed} is not closed: close it, or write \\${unclosed} for the character itself`,
    );
  }
  if (source.length > MAX_WORD_CHARACTERS) {
    throw new CommandUsageError(`a word is longer than ${MAX_WORD_CHARACTERS} characters`);
  }
  checkOneLine(source);
  return text;
}

/** Whoever put a line break here meant another command to follow, and it must not be lost. */
function checkOneLine(text: string): void {
  if (!/[\r\n]/.test(text)) return;
  throw new CommandUsageError(
    "a line break within a command: give each command its own -c, or end its line with LF or CRLF",
  );
}

function readWord(command: Command, parameter: Parameter, text: string): unknown {
  try {
    return parameter.read?.(text);
  } catch (error) {
    throw error instanceof CommandUsageError ? misuse(command, error.message) : error;
  }
}

/** The flags that a word sets: "-la" sets two. */
function readOption(command: Command, text: string): Record<string, true> {
  const spellings = text.startsWith("--") ? [text] : [...text.slice(1)].map((one) => `-${one}`);
  return Object.fromEntries(spellings.map((spelling) => {
    const found = Object.entries(command.takes).find(([, p]) => p.spellings?.includes(spelling));
    if (found === undefined) throw misuse(command, `unknown option ${quote(spelling)}`);
    return [found[0], true];
  }));
}

function readData(line: string, lengthWord: Word): Uint8Array {
  const length = LENGTH.read!(textOf(lengthWord));
  const data = encodeName(line.slice(lengthWord.end + 1));
  if (data.length === length) return data;
  const unit = data.length === 1 ? "byte" : "bytes";
  throw new CommandUsageError(`length is ${length} but the data has ${data.length} ${unit}`);
}

function checkComplete(command: Command, args: Record<string, unknown>): void {
  for (const [name, { label, optional }] of positionalsOf(command)) {
    if (!optional && args[name] === undefined) throw misuse(command, `${label} is missing`);
  }
}
