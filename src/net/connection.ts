/**
 * A connection: a reader and a writer over a socket or over standard input and output, and a watch
 * that ends it when the peer stalls. An idle peer is welcome for ever; one that stops in the middle
 * of a message, or stops reading, is not.
 *
 * @module
 */

import { hostError, SfsError } from "../base/errors.ts";
import { ByteReader } from "./reader.ts";
import { ByteWriter } from "./writer.ts";

/**
 * A stall is counted in ticks, not by the clock, so that our own pauses are not the peer's fault.
 */
const TICKS_PER_STALL = 10;
const LINGER_MS = 500;

/** What a connection runs over. A `Deno.Conn` is one. */
export interface Transport {
  read(into: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  closeWrite?(): Promise<void>;
  /** Whether its end also ends a line, as a file's does. A socket may have been cut anywhere. */
  readonly endsLine?: boolean;
  close(): void;
}

/** Both directions of a stream of bytes. */
export class Connection implements AsyncDisposable {
  readonly reader: ByteReader = new ByteReader((into) => this.#read(into));
  readonly writer: ByteWriter = new ByteWriter((bytes) => this.#write(bytes));
  /** Called ten times in each stall period. */
  onTick: (() => void) | undefined;
  /** Writes the last words for a peer that has stopped in the middle of a message. */
  onStall: ((error: SfsError) => void) | undefined;
  readonly #transport: Transport;
  #watch: ReturnType<typeof setInterval> | undefined;
  #expecting = false;
  #reading = false;
  #readTicks = 0;
  #writeTicks = 0;
  #failure: SfsError | undefined;

  /** With no `stallMs`, the peer may take as long as it likes. */
  constructor(transport: Transport, stallMs?: number) {
    this.#transport = transport;
    if (stallMs === undefined) return;
    this.#watch = setInterval(() => this.#tick(stallMs), stallMs / TICKS_PER_STALL);
    Deno.unrefTimer(this.#watch);
  }

  /** Whether a last line counts without its newline. */
  get endsLine(): boolean {
    return this.#transport.endsLine ?? false;
  }

  /** Says whether the peer now owes us bytes, and gives it a whole stall period to send them. */
  expect(expecting: boolean): void {
    this.#expecting = expecting;
    this.#readTicks = 0;
  }

  /**
   * The same, when the peer has just shown that it is at work, which excuses it for not reading.
   */
  heard(expecting: boolean): void {
    this.expect(expecting);
    this.#writeTicks = 0;
  }

  /** Waits, however long, for a message to begin, and expects the rest. False at the end. */
  async nextMessage(): Promise<boolean> {
    this.expect(false);
    if (this.reader.available === 0 && !await this.reader.fill(1)) return false;
    this.expect(true);
    return true;
  }

  /** Sends what is queued, then closes. It never fails, and closing twice is harmless. */
  async close(): Promise<void> {
    await this.writer.flush().catch(() => {});
    this.abort();
  }

  /**
   * Closes on a peer that may still be sending. Closing with bytes unread resets the connection,
   * which could destroy our last words, so for a moment its bytes are read and dropped.
   */
  async closeLingering(): Promise<void> {
    const timer = setTimeout(() => this.abort(), LINGER_MS);
    try {
      await this.writer.flush();
      await this.#transport.closeWrite?.();
      await this.reader.skip(Infinity);
    } catch {
      // The end of the stream, or of our patience.
    }
    clearTimeout(timer);
    this.abort();
  }

  /** Closes at once. Reads and writes then fail with `reason`. */
  abort(reason: SfsError = new SfsError("ECONNRESET", "the connection is closed")): void {
    if (this.#failure) return;
    this.#failure = reason;
    clearInterval(this.#watch);
    try {
      this.#transport.close();
    } catch {
      // A failed TLS handshake has closed it already.
    }
  }

  /** The same as {@linkcode Connection.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #read(into: Uint8Array): Promise<number | null> {
    this.#reading = true;
    try {
      return await this.#transport.read(into);
    } catch (error) {
      throw this.#failure ?? broken(error);
    } finally {
      this.#reading = false;
    }
  }

  async #write(bytes: Uint8Array): Promise<number> {
    try {
      const count = await this.#transport.write(bytes);
      this.#writeTicks = 0;
      return count;
    } catch (error) {
      throw this.#failure ?? broken(error);
    }
  }

  #tick(stallMs: number): void {
    this.#writeTicks = this.writer.queuedBytes > 0 ? this.#writeTicks + 1 : 0;
    if (this.#expecting && this.#reading) this.#readTicks++;
    const stalled = (fault: string): SfsError =>
      new SfsError("ETIMEDOUT", `${fault} in ${stallMs / 1000} s`);
    if (this.#writeTicks > TICKS_PER_STALL) return this.abort(stalled("nothing was read"));
    if (this.#readTicks <= TICKS_PER_STALL) return this.onTick?.();
    const error = stalled("no whole message came");
    if (this.onStall === undefined) return this.abort(error);
    this.onStall(error);
    this.onStall = undefined;
    this.writer.flush().catch(() => {}).then(() => this.abort(error));
  }
}

function broken(cause: unknown): SfsError {
  return new SfsError("ECONNRESET", hostError(cause, "the connection broke").message, { cause });
}

/** A connection on standard input and output. Closing it leaves them open. */
export function stdioConnection(): Connection {
  return new Connection({
    read: (into) => Deno.stdin.read(into),
    write: (bytes) => Deno.stdout.write(bytes),
    close(): void {},
    endsLine: true,
  });
}
