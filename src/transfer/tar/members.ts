/**
 * Reads the members of a tar in order: ustar, the older format before it, GNU's and pax. It reads
 * only headers, and gives where each member's data lies. Every number is checked before it is used.
 *
 * @module
 */

import { isZero, untilNul } from "../../base/bytes.ts";
import { SfsError } from "../../base/errors.ts";
import { escapeControls } from "../../base/escape.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName } from "../../base/names.ts";
import type { ByteRange, FileType, Timestamp } from "../../formats/types.ts";
import { explain } from "../../volume/refusal.ts";
import { changedWhileRead } from "../stream.ts";
import type { Entry } from "../tree.ts";
import { type Archive, checkIsTar, notATar } from "./archive.ts";
import {
  BLOCK_BYTES,
  HARD_LINK_FLAG,
  Header,
  isHeader,
  numberOf,
  paddingAfter,
  parseRecords,
  parseTime,
  type PaxRecord,
  textOf,
  TYPE_FLAGS,
} from "./header.ts";
import { readSparseMap } from "./sparse.ts";
import { type Extras, extrasOf } from "./xattrs.ts";

const MAX_EXTENSION_BYTES = 16 * 1024 * 1024;
const MAX_EXTENSIONS = 8;
const MAX_GLOBALS = 256;
/** How far past the end marker to look for what should not be there. */
const TAIL_BYTES = 1024 * 1024;
const MAX_ID = 2 ** 32 - 2;

const TYPES = new Map<string, FileType>([
  ...Object.entries(TYPE_FLAGS).map(([type, flag]) => [flag, type as FileType] as const),
  ["\0", "file"],
  ["7", "file"], // "Contiguous".
  ["S", "file"], // GNU's sparse file.
  ["D", "directory"], // GNU's directory in an incremental dump, with a listing as its data.
]);
/** The record that each of GNU's long-name headers stands for. */
const LONG_NAME_KEYS = new Map([["L", "path"], ["K", "linkpath"]]);

/** One member: a file and its path, or a further name for an earlier member. */
export interface Member extends Omit<Entry, "name" | "id" | "links" | "sparse"> {
  readonly path: string;
  readonly hardLinkTo?: string;
  /** Where its first header is in the archive. */
  readonly offset: number;
  /** Where its data is in the archive. With `ranges`, their bytes lie there end to end. */
  readonly dataOffset: number;
  readonly ranges?: readonly ByteRange[];
}

