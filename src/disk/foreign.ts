/**
 * A device on someone else's disk server. Such a server has no flush and no claim, and may well
 * treat data as C strings, so every write is read back before it counts as done.
 *
 * In the yesno dialect a write is a line of text, which cannot hold every byte. There each sector
 * holds half as many bytes, spelled in base64 after a mark.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { equalBytes, isZero, untilNul } from "../base/bytes.ts";
import { SfsError } from "../base/errors.ts";
import { decodeName, encodeName } from "../base/names.ts";
import { type BlockDevice, checkWritable } from "../device/device.ts";
import type { AddressLike } from "../net/address.ts";
import type { DialOptions } from "../net/dial.ts";
import type { Dialect } from "../net/requests.ts";
import { ForeignLink } from "./foreign-link.ts";
import { checkSectors } from "./geometry.ts";

const MARK = "sfs:";
const EXT_MAGIC_OFFSET = 1080;
const EXT_MAGIC = Uint8Array.of(0x53, 0xef);

/** A disk behind a server that speaks a course dialect. */
export class ForeignDisk implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly #link: ForeignLink;
  readonly #spelled: boolean;
  #turn: Promise<unknown> = Promise.resolve();

  /** Connects. An ordinary volume behind a yesno server can be read, but not changed. */
  static async connect(
    address: AddressLike,
    dialect: Dialect,
    options: DialOptions & { readOnly?: boolean } = {},
  ): Promise<ForeignDisk> {
    const link = await ForeignLink.connect(address, dialect, options);
    try {
      return await ForeignDisk.over(link, options.readOnly ?? false);
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  /** The same, on a connection that is open already. */
  static async over(link: ForeignLink, readOnly: boolean): Promise<ForeignDisk> {
    if (link.dialect !== "yesno") return new ForeignDisk(link, false, readOnly);
    const plain = await holdsPlainVolume(link);
    if (!plain || readOnly) return new ForeignDisk(link, !plain, readOnly);
    throw new SfsError(
      "EROFS",
      `${link.name} holds an ordinary volume, which that dialect cannot change, because its W ` +
        `cannot carry a newline: pass --read-only, or take a blank disk and format it with "f"`,
    );
  }

  private constructor(link: ForeignLink, spelled: boolean, readonly readOnly: boolean) {
    const { cylinders, sectorsPerCylinder, sectorBytes } = link.geometry;
    this.sectorBytes = spelled ? sectorBytes / 2 : sectorBytes;
    this.sizeBytes = cylinders * sectorsPerCylinder * this.sectorBytes;
    this.#link = link;
    this.#spelled = spelled;
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    await this.#eachSector(offsetBytes, into.length, async (sector, at) => {
      into.set(await this.#load(sector), at);
    });
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    checkWritable(this, offsetBytes, bytes.length);
    await this.#eachSector(offsetBytes, bytes.length, (sector, at) => {
      return this.#store(sector, bytes.subarray(at, at + this.sectorBytes));
    });
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    checkWritable(this, offsetBytes, lengthBytes);
    const zeros = new Uint8Array(this.sectorBytes);
    await this.#eachSector(offsetBytes, lengthBytes, async (sector) => {
      if (!isZero(await this.#link.readSector(sector))) await this.#store(sector, zeros);
    });
  }

  /** Only waits for earlier writes: what becomes of them then is up to the server. */
  async flush(): Promise<void> {
    await this.#turn;
  }

  /** Asks the server to stop, and closes. */
  async shutdown(): Promise<void> {
    await this.#turn;
    await this.#link.shutdown();
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Calls run one after another, which keeps the order of those that overlap. */
  #eachSector(
    offsetBytes: number,
    lengthBytes: number,
    visit: (sector: number, atBytes: number) => Promise<void>,
  ): Promise<void> {
    checkSectors(this, offsetBytes, lengthBytes);
    const done = this.#turn.then(async () => {
      for (let at = 0; at < lengthBytes; at += this.sectorBytes) {
        await visit((offsetBytes + at) / this.sectorBytes, at);
      }
    });
    this.#turn = done.catch(() => {});
    return done;
  }

  async #load(sector: number): Promise<Uint8Array> {
    const stored = await this.#link.readSector(sector);
    if (!this.#spelled) return stored;
    const text = decodeName(untilNul(stored));
    if (!text.startsWith(MARK)) return new Uint8Array(this.sectorBytes); // We never wrote it.
    const bytes = Buffer.from(text.slice(MARK.length), "base64");
    if (bytes.length === this.sectorBytes) return bytes;
    throw new SfsError("EIO", `sector ${sector} of ${this.#link.name} is damaged`);
  }

  async #store(sector: number, bytes: Uint8Array): Promise<void> {
    const data = this.#spelled ? encodeName(MARK + Buffer.from(bytes).toString("base64")) : bytes;
    await this.#link.writeSector(sector, data);
    if (equalBytes((await this.#link.readSector(sector)).subarray(0, data.length), data)) return;
    throw new SfsError(
      "EIO",
      `${this.#link.name} did not keep sector ${sector} as it was written: ` +
        "check that it copies data by length, not as a string",
    );
  }
}

async function holdsPlainVolume(link: ForeignLink): Promise<boolean> {
  const { cylinders, sectorsPerCylinder, sectorBytes } = link.geometry;
  const sector = Math.floor(EXT_MAGIC_OFFSET / sectorBytes);
  if (sector >= cylinders * sectorsPerCylinder) return false;
  const at = EXT_MAGIC_OFFSET % sectorBytes;
  return equalBytes((await link.readSector(sector)).subarray(at, at + 2), EXT_MAGIC);
}
