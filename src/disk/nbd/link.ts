/**
 * One connection to an NBD server, as a device. It keeps within the server's block sizes, stands in
 * for the commands that the server lacks, and keeps the order of calls that overlap.
 *
 * @module
 */

import { roundUp } from "../../base/bytes.ts";
import type { SfsError } from "../../base/errors.ts";
import { DEFAULT_SECTOR_BYTES } from "../../device/device.ts";
import { SECTOR_SIZES } from "../geometry.ts";
import type { Link } from "../resuming.ts";
import type { Channel } from "./channel.ts";
import type { Export } from "./handshake.ts";
import { COMMAND_FLAG, EXPORT_FLAG } from "./protocol.ts";

const ZEROS_BYTES = 1024 * 1024;

/** A call that has not ended, with the server's blocks that it touches. */
interface Turn {
  readonly start: number;
  readonly end: number;
  readonly writes: boolean;
  readonly done: Promise<unknown>;
}

/** An open export. */
export class NbdLink implements Link {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly: boolean;
  readonly closed: Promise<void>;
  readonly #turns = new Set<Turn>();
  /** With no flush to follow, each write must be durable by itself. */
  readonly #writeFlags: number;
  #zeros: Uint8Array | undefined;

  constructor(private readonly channel: Channel, private readonly info: Export, readOnly: boolean) {
    const { sizeBytes, minimumBytes } = info;
    // A volume's blocks may be smaller than the server's, so larger ones are not passed on.
    const isSmall = SECTOR_SIZES.some((size) =>
      size === minimumBytes && size < DEFAULT_SECTOR_BYTES
    );
    this.sectorBytes = isSmall ? minimumBytes : DEFAULT_SECTOR_BYTES;
    this.sizeBytes = sizeBytes - sizeBytes % Math.max(minimumBytes, this.sectorBytes);
    this.readOnly = readOnly || this.#offers("readOnly");
    this.#writeFlags = !this.#offers("flush") && this.#offers("fua") ? COMMAND_FLAG.fua : 0;
    this.closed = channel.closed.then(async () => {
      await Promise.all([...this.#turns].map(({ done }) => done));
    });
  }

  get lost(): SfsError | undefined {
    return this.channel.lost;
  }

  read(offsetBytes: number, into: Uint8Array): Promise<void> {
    return this.#inTurn(offsetBytes, into.length, false, async (start, end) => {
      const blocks = end - start === into.length ? into : new Uint8Array(end - start);
      await this.#transfer("read", start, blocks);
      if (blocks !== into) into.set(blocks.subarray(offsetBytes - start).subarray(0, into.length));
    });
  }

  write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    return this.#inTurn(offsetBytes, bytes.length, true, () => this.#patch(offsetBytes, bytes));
  }

  zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    const { minimumBytes, maximumBytes } = this.info;
    const end = offsetBytes + lengthBytes;
    return this.#inTurn(offsetBytes, lengthBytes, true, async () => {
      const wholeStart = Math.min(end, roundUp(offsetBytes, minimumBytes));
      const wholeEnd = Math.max(wholeStart, end - end % minimumBytes);
      await this.#patch(offsetBytes, new Uint8Array(wholeStart - offsetBytes));
      // A trim would not do: it does not promise zeros.
      const step = this.#offers("writeZeroes") ? maximumBytes : ZEROS_BYTES;
      for (let offset = wholeStart; offset < wholeEnd; offset += step) {
        await this.#zeroBlocks(offset, Math.min(step, wholeEnd - offset));
      }
      await this.#patch(wholeEnd, new Uint8Array(end - wholeEnd));
    });
  }

  async flush(): Promise<void> {
    if (this.#offers("flush") && !this.readOnly) await this.channel.call({ command: "flush" });
  }

  async close(): Promise<void> {
    await this.channel.close();
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #offers(flag: keyof typeof EXPORT_FLAG): boolean {
    return (this.info.flags & EXPORT_FLAG[flag]) !== 0;
  }

  /** Runs work once every earlier call on the same blocks has ended, unless both only read. */
  #inTurn(
    offsetBytes: number,
    lengthBytes: number,
    writes: boolean,
    work: (start: number, end: number) => Promise<void>,
  ): Promise<void> {
    const [start, end] = this.#widen(offsetBytes, lengthBytes);
    const before: Promise<unknown>[] = [];
    for (const turn of this.#turns) {
      if ((writes || turn.writes) && turn.start < end && start < turn.end) before.push(turn.done);
    }
    const result = before.length === 0
      ? work(start, end)
      : Promise.all(before).then(() => work(start, end));
    const leave = (): unknown => this.#turns.delete(turn);
    const turn: Turn = { start, end, writes, done: result.then(leave, leave) };
    this.#turns.add(turn);
    return result;
  }

  #widen(offsetBytes: number, lengthBytes: number): [start: number, end: number] {
    const { minimumBytes } = this.info;
    const start = offsetBytes - offsetBytes % minimumBytes;
    return [start, roundUp(offsetBytes + lengthBytes, minimumBytes)];
  }

  /** Writes bytes, keeping the rest of the server's first and last blocks. */
  async #patch(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    const [start, end] = this.#widen(offsetBytes, bytes.length);
    if (end - start === bytes.length) return await this.#transfer("write", start, bytes);
    const blocks = new Uint8Array(end - start);
    await this.#transfer("read", start, blocks);
    blocks.set(bytes, offsetBytes - start);
    await this.#transfer("write", start, blocks);
  }

  #zeroBlocks(offset: number, length: number): Promise<void> {
    if (this.#offers("writeZeroes")) {
      return this.channel.call({ command: "zero", flags: this.#writeFlags, offset, length });
    }
    this.#zeros ??= new Uint8Array(ZEROS_BYTES);
    return this.#transfer("write", offset, this.#zeros.subarray(0, length));
  }

  /** Moves whole blocks, in as many requests as the server's maximum makes necessary. */
  async #transfer(command: "read" | "write", start: number, blocks: Uint8Array): Promise<void> {
    const { maximumBytes } = this.info;
    const flags = command === "write" ? this.#writeFlags : 0;
    const calls: Promise<void>[] = [];
    for (let at = 0; at < blocks.length; at += maximumBytes) {
      const bytes = blocks.subarray(at, at + maximumBytes);
      const { length } = bytes;
      calls.push(this.channel.call({ command, flags, offset: start + at, length, bytes }));
    }
    await Promise.allSettled(calls); // The buffer is the caller's again only when all are done.
    await Promise.all(calls);
  }
}