/** A position in a tar, and what the headers before it have said. A fault in it is `EINVAL`. */
export class Cursor {
  readonly #block = new Uint8Array(BLOCK_BYTES);
  readonly header = new Header(viewOf(this.#block));
  /** The pax records of the member being read. `records` also has repeats, in order. */
  values = new Map<string, Uint8Array>();
  records: PaxRecord[] = [];
  position = 0;
  /** The records of each global header so far, merged with those before it. */
  readonly #globals: { offset: number; values: Map<string, Uint8Array> }[] = [];
  #headerOffset = 0;

  constructor(private readonly archive: Archive) {
    checkIsTar(this.#block.subarray(0, archive.read(0, this.#block)), archive.label);
  }

  /** The members from here to the end. */
  *[Symbol.iterator](): Generator<Member> {
    for (let member = this.#next(); member !== undefined; member = this.#next()) yield member;
  }

  /** Reads again the member that was found at this offset. */
  memberAt(offset: number): Member {
    const { position } = this;
    this.position = offset;
    const member = this.#next();
    this.position = position;
    if (member === undefined) throw changedWhileRead();
    return member;
  }

  /** The next so many bytes. */
  take(length: number): Uint8Array {
    this.#checkHas(length);
    const bytes = new Uint8Array(length);
    this.archive.read(this.position, bytes);
    this.position += length;
    return bytes;
  }

  /** The text of a pax record. An empty value cancels the record. */
  text(key: string): string | undefined {
    const value = this.values.get(key);
    return value?.length ? decodeName(value) : undefined;
  }

  /** Checks a count or an offset, given as a header's field or as decimal text. */
  count(what: string, given: Uint8Array | string, max = Number.MAX_SAFE_INTEGER): number {
    const value = typeof given !== "string"
      ? numberOf(given)
      : /^\d+$/.test(given)
      ? Number(given)
      : NaN;
    if (value >= 0 && value <= max) return value;
    throw this.damaged(`an entry's ${what} is ${Number.isNaN(value) ? "not a number" : value}`);
  }

  /** The error for a fault in the current header. */
  damaged(fault: string): SfsError {
    const message = `${this.archive.label} is damaged at byte ${this.#headerOffset}: ${fault}`;
    return new SfsError("EINVAL", escapeControls(message));
  }

  #next(): Member | undefined {
    const offset = this.position;
    this.records = [];
    for (let extensions = 0; this.#readHeader(); extensions++) {
      if (extensions > MAX_EXTENSIONS) throw this.damaged("an entry has too many extended headers");
      const flag = String.fromCharCode(this.header.typeflag[0]);
      if (!"xXgLKV".includes(flag)) return this.#readMember(flag, offset);
      this.#readExtension(flag);
    }
    if (this.records.length > 0) throw this.damaged("it ends after the first half of an entry");
    return undefined;
  }

  /** Reads the next header, or finds the end. */
  #readHeader(): boolean {
    const block = this.#block;
    this.#headerOffset = this.position;
    this.#checkHas(BLOCK_BYTES);
    this.position += this.archive.read(this.position, block);
    if (isHeader(block)) return true;
    if (!isZero(block)) throw this.damaged("a header's checksum is wrong");
    this.#checkIsEnd();
    return false;
  }

  /** Were any zeros taken for the end, the files after them would be lost without a word. */
  #checkIsEnd(): void {
    const { archive, position } = this;
    const tail = new Uint8Array(Math.min(TAIL_BYTES, archive.sizeBytes - position));
    archive.read(position, tail);
    if (isZero(tail)) return;
    // Most disk images start with zeros, just as a tar of nothing does.
    if (this.#headerOffset === 0) throw notATar(archive.label);
    if (!isZero(tail.subarray(0, BLOCK_BYTES))) {
      throw this.damaged("a block of zeros stands where a header should be");
    }
    for (let at = 0; at + BLOCK_BYTES <= tail.length; at += BLOCK_BYTES) {
      if (!isHeader(tail.subarray(at, at + BLOCK_BYTES))) continue;
      throw this.damaged(`entries follow its end marker; to join tars, use "tar -A" and not "cat"`);
    }
  }

  #readExtension(flag: string): void {
    const size = this.count("extended header's size", this.header.size, MAX_EXTENSION_BYTES);
    const data = this.take(size + paddingAfter(size)).subarray(0, size);
    if (flag === "V") return; // The label of a tape.
    const key = LONG_NAME_KEYS.get(flag);
    const records: PaxRecord[] | undefined = key ? [[key, untilNul(data)]] : parseRecords(data);
    if (records === undefined) throw this.damaged("an extended header is malformed");
    if (flag === "g") this.#addGlobals(records);
    else this.records = this.records.concat(records);
  }

  #addGlobals(records: PaxRecord[]): void {
    const last = this.#globals.at(-1);
    if (last !== undefined && last.offset >= this.#headerOffset) return; // It is being read again.
    const values = new Map([...last?.values ?? [], ...records]);
    if (
      this.#globals.push({ offset: this.#headerOffset, values }) > MAX_GLOBALS ||
      values.size > MAX_GLOBALS
    ) {
      throw this.damaged("it has too many global records");
    }
  }

  #readMember(flag: string, offset: number): Member {
    const { header } = this;
    const globals = this.#globals.findLast(({ offset }) => offset < this.#headerOffset)?.values;
    const isPlain = globals === undefined && this.records.length === 0;
    if (!isPlain || this.values.size > 0) {
      this.values = new Map([...globals ?? [], ...this.records]);
    }
    const path = this.text("GNU.sparse.name") ?? this.text("path") ?? this.#pathInHeader();
    const isLink = flag === HARD_LINK_FLAG;
    const flagged = isLink ? "file" : TYPES.get(flag);
    if (flagged === undefined) {
      const kind = flag === "M"
        ? "continues from another volume"
        : `has the unknown type "${flag}"`;
      throw new SfsError("ENOTSUP", escapeControls(`${this.archive.label}: ${path} ${kind}`));
    }
    // Before ustar, only a final slash marked a directory.
    const type = flagged === "file" && !isLink && path.endsWith("/") ? "directory" : flagged;
    const hasData = (flagged === "file" && !isLink) || flag === "D";
    const storedBytes = hasData ? this.count("size", this.text("size") ?? header.size) : 0;
    const map = type === "file" && !isLink ? readSparseMap(this, flag, storedBytes) : undefined;
    const dataBytes = map?.dataBytes ?? storedBytes;
    const dataOffset = this.position;
    this.#checkHas(dataBytes + paddingAfter(dataBytes), path);
    this.position += dataBytes + paddingAfter(dataBytes);
    const linkPath = isLink || type === "symlink"
      ? this.text("linkpath") ?? textOf(header.linkname)
      : undefined;
    const mtime = this.#time("mtime") ?? this.#timeInHeader();
    const mode = this.count("mode", header.mode) % 0o10000;
    const { xattrs, permissions }: Extras = isPlain ? {} : this.#extras(path, type);
    return {
      path,
      type,
      size: type === "file" ? map?.size ?? storedBytes : 0,
      mode: permissions === undefined ? mode : mode & ~0o777 | permissions,
      uid: this.count("owner", this.text("uid") ?? header.uid, MAX_ID),
      gid: this.count("group", this.text("gid") ?? header.gid, MAX_ID),
      mtime,
      atime: this.#time("atime") ?? mtime,
      target: isLink ? undefined : linkPath,
      hardLinkTo: isLink ? linkPath : undefined,
      device: type !== "blockDevice" && type !== "characterDevice" ? undefined : {
        major: this.count("device", this.text("SCHILY.devmajor") ?? header.devmajor, MAX_ID),
        minor: this.count("device", this.text("SCHILY.devminor") ?? header.devminor, MAX_ID),
      },
      xattrs,
      offset,
      dataOffset,
      ranges: map?.ranges,
    };
  }

