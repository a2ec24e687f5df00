/**
 * A device across a network that outlives its connection, for any protocol. It keeps a copy of
 * every write until a flush covers it. When the connection is lost it makes another, checks that
 * the disk is as it left it, and sends those writes again, so its callers notice only a pause.
 *
 * @module
 */

import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, messageOf, SfsError } from "../base/errors.ts";
import { type BlockDevice, checkWritable } from "../device/device.ts";
import { BufferPool, capacityFor } from "../net/memory.ts";
import { checkSectors } from "./geometry.ts";
import { type Change, overlap, Witness } from "./witness.ts";

const DEFAULT_REQUEST_BYTES = 1024 * 1024;
/** Writes wait while this much is unflushed. */
export const MAX_RETAINED_BYTES = 24 * 1024 * 1024;
/** With this much unflushed, a flush starts unasked, so that a stream of writes need never wait. */
const EARLY_FLUSH_BYTES = MAX_RETAINED_BYTES / 4;
/** What a change is charged at least, for its bookkeeping. */
const MIN_CHARGE_BYTES = 8192;
const DEFAULT_RETRY_MS = 30_000;
const RETRY_MS = 50;

/** One connection. It keeps the order of requests that overlap. */
export interface Link extends BlockDevice {
  /** The longest read or write; 1 MiB unless set. */
  readonly maxRequestBytes?: number;
  /** Whether a flush covers every change that was sent before it, and not only those answered. */
  readonly flushesInOrder?: boolean;
  /** Set before any call fails because the connection ended. */
  readonly lost: SfsError | undefined;
  /** Resolves when the connection has ended and every call has settled. */
  readonly closed: Promise<void>;
}

/** How to get the connection back. */
export interface ResumeOptions {
  /** What is at the other end, for messages: "the disk server at 127.0.0.1:7780". */
  readonly name: string;
  /** Connects again. It throws `ESTALE` if it can tell that someone else has changed the disk. */
  reconnect(): Promise<Link>;
  /** How long to keep trying before calls fail. 30 s unless set. */
  readonly retryMs?: number;
  /** Hears when the connection is lost, and what comes of that. */
  readonly notify?: (message: string) => void;
}

interface Request extends Change {
  readonly action: "read" | "write" | "zero" | "flush";
  /** The caller's buffer, until a write is sent; then ours. */
  bytes?: Uint8Array;
  answered: boolean;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** A remote device that reconnects. */
export class ResumingDevice implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly: boolean;
  readonly #options: ResumeOptions;
  readonly #pieceBytes: number;
  readonly #witness = new Witness();
  readonly #pool = new BufferPool(MAX_RETAINED_BYTES);
  /** Not sent yet, oldest first. */
  #waiting = new Set<Request>();
  /** The callers' reads and flushes that are sent and not answered. */
  readonly #asked = new Set<Request>();
  /** Changes that are sent and not known to be durable, oldest first. */
  readonly #unflushed = new Set<Request>();
  #retainedBytes = 0;
  /** The newest flush, while it or one ahead of it is unanswered. */
  #flushing: Promise<void> | undefined;
  /** What was retained since the last flush was sent. */
  #newBytes = 0;
  #link: Link | undefined;
  #resuming: Promise<void> | undefined;
  #gaveUp = false;
  /** Once set, every call fails with it. */
  #ended: SfsError | undefined;

  /** Call {@linkcode ResumingDevice.start} next. */
  protected constructor(link: Link, options: ResumeOptions) {
    this.sizeBytes = link.sizeBytes;
    this.sectorBytes = link.sectorBytes;
    this.readOnly = link.readOnly;
    this.#options = options;
    this.#pieceBytes = link.maxRequestBytes ?? DEFAULT_REQUEST_BYTES;
  }

  /** Takes the first connection into use, or closes it and throws. */
  protected async start(link: Link): Promise<this> {
    try {
      await this.#witness.begin(link);
    } catch (error) {
      // A bad sector there is for whoever needs that sector to report.
      if (link.lost) throw error;
    }
    this.#adopt(link);
    return this;
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    checkSectors(this, offsetBytes, into.length);
    await this.#submitPieces("read", offsetBytes, into);
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    checkWritable(this, offsetBytes, bytes.length);
    checkSectors(this, offsetBytes, bytes.length);
    await this.#submitPieces("write", offsetBytes, bytes);
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    checkWritable(this, offsetBytes, lengthBytes);
    checkSectors(this, offsetBytes, lengthBytes);
    await this.#submit("zero", offsetBytes, lengthBytes);
  }

