/**
 * Reads the requests of the course dialects: a verb, some words, and perhaps data. A bad request is
 * consumed whole and comes back with a `fault`, so the next one is always read in step.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { viewOf } from "../base/layout.ts";
import { decodeName } from "../base/names.ts";
import type { Connection } from "./connection.ts";
import { LENGTH_BYTES } from "./frames.ts";
import { type Allowance, NO_BYTES } from "./memory.ts";
import { type ByteReader, READ_BUFFER_BYTES } from "./reader.ts";

/** The course dialects. */
export const DIALECTS = ["framed", "yesno", "codes"] as const;
/** The name of a course dialect. */
export type Dialect = typeof DIALECTS[number];

/** The most that a request may have before its data. */
export const MAX_HEAD_BYTES = 16 * 1024;
/** A larger length is taken for a mistake, not for the size of what follows. */
const MAX_CREDIBLE_BYTES = 2 ** 31;
/** How long to wait for the rest of the data when what has come looks like a finished request. */
const PATIENCE_MS = 2000;
const [NUL, NEWLINE, RETURN, SPACE] = [0x00, 0x0a, 0x0d, 0x20];

/** What follows a verb. */
export interface Syntax {
  /** How many words come before the data. With no data, the caller judges the count. */
  readonly words?: number;
  /** `LEN DATA`, or the rest of the line. */
  readonly data?: "counted" | "rest";
}

/** What a server accepts. */
export interface Grammar {
  readonly dialect: Dialect;
  readonly maxDataBytes: number;
  /** Undefined for a verb that the server does not know. */
  syntaxOf(verb: string): Syntax | undefined;
}

/** One request. */
export interface DialectRequest {
  /** Empty for an empty line or frame. */
  readonly verb: string;
  /** The words after the verb, without the length of the data. */
  readonly words: string[];
  /** Good until the next request is read. */
  readonly data: Uint8Array;
  /** Why it must be refused: an unknown verb, a missing word, a wrong length, too many bytes. */
  readonly fault?: SfsError;
}

/** The words of a request, and where in its bytes they end. */
interface Head {
  readonly verb: string;
  readonly words: string[];
  readonly syntax: Syntax | undefined;
  /** Past the separator that follows the last word. */
  readonly end: number;
  /** Whether that separator is the end of the line, not a space. */
  readonly endsLine: boolean;
}

/** The number that a word of decimal digits stands for. */
export function wholeNumber(word: string | undefined): number {
  if (word !== undefined && /^\d{1,15}$/.test(word)) return Number(word);
  const fault = word === undefined ? "a number is missing" : `"${word}" is not a whole number`;
  throw new SfsError("EINVAL", fault);
}

/** One connection's requests. */
export class RequestReader implements Disposable {
  readonly #connection: Connection;
  readonly #reader: ByteReader;
  readonly #grammar: Grammar;
  readonly #memory: Allowance | undefined;
  #held: Uint8Array | undefined;
  /** Whether the last request was refused without knowing if a line of data follows it. */
  #dataMayFollow = false;

  constructor(connection: Connection, grammar: Grammar, memory?: Allowance) {
    this.#connection = connection;
    this.#reader = connection.reader;
    this.#grammar = grammar;
    this.#memory = memory;
  }

