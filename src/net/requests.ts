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
import { type ByteReader, NEWLINE, READ_BUFFER_BYTES, RETURN } from "./reader.ts";
import { type Head, lengthOf, MAX_HEAD_BYTES, parseHead, type Syntax } from "./request-head.ts";
import { wordsBeforeData } from "./request-head.ts";

export { MAX_HEAD_BYTES, type Syntax } from "./request-head.ts";

/** The name of a course dialect. */
export type Dialect = "framed" | "yesno" | "codes";
/** Every one of those. */
export const DIALECTS: readonly Dialect[] = ["framed", "yesno", "codes"];

/** How long to wait for the rest of the data when what has come looks like a finished request. */
const PATIENCE_MS = 1000;
/** How long to wait for the newline that a codes client may or may not send after its data. */
const GLANCE_MS = 100;
const MAX_VERB_BYTES = 32;

/** What a server accepts. */
export interface Grammar {
  readonly dialect: Dialect;
  readonly maxDataBytes: number;
  /** Undefined for a verb that the server does not know. */
  readonly syntaxOf: (verb: string) => Syntax | undefined;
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
  /** Whether that line came without waiting for the refusal, and so is data whatever it says. */
  #dataFollows = false;
  /** Whether this client has been seen to send nothing after its data. */
  #omitsNewline = false;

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
      if (mayBeData && this.#dataFollows) {
        await this.#reader.skipLine();
        continue;
      }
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
    const head = parseHead(frame, true, this.#grammar.syntaxOf);
    if (tooLong) await this.#reader.skip(length - MAX_HEAD_BYTES);
    if (tooLong || head === undefined) return refused(head, this.#tooLong());
    const rest = frame.subarray(head.end);
    if (!head.syntax?.data) {
      return isBlank(rest) ? this.#finish(head) : refused(head, invalid("it has a second line"));
    }
    const trailer = rest.at(-1) === 0 && rest.at(-2) === NEWLINE ? 2 : 0;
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
    let ended = false;
    while (!(head = parseHead(reader.peek(), ended, this.#grammar.syntaxOf))) {
      if (reader.available >= MAX_HEAD_BYTES) {
        await reader.skipLine();
        return refused(undefined, this.#tooLong());
      }
      ended = !await reader.fill(reader.available + 1);
    }
    reader.take(head.end);
    if (ended && !this.#connection.endsLine) return refused(head, cutOff());
    if (head.syntax?.data === "counted") return await this.#counted(head);
    if (!head.syntax?.data) return this.#finish(head);
    if (head.endsLine) return refused(head, invalid("the data is missing"));
    const line = await this.#line();
    return line instanceof SfsError ? refused(head, line) : this.#finish(head, line);
  }

  /**
   * Counted data may hold newlines, so a wrong length shows only in what follows: no line end after
   * the data, or silence before it is all there. Then the data is taken to end with its first line.
   */
  async #counted(head: Head): Promise<DialectRequest> {
    const reader = this.#reader;
    const count = lengthOf(head);
    const isCodes = this.#grammar.dialect === "codes";
    if (head.endsLine && !isCodes && count === 0) return this.#finish(head);
    if (head.endsLine && (!isCodes || count === undefined)) return this.#withoutData(head);
    if (count === undefined) return refused(head, wrongLength(head, await reader.skipLine()));
    const tooLong = count > this.#grammar.maxDataBytes;
    const lookahead = Math.min(count, READ_BUFFER_BYTES - MAX_VERB_BYTES);
    const whole = await this.#fillData(lookahead, tooLong);
    if (!whole && reader.available === 0) return this.#withoutData(head);
    if (!whole || (count === lookahead && !await this.#endsAt(count))) {
      return refused(head, wrongLength(head, await reader.skipLine()));
    }
    const data = tooLong ? await reader.skip(count) : await this.#read(count);
    if (count > lookahead && !await this.#endsAt(0)) {
      return refused(head, wrongLength(head, count + await reader.skipLine()));
    }
    if (!isCodes) await reader.skipLine();
    return data ? this.#finish(head, data) : refused(head, this.#tooLong());
  }

  async #withoutData(head: Head): Promise<DialectRequest> {
    const hasLength = head.words.length === wordsBeforeData(head.syntax!);
    this.#dataMayFollow = hasLength && this.#grammar.dialect === "codes";
    this.#dataFollows = this.#dataMayFollow && await this.#reader.fillWithin(1, GLANCE_MS);
    return refused(head, wrongLength(head, 0));
  }

  /** False if the client falls silent as if it had finished. */
  async #fillData(count: number, doomed: boolean): Promise<boolean> {
    const reader = this.#reader;
    while (!await reader.fillWithin(count, PATIENCE_MS)) {
      const seemsFinished = reader.available === 0 ? doomed : reader.peek().at(-1) === NEWLINE;
      if (seemsFinished || !await reader.fill(reader.available + 1)) return false;
    }
    return true;
  }

  /** Whether a request can end at this offset of what is available. */
  async #endsAt(offset: number): Promise<boolean> {
    const reader = this.#reader;
    const next = (): string => decodeName(reader.peek(offset + MAX_VERB_BYTES).subarray(offset));
    if (this.#grammar.dialect === "codes") {
      // The next request may follow the data directly, or nothing may until we have answered.
      while (/^(\r|\S*)$/.test(next()) && reader.available < offset + MAX_VERB_BYTES) {
        this.#omitsNewline ||= !await reader.fillWithin(reader.available + 1, GLANCE_MS);
        if (this.#omitsNewline) break;
      }
      const [, verb] = /^\0?(\S*)/.exec(next())!;
      return /^\0?(\r?\n|\r?$)/.test(next()) || this.#grammar.syntaxOf(verb) !== undefined;
    }
    if (
      reader.peek()[offset - 1] === NEWLINE && !await reader.fillWithin(offset + 1, PATIENCE_MS)
    ) {
      return false;
    }
    if (await reader.fill(offset + 1) && reader.peek()[offset] === RETURN) {
      await reader.fill(offset + 2);
    }
    return /^(\r?\n|\r?$)/.test(next());
  }

  /** The rest of the line, without its end. Or else why it cannot be had. */
  async #line(): Promise<Uint8Array | SfsError> {
    const reader = this.#reader;
    const limit = Math.min(this.#grammar.maxDataBytes + 2, READ_BUFFER_BYTES);
    while (!reader.peek().includes(NEWLINE) && reader.available < limit) {
      if (await reader.fill(reader.available + 1)) continue;
      // A reader that was stopped has dropped what it had.
      if (this.#connection.endsLine && reader.available > 0) break;
      reader.take(reader.available);
      return cutOff();
    }
    const start = reader.peek(limit).slice();
    const length = await reader.skipLine();
    return length <= start.length ? start.subarray(0, length) : this.#tooLong();
  }

  async #read(count: number): Promise<Uint8Array> {
    this.#held = await this.#memory?.take(count) ?? new Uint8Array(count);
    return await this.#reader.readInto(this.#held);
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

function isBlank(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0 || byte === NEWLINE || byte === RETURN);
}

function invalid(message: string): SfsError {
  return new SfsError("EINVAL", message);
}

function cutOff(): SfsError {
  return invalid("the request was cut off");
}

function wrongLength({ words, syntax }: Head, actualBytes: number): SfsError {
  const word = words[syntax?.words ?? 0];
  if (word === undefined) return invalid("a word is missing");
  return invalid(`length is ${word} but the data has ${actualBytes} bytes`);
}

function refused(head: Head | undefined, fault: SfsError): DialectRequest {
  return { verb: head?.verb ?? "?", words: head?.words ?? [], data: NO_BYTES, fault };
}
