/**
 * A connection to someone else's disk server, in a course dialect. It asks for one thing at a time,
 * because such a server may take whatever one `recv` gives it for one request.
 *
 * @module
 */

import { hasCode, messageOf, SfsError } from "../base/errors.ts";
import { decodeName } from "../base/names.ts";
import { type AddressLike, formatAddress, parseAddress } from "../net/address.ts";
import type { Connection } from "../net/connection.ts";
import { dial, type DialOptions } from "../net/dial.ts";
import { type Message, readFrame, readLine, writeMessage } from "../net/dialect.ts";
import { NEWLINE, RETURN } from "../net/reader.ts";
import type { Dialect } from "../net/requests.ts";
import { type Wording, WORDINGS } from "./dialects.ts";
import { type Geometry, SECTOR_SIZES, sizeOf } from "./geometry.ts";
import { START_ADVICE } from "./link.ts";

const MAX_FRAME_BYTES = 8192;

/** A disk server that speaks `I`, `R`, `W` and `E`. Sectors are numbered from the disk's start. */
export class ForeignLink implements AsyncDisposable {
  geometry!: Geometry;
  readonly #connection: Connection;
  readonly #wording: Wording;
  readonly #framed: boolean;
  #turn: Promise<unknown> = Promise.resolve();
  #failure: SfsError | undefined;

  /** Connects, and learns the geometry. */
  static async connect(
    address: AddressLike,
    dialect: Dialect,
    options: DialOptions = {},
  ): Promise<ForeignLink> {
    const name = `${dialect} disk server`;
    const connection = await dial(address, { ...options, name, advice: START_ADVICE });
    const where = formatAddress(parseAddress(address));
    const link = new ForeignLink(connection, dialect, `the ${name} at ${where}`);
    link.geometry = await link.#ask("I", () => link.#learnGeometry());
    return link;
  }

  private constructor(connection: Connection, readonly dialect: Dialect, readonly name: string) {
    this.#connection = connection;
    this.#wording = WORDINGS[dialect];
    this.#framed = dialect === "framed";
  }

  /** Whether `W` can carry these bytes: with no length, they cannot include a line's end. */
  carries(data: Uint8Array): boolean {
    return this.#wording.afterLength !== undefined ||
      !(data.includes(NEWLINE) || data.at(-1) === RETURN);
  }

  /** Reads a sector. */
  async readSector(sector: number): Promise<Uint8Array> {
    const request = `R ${this.#place(sector)}`;
    const bytes = await this.#ask(request, () => this.#sector(this.geometry.sectorBytes));
    if (bytes) return bytes;
    throw new SfsError("EIO", `${this.name} refused "${request}"`);
  }