  #extras(path: string, type: FileType): Extras {
    try {
      return extrasOf(this.values, type);
    } catch (cause) {
      const error = explain(cause, path);
      if (!(error instanceof SfsError)) throw error;
      throw new SfsError(error.code, escapeControls(`${this.archive.label}: ${error.message}`));
    }
  }

  #pathInHeader(): string {
    const { name, magic, prefix } = this.header;
    // GNU's magic has a space where ustar's has this NUL.
    const start = magic[0] !== 0 && magic[5] === 0 ? textOf(prefix) : "";
    return start === "" ? textOf(name) : `${start}/${textOf(name)}`;
  }

  #time(key: string): Timestamp | undefined {
    const text = this.text(key);
    const time = text === undefined ? undefined : parseTime(text);
    if (text !== undefined && time === undefined) {
      throw this.damaged(`an entry's ${key} is not a time`);
    }
    return time;
  }

  #timeInHeader(): Timestamp {
    const seconds = numberOf(this.header.mtime);
    if (Math.abs(seconds) < 1e12) return { seconds, nanoseconds: 0 };
    throw this.damaged("an entry's mtime is not a time");
  }

  #checkHas(length: number, path?: string): void {
    const { label, sizeBytes } = this.archive;
    if (this.position + length <= sizeBytes) return;
    const where = path === undefined ? "before its end marker" : `in the middle of ${path}`;
    throw new SfsError(
      "EINVAL",
      escapeControls(`${label} is truncated: it stops after ${sizeBytes} bytes, ${where}`),
    );
  }
}
