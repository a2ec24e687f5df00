/**
 * A device in memory. It keeps only the pages that are not zero, so a terabyte costs what is
 * written to it, and a clone shares every page until one side changes it.
 *
 * @module
 */

import { isZero } from "../base/bytes.ts";
import { type BlockDevice, checkRange, checkWritable, DEFAULT_SECTOR_BYTES } from "./device.ts";

const PAGE_BYTES = 4096;
const TABLE_PAGES = 256;
const TABLE_BYTES = TABLE_PAGES * PAGE_BYTES;

/** Only its owner may change a page or a table in place. Anyone else copies it first. */
interface Page {
  readonly owner: symbol;
  readonly bytes: Uint8Array;
}

interface Table {
  readonly owner: symbol;
  readonly pages: (Page | undefined)[];
}

/** What kind of disk a {@linkcode MemoryDevice} stands for. */
export interface MemoryDeviceOptions {
  /** 512 unless set. */
  sectorBytes?: number;
  /** Refuse every write. */
  readOnly?: boolean;
}

/** A sparse device in memory. Closing it keeps its contents, so that it can be mounted again. */
export class MemoryDevice implements BlockDevice {
  /** Its length, a whole number of sectors. */
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  /** Whether it refuses every change. */
  readonly readOnly: boolean;
  #tables = new Map<number, Table>();
  #identity = Symbol();

  /** A blank device of that many bytes, or one that holds a copy of these bytes. */
  constructor(contents: number | Uint8Array, options: MemoryDeviceOptions = {}) {
    this.sizeBytes = typeof contents === "number" ? contents : contents.length;
    this.sectorBytes = options.sectorBytes ?? DEFAULT_SECTOR_BYTES;
    this.readOnly = options.readOnly ?? false;
    if (typeof contents !== "number") this.#store(0, contents);
  }

  /** An independent device with the same contents, for one pointer a megabyte in use. */
  clone(options: MemoryDeviceOptions = {}): MemoryDevice {
    const { sectorBytes = this.sectorBytes, readOnly = this.readOnly } = options;
    const copy = new MemoryDevice(this.sizeBytes, { sectorBytes, readOnly });
    copy.#tables = new Map(this.#tables);
    this.#identity = Symbol(); // Everything is shared now, so this side too must copy to write.
    return copy;
  }

  /** The pages that may hold something other than zeros, in order. Do not change their bytes. */
  *pages(): Generator<{ offsetBytes: number; bytes: Uint8Array }> {
    for (const [number, { pages }] of [...this.#tables].sort(([a], [b]) => a - b)) {
      for (const [slot, page] of pages.entries()) {
        if (page === undefined) continue;
        const offsetBytes = number * TABLE_BYTES + slot * PAGE_BYTES;
        yield { offsetBytes, bytes: page.bytes.subarray(0, this.sizeBytes - offsetBytes) };
      }
    }
  }

  readNow(offsetBytes: number, into: Uint8Array): void {
    checkRange(this, offsetBytes, into.length);
    for (let done = 0; done < into.length;) {
      const within = (offsetBytes + done) % PAGE_BYTES;
      const length = Math.min(PAGE_BYTES - within, into.length - done);
      const page = this.#pageAt(offsetBytes + done);
      if (page === undefined) into.fill(0, done, done + length);
      else into.set(page.bytes.subarray(within, within + length), done);
      done += length;
    }
  }

  /** The same as `write`, without the promise. */
  writeNow(offsetBytes: number, bytes: Uint8Array): void {
    checkWritable(this, offsetBytes, bytes.length);
    this.#store(offsetBytes, bytes);
  }

  /** The same as `zero`, without the promise. */
  zeroNow(offsetBytes: number, lengthBytes: number): void {
    checkWritable(this, offsetBytes, lengthBytes);
    const end = offsetBytes + lengthBytes;
    for (let at = offsetBytes; at < end;) {
      const unit = this.#tables.has(tableOf(at)) ? PAGE_BYTES : TABLE_BYTES;
      const within = at % unit;
      const length = Math.min(unit - within, end - at);
      if (this.#pageAt(at) !== undefined) {
        if (length === PAGE_BYTES) this.#ownTable(at).pages[slotOf(at)] = undefined;
        else this.#ownPage(at).fill(0, within, within + length);
      }
      at += length;
    }
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    this.readNow(offsetBytes, into);
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    this.writeNow(offsetBytes, bytes);
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    this.zeroNow(offsetBytes, lengthBytes);
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #store(offsetBytes: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const at = offsetBytes + done;
      const piece = bytes.subarray(done, done + PAGE_BYTES - at % PAGE_BYTES);
      if (this.#pageAt(at) !== undefined || !isZero(piece)) {
        this.#ownPage(at).set(piece, at % PAGE_BYTES);
      }
      done += piece.length;
    }
  }

  #pageAt(offsetBytes: number): Page | undefined {
    return this.#tables.get(tableOf(offsetBytes))?.pages[slotOf(offsetBytes)];
  }

  #ownTable(offsetBytes: number): Table {
    const table = this.#tables.get(tableOf(offsetBytes));
    if (table?.owner === this.#identity) return table;
    const own = { owner: this.#identity, pages: table?.pages.slice() ?? new Array(TABLE_PAGES) };
    this.#tables.set(tableOf(offsetBytes), own);
    return own;
  }

  #ownPage(offsetBytes: number): Uint8Array {
    const page = this.#pageAt(offsetBytes);
    if (page?.owner === this.#identity) return page.bytes;
    const bytes = page?.bytes.slice() ?? new Uint8Array(PAGE_BYTES);
    this.#ownTable(offsetBytes).pages[slotOf(offsetBytes)] = { owner: this.#identity, bytes };
    return bytes;
  }
}

function tableOf(offsetBytes: number): number {
  return Math.floor(offsetBytes / TABLE_BYTES);
}

function slotOf(offsetBytes: number): number {
  return Math.floor(offsetBytes / PAGE_BYTES) % TABLE_PAGES;
}