  flush(): Promise<void> {
    return this.#submit("flush", 0, 0);
  }

  /** Nothing while there is a connection. Else it waits for the next, and fails as a call would. */
  whenBack(): Promise<void> | undefined {
    if (this.#link && !this.#link.lost && !this.#ended) return;
    return this.read(0, new Uint8Array(this.sectorBytes));
  }

  async close(): Promise<void> {
    this.#end(new SfsError("EBADF", `the connection to ${this.#options.name} is closed`));
    await Promise.all([this.#link?.close(), this.#resuming]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #submitPieces(action: "read" | "write", offset: number, bytes: Uint8Array): Promise<void> {
    const pieceBytes = this.#pieceBytes;
    if (bytes.length <= pieceBytes) return await this.#submit(action, offset, bytes.length, bytes);
    const pieces: Promise<void>[] = [];
    for (let at = 0; at < bytes.length; at += pieceBytes) {
      const piece = bytes.subarray(at, at + pieceBytes);
      pieces.push(this.#submit(action, offset + at, piece.length, piece));
    }
    await Promise.allSettled(pieces); // The buffer is the caller's again only when all are done.
    await Promise.all(pieces);
  }

  #submit(
    action: Request["action"],
    offsetBytes: number,
    lengthBytes: number,
    bytes?: Uint8Array,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#ended) throw this.#ended;
      const answered = false;
      this.#waiting.add({ action, offsetBytes, lengthBytes, bytes, answered, resolve, reject });
      if (this.#link) this.#advance();
      else this.#resuming ??= this.#resume();
    });
  }

  /** Sends waiting requests in order, as far as that is safe. */
  #advance(): void {
    const link = this.#link;
    if (link === undefined || link.lost || this.#ended) return;
    for (const request of this.#waiting) {
      if (request.action === "read" || request.action === "flush") this.#ask(link, request);
      else if (this.#mayChange(request)) this.#sendChange(link, this.#retain(request));
      else break;
      this.#waiting.delete(request);
    }
    if (this.#isFlushDue(link)) void this.#flushUnasked(link);
  }

  /** No caller waits for it, so it is not repeated on the next connection. */
  async #flushUnasked(link: Link): Promise<void> {
    try {
      await this.#flush(link);
      this.#advance();
    } catch (error) {
      // If no one hears of its failure, a later flush could vouch for writes that are lost.
      if (error !== link.lost) this.#end(error as SfsError);
    }
  }

  #isFlushDue({ flushesInOrder = false }: Link): boolean {
    if (this.#retainedBytes < EARLY_FLUSH_BYTES) return false;
    // Sent only when the last is answered, a flush would leave the disk idle while it travels.
    if (this.#flushing) return flushesInOrder && this.#newBytes >= EARLY_FLUSH_BYTES;
    const [oldest] = this.#unflushed;
    return flushesInOrder || oldest.answered;
  }

  #mayChange(change: Request): boolean {
    // A read that had to be repeated after this change would see bytes from its own future.
    for (const asked of this.#asked) if (overlap(asked, change)) return false;
    return this.#retainedBytes + charge(change) <= MAX_RETAINED_BYTES;
  }

  #retain(change: Request): Request {
    change.bytes &&= this.#pool.keep(change.bytes);
    this.#retainedBytes += charge(change);
    this.#newBytes += charge(change);
    this.#unflushed.add(change);
    return change;
  }

  #release(change: Request): void {
    if (!this.#unflushed.delete(change)) return;
    this.#retainedBytes -= charge(change);
    if (change.bytes) this.#pool.give(change.bytes);
  }

  #sendChange(link: Link, change: Request): void {
    apply(link, change).then(() => {
      change.answered = true;
      change.resolve();
      this.#advance();
    }, (error) => {
      if (error === link.lost) return;
      this.#witness.forget(change);
      this.#release(change);
      change.reject(error);
      this.#advance();
    });
  }

  #ask(link: Link, request: Request): void {
    this.#asked.add(request);
    const settle = (): void => {
      this.#asked.delete(request);
      this.#advance();
    };
    (request.action === "flush" ? this.#flush(link) : this.#read(link, request)).then(() => {
      request.resolve();
      settle();
    }, (error) => {
      if (error === link.lost) return;
      request.reject(error);
      settle();
    });
  }

  async #read(link: Link, read: Request): Promise<void> {
    const isSample = this.#witness.wantsReads && this.#unflushed.size === 0;
    await link.read(read.offsetBytes, read.bytes!);
    if (isSample && this.#witness.wantsReads) this.#witness.read(read.offsetBytes, read.bytes!);
  }

