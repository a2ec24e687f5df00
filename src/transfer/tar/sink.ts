/**
 * A tar, as a sink: ustar headers, with a pax header before any entry that needs more. A file with
 * holes is written in GNU's sparse format 1.0, which GNU tar and libarchive both read.
 *
 * @module
 */

import { SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { encodeName } from "../../base/names.ts";
import { bytesIn, childPath, type Entry, type Item, type Sink, type Stream } from "../tree.ts";
import {
  BLOCK_BYTES,
  checksumOf,
  formatRecord,
  formatTime,
  HARD_LINK_FLAG,
  Header,
  paddingAfter,
  TYPE_FLAGS,
  USTAR_MAGIC,
  writeOctal,
  XATTR_PREFIX,
} from "./header.ts";

const BUFFER_BYTES = 1024 * 1024;
const NAME_BYTES = 100;

type Records = [key: string, value: string | Uint8Array][];

/** What one header says, beyond what its entry does. */
interface Member {
  readonly path: string;
  readonly flag: string;
  readonly size?: number;
  readonly linkPath?: string;
  readonly records?: Records;
}

/** Writes an archive. Its record of a directory is that directory's path. */
export class TarSink implements Sink<string> {
  readonly top: { parent: string; name: string };
  readonly remote = false;
  readonly ordered = true;
  #buffer = new Uint8Array(BUFFER_BYTES);
  #used = 0;

  /** `write` may keep the bytes that it is given. */
  constructor(private readonly write: (bytes: Uint8Array) => Promise<void>, rootName: string) {
    this.top = { parent: "", name: rootName };
  }

  async enter({ parent, name, entry }: Item<string>): Promise<string> {
    const path = childPath(parent, name);
    await this.#addHeader(entry, { path: `${path}/`, flag: TYPE_FLAGS.directory! });
    return path;
  }

  async leave(): Promise<void> {}

  async add({ parent, name, entry }: Item<string>, contents?: Uint8Array | Stream): Promise<void> {
    const path = childPath(parent, name);
    const flag = TYPE_FLAGS[entry.type];
    if (flag === undefined) throw new SfsError("ENOTSUP", "a tar cannot hold a socket");
    if (contents !== undefined && !(contents instanceof Uint8Array)) {
      return await this.#addStream(entry, { path, flag }, contents);
    }
    await this.#addHeader(entry, { path, flag, size: contents?.length, linkPath: entry.target });
    if (contents !== undefined) await this.#addPadded(contents);
  }

  async link({ parent, name, entry }: Item<string>, first: Item<string>): Promise<void> {
    const linkPath = childPath(first.parent, first.name);
    await this.#addHeader(entry, { path: childPath(parent, name), flag: HARD_LINK_FLAG, linkPath });
  }

  /** Ends the archive. */
  async end(): Promise<void> {
    await this.#append(new Uint8Array(2 * BLOCK_BYTES));
    if (this.#used > 0) await this.write(this.#buffer.subarray(0, this.#used));
  }

  async #addStream(entry: Entry, member: Member, { size, ranges, chunks }: Stream): Promise<void> {
    const dataBytes = bytesIn(ranges);
    if (dataBytes === size) await this.#addHeader(entry, { ...member, size });
    else {
      // The empty range at the end tells GNU tar how long the file is.
      const pairs = [...ranges, { offset: size, length: 0 }];
      const lines = pairs.map(({ offset, length }) => `${offset}\n${length}\n`);
      const map = encodeName(`${pairs.length}\n${lines.join("")}`);
      await this.#addHeader(entry, {
        // A reader that knows nothing of holes must not take the packed data for the file.
        path: member.path.replace(/[^/]*$/, "GNUSparseFile.0/$&"),
        flag: member.flag,
        size: map.length + paddingAfter(map.length) + dataBytes,
        records: [
          ["GNU.sparse.major", "1"],
          ["GNU.sparse.minor", "0"],
          ["GNU.sparse.name", member.path],
          ["GNU.sparse.realsize", `${size}`],
        ],
      });
      await this.#addPadded(map);
    }
    try {
      for await (const chunk of chunks) if (typeof chunk !== "number") await this.#append(chunk);
    } catch (error) {
      // The header has promised this data, so the archive cannot go on without it.
      if (!(error instanceof SfsError) || ["EINTR", "ENOSPC", "EPIPE"].includes(error.code)) {
        throw error;
      }
      throw new SfsError("EIO", error.message, { cause: error });
    }
    this.#used += paddingAfter(this.#used);
  }

  async #addHeader(entry: Entry, member: Member): Promise<void> {
    const records: Records = [];
    const block = headerOf(entry, member, records);
    records.push(...member.records ?? []);
    for (const [name, value] of entry.xattrs ?? []) {
      records.push([XATTR_PREFIX + name.replaceAll("%", "%25").replaceAll("=", "%3D"), value]);
    }
    if (records.length > 0) {
      const pieces = records.map(([key, value]) =>
        formatRecord(key, typeof value === "string" ? encodeName(value) : value)
      );
      const size = pieces.reduce((sum, { length }) => sum + length, 0);
      await this.#append(headerOf(entry, { path: "PaxHeader", flag: "x", size }, []));
      for (const piece of pieces) await this.#append(piece);
      this.#used += paddingAfter(this.#used);
    }
    await this.#append(block);
  }

  async #addPadded(bytes: Uint8Array): Promise<void> {
    await this.#append(bytes);
    this.#used += paddingAfter(this.#used); // A buffer starts as zeros, and holds whole blocks.
  }

  async #append(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      if (this.#used === BUFFER_BYTES) {
        await this.write(this.#buffer);
        this.#buffer = new Uint8Array(BUFFER_BYTES);
        this.#used = 0;
      }
      const piece = bytes.subarray(done, done + BUFFER_BYTES - this.#used);
      this.#buffer.set(piece, this.#used);
      this.#used += piece.length;
      done += piece.length;
    }
  }
}

/** A ustar header. Whatever does not fit in it is added to `overflow`. */
function headerOf(entry: Entry, member: Member, overflow: Records): Uint8Array {
  const { uid, gid, mtime, device } = entry;
  const { path, flag, size = 0, linkPath = "" } = member;
  const block = new Uint8Array(BLOCK_BYTES);
  const header = new Header(viewOf(block));
  for (
    const [key, field, text] of [["path", header.name, path], [
      "linkpath",
      header.linkname,
      linkPath,
    ]] as const
  ) {
    const bytes = encodeName(text);
    field.set(bytes.subarray(0, NAME_BYTES));
    if (bytes.length > NAME_BYTES) overflow.push([key, bytes]);
  }
  for (const [key, value] of [["uid", uid], ["gid", gid], ["size", size]] as const) {
    if (!writeOctal(header[key], value)) overflow.push([key, `${value}`]);
  }
  if (!writeOctal(header.mtime, mtime.seconds) || mtime.nanoseconds > 0) {
    overflow.push(["mtime", formatTime(mtime)]);
  }
  writeOctal(header.mode, entry.mode);
  writeOctal(header.devmajor, device?.major ?? 0);
  writeOctal(header.devminor, device?.minor ?? 0);
  header.typeflag = encodeName(flag);
  header.magic = encodeName(USTAR_MAGIC);
  writeOctal(header.checksum.fill(0x20, 7).subarray(0, 7), checksumOf(block));
  return block;
}
