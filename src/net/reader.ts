/**
 * Buffered reading from a stream of bytes that may arrive split or merged anywhere. Small reads
 * share one system call; a large one goes straight into the caller's buffer. One read at a time.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";

/** The most that can be looked at without consuming it. */
export const READ_BUFFER_BYTES = 64 * 1024;

/** The bytes that end a line. */
export const NEWLINE = 0x0a, RETURN = 0x0d;

/** Fills part of a buffer and gives the count, or null at the end. */
export type Source = (into: Uint8Array) => Promise<number | null>;

/** The receiving half of a connection. */
export class ByteReader {
  readonly #source: Source;
  readonly #buffer = new Uint8Array(READ_BUFFER_BYTES);
  #start = 0;
  #end = 0;
  #stopped = false;
  #receiving: Promise<void> | undefined;
  #interrupt: (() => void) | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  /** How many bytes have arrived and are not consumed. */
  get available(): number {
    return this.#end - this.#start;
  }

  /** A view of those bytes, or of the first `count`. It is good until the next read. */
  peek(count: number = this.available): Uint8Array {
    return this.#buffer.subarray(this.#start, this.#start + Math.min(count, this.available));
  }

  /** Consumes `count` of the available bytes. The view is good until the next read. */
  take(count: number): Uint8Array {
    const bytes = this.peek(count);
    this.#start += bytes.length;
    return bytes;
  }

  /** Waits until `count` bytes are available. False if the stream ends first. */
  async fill(count: number): Promise<boolean> {
    if (count > READ_BUFFER_BYTES) throw new RangeError(`cannot look ahead ${count} bytes`);
    while (this.available < count && !this.#stopped) await this.#receive();
    return this.available >= count;
  }

  /** The same, but false too once no byte has come for `patienceMs`. The stream stays usable. */
  async fillWithin(count: number, patienceMs: number): Promise<boolean> {
    for (let late = false; this.available < count && !this.#stopped && !late;) {
      let timer: ReturnType<typeof setTimeout> | undefined;
      late = await new Promise<boolean>((resolve, reject) => {
        // The second timer lets bytes in that arrived while this process was too busy to look.
        timer = setTimeout(() => timer = setTimeout(resolve, 1, true), patienceMs);
        this.#receive().then(() => resolve(false), reject);
      }).finally(() => clearTimeout(timer));
    }
    return this.available >= count;
  }

  /** The next `count` bytes, as a view that is good until the next read. */
  async read(count: number): Promise<Uint8Array> {
    if (count > READ_BUFFER_BYTES) return await this.readInto(new Uint8Array(count));
    if (this.available < count && !await this.fill(count)) throw cutShort();
    return this.take(count);
  }

  /** Fills a buffer, and gives it back. */
  async readInto(into: Uint8Array): Promise<Uint8Array> {
    for (let at = 0; at < into.length;) {
      if (this.available === 0 && into.length - at >= READ_BUFFER_BYTES / 2 && !this.#receiving) {
        const received = this.#stopped ? null : await this.#source(into.subarray(at));
        if (received === null) throw cutShort();
        at += received;
      } else {
        if (this.available === 0 && !await this.fill(1)) throw cutShort();
        const piece = this.take(into.length - at);
        into.set(piece, at);
        at += piece.length;
      }
    }
    return into;
  }

  /** Consumes `count` bytes without keeping them. */
  async skip(count: number): Promise<void> {
    while (count > 0) {
      if (!await this.fill(1)) throw cutShort();
      count -= this.take(count).length;
    }
  }

  /** Consumes the rest of a line, however long, and gives its length without the LF or CRLF. */
  async skipLine(): Promise<number> {
    let length = 0;
    let previous: number | undefined;
    while (await this.fill(1)) {
      const end = this.peek().indexOf(NEWLINE);
      const piece = this.take(end < 0 ? this.available : end + 1);
      if (end >= 0) return length + end - ((piece[end - 1] ?? previous) === RETURN ? 1 : 0);
      length += piece.length;
      previous = piece.at(-1);
    }
    return length;
  }

  /** Ends the stream here, dropping what is available. A `fill` that is waiting gives false. */
  stop(): void {
    this.#stopped = true;
    this.#start = this.#end;
    this.#interrupt?.();
  }

  /** Reads once into the buffer, or joins the read that an impatient caller left behind. */
  #receive(): Promise<void> {
    return this.#receiving ??= new Promise((resolve, reject) => {
      this.#buffer.copyWithin(0, this.#start, this.#end);
      this.#end -= this.#start;
      this.#start = 0;
      this.#interrupt = resolve;
      this.#source(this.#buffer.subarray(this.#end)).then((received) => {
        if (received === null) this.#stopped = true;
        else if (!this.#stopped) this.#end += received;
        this.#receiving = undefined;
        resolve();
      }, reject);
    });
  }
}

function cutShort(): SfsError {
  return new SfsError("ECONNRESET", "the connection ended in the middle of a message");
}