  /** Writes a sector. The server fills up short data with zeros. */
  async writeSector(sector: number, data: Uint8Array): Promise<void> {
    if (!this.carries(data)) {
      throw new SfsError("EINVAL", `the ${this.dialect} dialect cannot write a line end`);
    }
    const { afterLength, yes } = this.#wording;
    const request = `W ${this.#place(sector)}`;
    const length = afterLength === undefined ? "" : data.length + afterLength;
    if (await this.#ask([`${request} ${length}`, data], () => this.#words()) === yes) return;
    throw new SfsError("EIO", `${this.name} refused "${request}"`);
  }

  /** Asks the server to stop, and closes. The codes dialect has no such request, so it may not. */
  async shutdown(): Promise<void> {
    await this.#ask("E", () => this.#connection.closeLingering());
  }

  /** Hangs up. */
  async close(): Promise<void> {
    this.#connection.abort();
    await this.#turn;
  }

  /** The same as {@linkcode ForeignLink.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #place(sector: number): string {
    const { sectorsPerCylinder } = this.geometry;
    return `${Math.floor(sector / sectorsPerCylinder)} ${sector % sectorsPerCylinder}`;
  }

  #send(request: Message): void {
    const parts = [request, this.#wording.lineEnd].flat();
    writeMessage(this.#connection.writer, parts, this.#framed);
  }

  /** After an answer that makes no sense there is no telling where the next starts, so all fail. */
  #ask<T>(request: Message, readAnswer: () => Promise<T>): Promise<T> {
    const answer = this.#turn.then(async () => {
      if (this.#failure) throw this.#failure;
      try {
        this.#send(request);
        this.#connection.expect(true);
        return await readAnswer();
      } catch (cause) {
        this.#connection.abort();
        const code = cause instanceof SfsError ? cause.code : "EIO";
        throw this.#failure = new SfsError(code, `lost ${this.name}: ${messageOf(cause)}`, {
          cause,
        });
      } finally {
        this.#connection.expect(false);
      }
    });
    this.#turn = answer.catch(() => {});
    return answer;
  }

  /** Some servers end a sector with a newline, or a reply with a NUL, and some do not. */
  async #skipPadding(): Promise<void> {
    const { reader } = this.#connection;
    while (await reader.fill(1) && [0, NEWLINE, RETURN].includes(reader.peek(1)[0])) reader.take(1);
  }

  async #words(): Promise<string> {
    const { reader } = this.#connection;
    if (this.#framed) return trim(decodeName(await readFrame(reader, MAX_FRAME_BYTES)));
    await this.#skipPadding();
    const line = await readLine(reader);
    if (line === undefined) throw new SfsError("ECONNRESET", "it closed the connection");
    return trim(line);
  }

  /** The sector in an answer to `R`, or undefined for a refusal. A frame knows its own length. */
  async #sector(lengthBytes: number): Promise<Uint8Array | undefined> {
    const { reader } = this.#connection;
    const { beforeSector, no } = this.#wording;
    if (!this.#framed) await this.#skipPadding();
    if (!this.#framed && reader.peek(1)[0] !== beforeSector.charCodeAt(0)) {
      const words = await this.#words();
      if (words === no) return undefined;
      throw senseless(words);
    }
    const answer = this.#framed
      ? await readFrame(reader, MAX_FRAME_BYTES)
      : await reader.read(beforeSector.length + lengthBytes);
    const sector = answer.slice(beforeSector.length);
    const start = decodeName(answer.subarray(0, beforeSector.length));
    if (start === beforeSector && (lengthBytes === 0 || sector.length === lengthBytes)) {
      return sector;
    }
    if (trim(start) === no) return undefined;
    throw senseless(decodeName(answer));
  }

  async #learnGeometry(): Promise<Geometry> {
    const answer = await this.#words().catch((cause) => {
      if (!hasCode(cause, "ETIMEDOUT")) throw cause;
      throw new SfsError("ETIMEDOUT", `${cause.message}: it may speak another dialect`, { cause });
    });
    const [, cylinders, sectorsPerCylinder] = (/^(\d+) (\d+)$/.exec(answer) ?? []).map(Number);
    if (!(cylinders > 0 && sectorsPerCylinder > 0)) throw senseless(answer);
    this.#send("R 0 0");
    const first = await this.#sector(this.#framed ? 0 : SECTOR_SIZES[0]);
    if (first === undefined) throw new SfsError("EIO", `it refused "R 0 0"`);
    const sectorBytes = this.#framed ? first.length : await this.#measureSector(answer);
    if (!SECTOR_SIZES.some((size) => size === sectorBytes)) {
      throw new SfsError("EPROTO", `its sectors do not have ${SECTOR_SIZES.join(", ")} bytes`);
    }
    const geometry = { cylinders, sectorsPerCylinder, sectorBytes };
    sizeOf(geometry);
    return geometry;
  }

  /**
   * No request gives the sector size. With the least sector read, this asks `I` again, and sees
   * after how many more bytes the known answer comes.
   */
  async #measureSector(knownAnswer: string): Promise<number> {
    const { reader } = this.#connection;
    const ending = new RegExp(`^[\\0\\r\\n]{0,3}${knownAnswer}[ \\r]*\\n\\0?$`);
    this.#send("I");
    while (reader.available < MAX_FRAME_BYTES && await reader.fill(reader.available + 1)) {
      const rest = (size: number): Uint8Array => reader.peek().subarray(size - SECTOR_SIZES[0]);
      const sectorBytes = SECTOR_SIZES.find((size) => ending.test(decodeName(rest(size))));
      if (sectorBytes === undefined) continue;
      reader.take(reader.available);
      return sectorBytes;
    }
    return 0;
  }
}

function trim(words: string): string {
  return words.replace(/[\s\0]+$/, "");
}

function senseless(answer: string): SfsError {
  const shown = JSON.stringify(answer.slice(0, 40));
  return new SfsError("EPROTO", `its answer ${shown} is not of this dialect; try another`);
}