  /** The next request, or undefined at the end of the stream. */
  async next(): Promise<DialectRequest | undefined> {
    this[Symbol.dispose]();
    while (await this.#connection.nextMessage()) {
      const mayBeData = this.#dataMayFollow;
      this.#dataMayFollow = false;
      const request = await (this.#grammar.dialect === "framed" ? this.#frame() : this.#text());
      this.#connection.expect(false);
      if (!mayBeData || this.#grammar.syntaxOf(request.verb)) return request;
    }
  }

  /** Lets go of the last request's data. */
  [Symbol.dispose](): void {
    if (this.#held) this.#memory?.give(this.#held);
    this.#held = undefined;
  }

  async #frame(): Promise<DialectRequest> {
    const length = viewOf(await this.#reader.read(LENGTH_BYTES)).getUint32(0);
    const tooLong = length > MAX_HEAD_BYTES + this.#grammar.maxDataBytes;
    const frame = await this.#read(tooLong ? MAX_HEAD_BYTES : length);
    const head = this.#parseHead(frame, true);
    if (tooLong) await this.#reader.skip(length - MAX_HEAD_BYTES);
    if (tooLong || head === undefined) return refused(head, this.#tooLong());
    const rest = frame.subarray(head.end);
    if (!head.syntax?.data) {
      return isBlank(rest) ? this.#finish(head) : refused(head, invalid("it has a second line"));
    }
    const trailer = rest.at(-1) === NUL && rest.at(-2) === NEWLINE ? 2 : 0;
    if (head.syntax.data === "rest") {
      return this.#finish(head, rest.subarray(0, -trailer || undefined));
    }
    const count = lengthOf(head);
    const after = String.fromCharCode(...rest.subarray(count, count! + 4));
    const fits = count !== undefined && count <= rest.length &&
      (["", "\n\0", "\r\n\0"].includes(after) || (count === 0 && isBlank(rest)));
    return fits
      ? this.#finish(head, rest.subarray(0, count))
      : refused(head, wrongLength(head, rest.length - trailer));
  }

  async #text(): Promise<DialectRequest> {
    const reader = this.#reader;
    let head: Head | undefined;
    for (let ended = false; !(head = this.#parseHead(reader.peek(), ended));) {
      if (reader.available >= MAX_HEAD_BYTES) {
        await this.#skipLine();
        return refused(undefined, this.#tooLong());
      }
      ended = !await reader.fill(reader.available + 1);
    }
    reader.take(head.end);
    if (head.syntax?.data === "counted") return await this.#counted(head);
    if (!head.syntax?.data || head.endsLine) return this.#finish(head);
    const line = await this.#line();
    return line ? this.#finish(head, line) : refused(head, this.#tooLong());
  }

  /**
   * Counted data may hold newlines, so a wrong length shows only in what follows: no line end after
   * the data, or silence before it is all there. Then the data is taken to end with its first line.
   */
  async #counted(head: Head): Promise<DialectRequest> {
    const reader = this.#reader;
    const count = lengthOf(head);
    const isCodes = this.#grammar.dialect === "codes";
    if (head.endsLine && (count === undefined || count === 0 || !isCodes)) {
      this.#dataMayFollow = isCodes;
      return count === 0 ? this.#finish(head) : refused(head, wrongLength(head, 0));
    }
    const lookahead = Math.min(count ?? 0, READ_BUFFER_BYTES - 2);
    const whole = count !== undefined && await this.#fillData(lookahead);
    if (!whole || (count === lookahead && !await this.#endsAt(count))) {
      // With nothing there, the client may be waiting for our answer before it sends more.
      const actualBytes = reader.available > 0 || !head.endsLine ? await this.#skipLine() : 0;
      return refused(head, wrongLength(head, actualBytes));
    }
    const tooLong = count > this.#grammar.maxDataBytes;
    const data = tooLong ? await reader.skip(count) : await this.#read(count);
    if (!await this.#endsAt(0)) {
      return refused(head, wrongLength(head, count + await this.#skipLine()));
    }
    if (!isCodes) await this.#skipLine();
    return data ? this.#finish(head, data) : refused(head, this.#tooLong());
  }

  async #fillData(count: number): Promise<boolean> {
    const reader = this.#reader;
    while (!await reader.fillWithin(count, PATIENCE_MS)) {
      if (reader.peek().at(-1) === NEWLINE || !await reader.fill(reader.available + 1)) {
        return false;
      }
    }
    return true;
  }

  /** Whether a request can end at this offset of what is available. */
  async #endsAt(offset: number): Promise<boolean> {
    const reader = this.#reader;
    const isCodes = this.#grammar.dialect === "codes";
    // A codes client may send nothing after its data, so only what has come already can be judged.
    if (!isCodes && reader.peek()[offset - 1] === NEWLINE) {
      if (!await reader.fillWithin(offset + 1, PATIENCE_MS)) return false;
    } else if (!isCodes && await reader.fill(offset + 1) && reader.peek()[offset] === RETURN) {
      await reader.fill(offset + 2);
    }
    const next = decodeName(reader.peek(offset + 32).subarray(offset));
    if (/^(\r?\n|\r?$)/.test(next)) return true;
    const [, verb, separator] = /^(\S*)(\s?)/.exec(next)!;
    return isCodes && (separator === "" || this.#grammar.syntaxOf(verb) !== undefined);
  }

  /** The rest of the line, without its end. Undefined if that is too long. */
  async #line(): Promise<Uint8Array | undefined> {
    const reader = this.#reader;
    const limit = Math.min(this.#grammar.maxDataBytes + 2, READ_BUFFER_BYTES);
    while (!reader.peek().includes(NEWLINE) && reader.available < limit) {
      if (!await reader.fill(reader.available + 1)) break;
    }
    const start = reader.peek(limit).slice();
    const length = await this.#skipLine();
    return length <= start.length ? start.subarray(0, length) : undefined;
  }

  /** Consumes the rest of the line, and gives its length without the line end. */
  async #skipLine(): Promise<number> {
    const reader = this.#reader;
    let length = 0;
    for (let previous: number | undefined; await reader.fill(1);) {
      const end = reader.peek().indexOf(NEWLINE);
      const piece = reader.take(end < 0 ? reader.available : end + 1);
      if (end >= 0) return length + end - ((piece[end - 1] ?? previous) === RETURN ? 1 : 0);
      length += piece.length;
      previous = piece.at(-1);
    }
    return length;
  }

  async #read(count: number): Promise<Uint8Array> {
    this.#held = await this.#memory?.take(count) ?? new Uint8Array(count);
    return await this.#reader.readInto(this.#held);
  }

  /** Splits words up to the line's end or the data. Undefined if that takes more bytes. */
  #parseHead(bytes: Uint8Array, complete: boolean): Head | undefined {
    const words: string[] = [];
    let syntax: Syntax | undefined;
    for (let at = 0, start = 0; at <= Math.min(bytes.length, MAX_HEAD_BYTES - 1); at++) {
      if (at === bytes.length && !complete) break;
      const endsLine = at === bytes.length || bytes[at] === NEWLINE;
      if (!endsLine && bytes[at] !== SPACE) continue;
      // A C client may send its string's terminator, which then starts the next line.
      const word = decodeName(bytes.subarray(start, at)).replace(
        endsLine ? /^\0|[\r\0]$/g : /^\0/,
        "",
      );
      start = at + 1;
      if (word !== "" && words.push(word) === 1) syntax = this.#grammar.syntaxOf(word);
      if (endsLine || (syntax?.data && words.length > wordsBeforeData(syntax))) {
        return { verb: words[0] ?? "", words: words.slice(1), syntax, end: start, endsLine };
      }
    }
  }

  #finish(head: Head, data: Uint8Array = NO_BYTES): DialectRequest {
    const { verb, words, syntax } = head;
    if (syntax === undefined) return refused(head, invalid(`there is no request "${verb}"`));
    if (data.length > this.#grammar.maxDataBytes) return refused(head, this.#tooLong());
    if (!syntax.data) return { verb, words, data };
    if (words.length < wordsBeforeData(syntax)) return refused(head, invalid("a word is missing"));
    return { verb, words: words.slice(0, syntax.words ?? 0), data };
  }

  #tooLong(): SfsError {
    const limits = `${MAX_HEAD_BYTES} bytes of words and ${this.#grammar.maxDataBytes} of data`;
    return new SfsError("EMSGSIZE", `the request is too long: the limits are ${limits}`);
  }
}

function wordsBeforeData({ words = 0, data }: Syntax): number {
  return data === "counted" ? words + 1 : words;
}

function lengthOf({ words, syntax }: Head): number | undefined {
  const word = words[syntax?.words ?? 0] ?? "";
  return /^\d+$/.test(word) && Number(word) <= MAX_CREDIBLE_BYTES ? Number(word) : undefined;
}

function isBlank(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === NUL || byte === NEWLINE || byte === RETURN);
}

function invalid(message: string): SfsError {
  return new SfsError("EINVAL", message);
}

function wrongLength({ words, syntax }: Head, actualBytes: number): SfsError {
  const word = words[syntax?.words ?? 0];
  if (word === undefined) return invalid("a word is missing");
  return invalid(`length is ${word} but the data has ${actualBytes} bytes`);
}

function refused(head: Head | undefined, fault: SfsError): DialectRequest {
  return { verb: head?.verb ?? "?", words: head?.words ?? [], data: NO_BYTES, fault };
}
