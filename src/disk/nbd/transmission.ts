/**
 * Serves the requests of one NBD connection. They run at once and are answered as they finish; a
 * client that asks for more than its share simply waits unread.
 *
 * @module
 */

import { hasCode, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import type { Connection } from "../../net/connection.ts";
import { Allowance, NO_BYTES, type SharedMemory } from "../../net/memory.ts";
import { claimsOn } from "../claims.ts";
import type { Disk } from "../disk.ts";
import {
  COMMAND,
  COMMAND_FLAG,
  MAX_PAYLOAD_BYTES,
  NBD_ERRNO,
  Reply,
  REPLY_BYTES,
  REPLY_MAGIC,
  Request,
  REQUEST_BYTES,
  REQUEST_MAGIC,
} from "./protocol.ts";

const QUICK_READ_BYTES = 16 * 1024;
const MAX_UNSENT_BYTES = 128 * 1024;
const COMMANDS = new Set<number>(Object.values(COMMAND));

type Job = Readonly<Omit<InstanceType<typeof Request>, "magic" | "view" | "at">>;

/** One client, after its handshake. */
export class Transmission {
  readonly #memory: Allowance;
  readonly #maxRunning: number;
  readonly #requestBytes = new Uint8Array(REQUEST_BYTES);
  readonly #request = new Request(viewOf(this.#requestBytes));
  /** A reply, with room after it for the data of a small read. */
  readonly #replyBytes = new Uint8Array(REPLY_BYTES + QUICK_READ_BYTES);
  readonly #reply = new Reply(viewOf(this.#replyBytes));
  #running = 0;
  #onFinish: (() => void) | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly connection: Connection,
    memory: SharedMemory,
  ) {
    this.#memory = new Allowance(memory);
    this.#maxRunning = memory.limits.requestsPerConnection;
    this.#reply.magic = REPLY_MAGIC;
  }

  /** Serves until the client leaves, and answers all that it had asked. */
  async run(): Promise<void> {
    const { connection, connection: { reader, writer } } = this;
    try {
      while (reader.available >= REQUEST_BYTES || await connection.nextMessage()) {
        const header = reader.available >= REQUEST_BYTES
          ? reader.take(REQUEST_BYTES)
          : await reader.read(REQUEST_BYTES);
        this.#requestBytes.set(header);
        const { magic, flags, command, cookieHigh, cookieLow, offset, length } = this.#request;
        if (magic !== REQUEST_MAGIC) throw new SfsError("EPROTO", "an NBD request has a bad magic");
        if (command === COMMAND.disconnect) return;
        const job = { flags, command, cookieHigh, cookieLow, offset, length };
        if (!this.#readAtOnce(job)) await this.#accept(job);
        while (this.#running >= this.#maxRunning) await this.#oneFinishes();
        if (writer.queuedBytes > MAX_UNSENT_BYTES) await writer.flush();
      }
    } finally {
      while (this.#running > 0) await this.#oneFinishes();
    }
  }

  /** Answers a small read with no promise and no queue, if the disk has nothing to wait for. */
  #readAtOnce(job: Job): boolean {
    const { command, offset, length } = job;
    if (command !== COMMAND.read || length > QUICK_READ_BYTES || this.#faultOf(job)) return false;
    const { reader, writer } = this.connection;
    const reply = this.#replyBytes.subarray(0, REPLY_BYTES + length);
    try {
      if (!this.disk.readIfIdle(offset, reply.subarray(REPLY_BYTES))) return false;
      this.#fillReply(job, 0);
      // Replies to requests that came together leave together.
      if (reader.available > 0) writer.write(reply);
      else writer.writeLast(reply);
    } catch (error) {
      this.#answer(job, errnoOf(error));
    }
    return true;
  }

  /** Reads the rest of a request and starts it. A refused write still consumes its data. */
  async #accept(job: Job): Promise<void> {
    const { connection, connection: { reader } } = this;
    const isWrite = job.command === COMMAND.write;
    let error = this.#faultOf(job);
    let data = NO_BYTES;
    if (error === 0 && job.command <= COMMAND.write) {
      try {
        data = await this.#memory.take(job.length);
      } catch {
        error = NBD_ERRNO.ENOMEM;
      }
    }
    try {
      connection.expect(true);
      if (isWrite) await (error === 0 ? reader.readInto(data) : reader.skip(job.length));
    } catch (failure) {
      this.#memory.give(data);
      throw failure;
    }
    if (error === 0) void this.#serve(job, data);
    else this.#answer(job, error);
  }

  /** The error for a request that cannot be carried out, or 0. */
  #faultOf({ command, flags, offset, length }: Job): number {
    const { sizeBytes, sectorBytes, readOnly } = this.disk;
    const allowed = COMMAND_FLAG.fua | (command === COMMAND.zero ? COMMAND_FLAG.noHole : 0);
    if (!COMMANDS.has(command) || flags & ~allowed) return NBD_ERRNO.EINVAL;
    if (command === COMMAND.flush) return offset + length === 0 ? 0 : NBD_ERRNO.EINVAL;
    if (readOnly && command !== COMMAND.read) return NBD_ERRNO.EPERM;
    if (command <= COMMAND.write && length > MAX_PAYLOAD_BYTES) return NBD_ERRNO.EINVAL;
    if (offset + length > sizeBytes) {
      const stores = command === COMMAND.write || command === COMMAND.zero;
      return stores ? NBD_ERRNO.ENOSPC : NBD_ERRNO.EINVAL;
    }
    const aligned = length > 0 && offset % sectorBytes === 0 && length % sectorBytes === 0;
    return aligned ? 0 : NBD_ERRNO.EINVAL;
  }

  async #serve(job: Job, data: Uint8Array): Promise<void> {
    const isRead = job.command === COMMAND.read;
    const release = (): void => this.#memory.give(data);
    this.#running++;
    try {
      await (isRead ? this.disk.read(job.offset, data) : this.#change(job, data));
      this.#answer(job, 0);
      if (isRead) this.connection.writer.lend(data, release);
      else release();
    } catch (error) {
      release();
      this.#answer(job, errnoOf(error));
    }
    this.#running--;
    this.#onFinish?.();
  }

  async #change({ command, flags, offset, length }: Job, data: Uint8Array): Promise<void> {
    const { disk } = this;
    if (command === COMMAND.flush) return await disk.flush();
    claimsOn(disk).admitWrite(this.connection);
    await (command === COMMAND.write ? disk.write(offset, data) : disk.zero(offset, length));
    if (flags & COMMAND_FLAG.fua) await disk.flush();
  }

  #answer(job: Job, error: number): void {
    this.#fillReply(job, error);
    this.connection.writer.write(this.#replyBytes.subarray(0, REPLY_BYTES));
  }

  #fillReply({ cookieHigh, cookieLow }: Job, error: number): void {
    const reply = this.#reply;
    reply.error = error;
    reply.cookieHigh = cookieHigh;
    reply.cookieLow = cookieLow;
  }

  #oneFinishes(): Promise<void> {
    return new Promise((resolve) => this.#onFinish = resolve);
  }
}

function errnoOf(error: unknown): number {
  if (hasCode(error, "EBUSY", "EROFS")) return NBD_ERRNO.EPERM;
  return hasCode(error, "ENOSPC") ? NBD_ERRNO.ENOSPC : NBD_ERRNO.EIO;
}