  async #flush(link: Link): Promise<void> {
    this.#newBytes = 0;
    const before = link.flushesInOrder ? [...this.#unflushed] : oldestAnswered(this.#unflushed);
    // A server may answer in any order, and tell only one flush of the writes that it has lost.
    const flushing = this.#flushing = Promise.all([this.#flushing, link.flush()]).then(() => {});
    try {
      await flushing;
    } finally {
      if (this.#flushing === flushing) this.#flushing = undefined;
    }
    if (this.#ended) throw this.#ended; // An unasked flush may have failed just as this one began.
    const covered = oldestAnswered(before.filter((change) => this.#unflushed.has(change)));
    this.#witness.flushed(covered);
    for (const change of covered) this.#release(change);
  }

  #adopt(link: Link): void {
    this.#link = link;
    link.closed.then(async () => {
      // Answers that came just before the end have to be counted first.
      await new Promise((resolve) => process.nextTick(resolve));
      this.#link = undefined;
      this.#waiting = new Set([...this.#asked, ...this.#waiting]);
      this.#asked.clear();
      if (this.#ended) return this.#failAll(this.#ended);
      this.#options.notify?.(`lost ${this.#options.name}: waiting for it to come back`);
      this.#resuming = this.#resume();
    });
    this.#advance();
  }

  /** Tries until the time is up. After that, each call gets one more try, and fails quickly. */
  async #resume(): Promise<void> {
    const { name, notify, retryMs = DEFAULT_RETRY_MS } = this.#options;
    const deadlineMs = performance.now() + (this.#gaveUp ? 0 : retryMs);
    let failure: unknown;
    do {
      let link: Link | undefined;
      try {
        await this.#catchUp(link = await this.#options.reconnect());
        this.#gaveUp = false;
        this.#resuming = undefined;
        notify?.(`${name} is back`);
        return this.#adopt(link);
      } catch (error) {
        failure = error;
        await link?.close();
      }
      if (hasCode(failure, "ESTALE")) {
        const fault = `${name} is back, but its disk is not as we left it (${failure.message})`;
        const message = `${fault}: nothing more is written; restart the program that uses it`;
        notify?.(message);
        this.#end(new SfsError("ESTALE", message));
      }
      if (!this.#ended) await sleep(RETRY_MS);
    } while (!this.#ended && performance.now() < deadlineMs);
    this.#gaveUp = true;
    this.#resuming = undefined;
    const message = `gave up on ${name} after ${retryMs / 1000} s: ${messageOf(failure)}`;
    this.#failAll(this.#ended ?? new SfsError("ETIMEDOUT", message, { cause: failure }));
  }

  async #catchUp(link: Link): Promise<void> {
    if (link.sizeBytes !== this.sizeBytes || link.sectorBytes > this.sectorBytes) {
      throw new SfsError(
        "ESTALE",
        `it has ${link.sizeBytes} bytes in sectors of ${link.sectorBytes}`,
      );
    }
    if (link.readOnly && !this.readOnly) {
      throw new SfsError("EROFS", "it has become read-only: start it as it was");
    }
    const changes = [...this.#unflushed];
    const stranger = await this.#witness.findStranger(link, changes);
    if (stranger !== undefined) throw new SfsError("ESTALE", `byte ${stranger} on has changed`);
    if (this.#ended) throw this.#ended;
    await Promise.all(changes.map((change) => apply(link, change)));
    if (this.#ended) throw this.#ended;
    for (const change of changes) {
      change.answered = true;
      change.resolve();
    }
  }

  #end(error: SfsError): void {
    this.#ended ??= error;
    for (const request of this.#waiting) request.reject(this.#ended);
    this.#waiting.clear();
  }

  #failAll(error: SfsError): void {
    for (const request of [...this.#waiting, ...this.#unflushed]) request.reject(error);
    this.#waiting.clear();
  }
}

/** Only the oldest may go: sending an old write again without a newer one would undo the newer. */
function oldestAnswered(changes: Iterable<Request>): Request[] {
  const oldest: Request[] = [];
  for (const change of changes) {
    if (!change.answered) break;
    oldest.push(change);
  }
  return oldest;
}

function apply(link: Link, { offsetBytes, lengthBytes, bytes }: Change): Promise<void> {
  return bytes ? link.write(offsetBytes, bytes) : link.zero(offsetBytes, lengthBytes);
}

function charge({ bytes }: Change): number {
  return Math.max(MIN_CHARGE_BYTES, capacityFor(bytes?.length ?? 0));
}
