/**
 * Runs one line from start to end: parses it, runs it, and writes its result as text or as JSON.
 * This is all that a shell or a command box needs beside a {@linkcode Session}.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { SfsError } from "../base/errors.ts";
import { escapeControls } from "../base/escape.ts";
import {
  ByteStream,
  type Command,
  CommandUsageError,
  FailureWithResult,
  PLAIN,
  type Style,
} from "./command.ts";
import { parseLine } from "./parse.ts";
import type { Session } from "./session.ts";

const BATCH_CHARACTERS = 64 * 1024;
/** A stream up to this size is held, to find out whether JSON can carry it as text. */
const MAX_JSON_TEXT_BYTES = 1024 * 1024;

/** Where results go, and in what form. */
export interface Output {
  /** Text arrives as strings, and a file's contents as bytes. */
  write(piece: string | Uint8Array): void | Promise<void>;
  /** `PLAIN` unless set. */
  readonly style?: Style;
  /** One line of JSON for each command, failed or not, in place of text. */
  readonly json?: boolean;
}

/**
 * Runs a line, and gives its failure, if any, with a message that is safe to show. A line that is
 * not well formed gives a `CommandUsageError`. Only a bug throws.
 */
export async function runLine(
  session: Session,
  line: string,
  output: Output,
): Promise<SfsError | undefined> {
  let command: Command | undefined;
  try {
    const invocation = parseLine(session.commands, line);
    if (invocation === undefined) return undefined;
    command = invocation.command;
    const result = await session.run(command, invocation.args);
    const pieces = output.json ? asJson(command, result) : asText(command, result, output.style);
    for await (const piece of pieces) {
      await output.write(piece);
      if (result instanceof ByteStream) await session.breathe();
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof SfsError)) throw error;
    const message = (command ? `${command.name}: ` : "") + safeMessage(error);
    const { code } = error;
    const result = error instanceof FailureWithResult ? error.result : undefined;
    if (output.json && code !== "EPIPE") {
      const reply = { command: command?.name, ok: false, error: { code, message }, result };
      await output.write(jsonLine(reply));
    } else if (result !== undefined) {
      for await (const piece of asText(command!, result, output.style)) await output.write(piece);
    }
    if (error instanceof CommandUsageError) return new CommandUsageError(message);
    return new SfsError(code, message, { cause: error });
  }
}

/** A line break in a message is part of a name, except in a transfer's list of what it left out. */
function safeMessage({ message }: SfsError): string {
  const lines = /^\d+ entries were left out:\n/.test(message) ? message.split("\n") : [message];
  return lines.map(escapeControls).join("\n");
}

/** A result as a person or a script reads it. */
async function* asText(
  command: Command,
  result: unknown,
  style: Style = PLAIN,
): AsyncGenerator<string | Uint8Array> {
  if (result instanceof ByteStream) return yield* result.chunks;
  let batch = "";
  for (const line of command.show?.(result, style) ?? []) {
    batch += `${line}\n`;
    if (batch.length < BATCH_CHARACTERS) continue;
    yield batch;
    batch = "";
  }
  const remark = style.columns === undefined ? undefined : command.remark?.(result);
  if (remark !== undefined) batch += `${style.paint("dim", escapeControls(remark))}\n`;
  if (batch !== "") yield batch;
}

async function* asJson({ name }: Command, result: unknown): AsyncGenerator<string> {
  const reply = (result: unknown): string => jsonLine({ command: name, ok: true, result });
  if (!(result instanceof ByteStream)) return yield reply(result ?? {});

  let held = Buffer.alloc(0);
  let started = false;
  try {
    for await (const chunk of result.chunks) {
      held = Buffer.concat([held, chunk]);
      if (held.length <= MAX_JSON_TEXT_BYTES) continue;
      const whole = held.length - held.length % 3; // Base64 takes three bytes at a time.
      const head = started ? "" : reply({ encoding: "base64", data: "" }).replace(/"}}\n$/, "");
      started = true;
      yield head + held.toString("base64", 0, whole);
      held = held.subarray(whole);
    }
  } catch (error) {
    if (started) yield "\n"; // The cut line is not valid JSON, so no one takes it for the file.
    throw error;
  }
  if (started) return yield `${held.toString("base64")}"}}\n`;
  const encoding = Buffer.from(held.toString()).equals(held) ? "utf8" : "base64";
  yield reply({ encoding, data: held.toString(encoding) });
}

/** A value as one line of JSON that is safe for a terminal. */
export function jsonLine(value: unknown): string {
  // JSON escapes most controls, but not these, on which some terminals act.
  const escape = (unit: string): string => `\\u00${unit.charCodeAt(0).toString(16)}`;
  return `${JSON.stringify(value).replace(/[\x7f-\x9f]/g, escape)}\n`;
}
