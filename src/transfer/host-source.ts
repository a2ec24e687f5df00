/**
 * A file or folder of the host, as a source. All I/O is synchronous, and a small file costs four
 * system calls: lstat, open, read and close.
 *
 * Deno gives times to the millisecond, no extended attributes, and no way to ask where holes are: in
 * a file that takes less room than its size, blocks of zeros count as holes.
 *
 * @module
 */

import { isZero } from "../base/bytes.ts";
import { hostError, SfsError } from "../base/errors.ts";
import {
  type ByteRange,
  type DeviceNumber,
  type FileType,
  timestamp,
  typeOfMode,
} from "../formats/types.ts";
import { changedWhileRead } from "./stream.ts";
import { checkNotChanging, readFully } from "./host-file.ts";
import { readHostFiles } from "./host-jobs.ts";
import { HostThreads } from "./host-threads.ts";
import {
  appendRange,
  type BundleReader,
  childPath,
  type Entry,
  MAX_REMEMBERED,
  type Reader,
  type Source,
  type Unreadable,
} from "./tree.ts";

const BATCH_ENTRIES = 1024;
const WIDE_DIRECTORY_BYTES = 1024 * 1024;
const HOLE_BYTES = 4096;
const SCAN_BYTES = 1024 * 1024;
const MAX_RANGES = 100_000;
const NOT_UTF8_ADVICE =
  'is not UTF-8, which Deno cannot handle: rename it, or go through a tar ("sfs mkfs --from")';

interface HostEntry extends Entry {
  /** The path of its directory or, for the root, of itself. */
  readonly within: string;
  /** Whether it is a directory of tens of thousands of names. */
  readonly wide: boolean;
  /** What an earlier walk found out. */
  listing?: (HostEntry | Unreadable)[];
  ranges?: ByteRange[];
}

/** How to read a host folder. */
export interface HostSourceOptions {
  /** The tree will be walked twice, so listings are worth keeping. */
  remember?: boolean;
  /** Files to leave out, as they are when they are met. */
  exclude?: (info: Deno.FileInfo) => boolean;
}

/** A tree on the host. Symbolic links are never followed. */
export class HostSource implements Source<HostEntry> {
  readonly root: HostEntry;
  readonly remote = false;
  readonly sorted = true;
  readonly bundles: BundleReader<HostEntry> = bundleReader();
  #roomToRemember: number;

  constructor(path: string, private readonly options: HostSourceOptions = {}) {
    this.#roomToRemember = options.remember ? MAX_REMEMBERED : 0;
    try {
      const info = Deno.lstatSync(path);
      checkNotChanging(path, info);
      this.root = entryOf(path, "", info);
    } catch (error) {
      if (!(error instanceof SfsError)) throw hostError(error, `cannot read ${path}`);
      throw new SfsError(error.code, `cannot read ${path}: ${error.message}`, { cause: error });
    }
  }

  async *list(directory: HostEntry): AsyncGenerator<(HostEntry | Unreadable)[]> {
    if (directory.listing !== undefined) return yield directory.listing;
    const path = pathOf(directory);
    const names: string[] = [];
    try {
      // The quick way makes every entry at once, at nearly 1 KiB each.
      if (directory.wide) { for await (const { name } of Deno.readDir(path)) names.push(name); }
      else for (const { name } of Deno.readDirSync(path)) names.push(name);
    } catch (error) {
      throw hostError(error, "cannot list it");
    }
    names.sort();
    const kept: (HostEntry | Unreadable)[] | undefined = names.length <= this.#roomToRemember
      ? []
      : undefined;
    if (kept !== undefined) this.#roomToRemember -= names.length;
    for (let at = 0; at < names.length; at += BATCH_ENTRIES) {
      const batch: (HostEntry | Unreadable)[] = [];
      for (let i = at; i < Math.min(at + BATCH_ENTRIES, names.length); i++) {
        const entry = this.#look(path, names[i], names[i] === names[i - 1]);
        if (entry !== undefined) batch.push(entry);
      }
      kept?.push(...batch);
      yield batch;
    }
    directory.listing = kept;
  }

  readWhole(file: HostEntry, buffer: Uint8Array): Uint8Array {
    const opened = openFile(file);
    try {
      const count = opened.readSync(buffer) ?? 0;
      // Reading just the listed size with room to spare shows that the file ends there.
      if (count === file.size) return buffer.subarray(0, count);
      return readRest(opened, buffer.subarray(0, count));
    } catch (error) {
      throw hostError(error, "cannot read it");
    } finally {
      opened.close();
    }
  }

  async open(file: HostEntry, breathe: () => Promise<void>): Promise<Reader> {
    const opened = openFile(file);
    try {
      const { size } = file;
      const ranges = file.ranges ??= file.sparse
        ? await findData(opened, size, breathe)
        : [{ offset: 0, length: size }];
      return {
        size,
        ranges,
        read: async (offset, into) => readFully(opened, offset, into),
        [Symbol.asyncDispose]: async () => opened.close(),
      };
    } catch (error) {
      opened.close();
      throw error;
    }
  }

  #look(within: string, name: string, repeated: boolean): HostEntry | Unreadable | undefined {
    // Deno lists each byte that is not UTF-8 as U+FFFD, so two such names can also come out alike.
    if (repeated) return garbled(name);
    try {
      const path = childPath(within, name);
      const info = Deno.lstatSync(path);
      if (this.options.exclude?.(info)) return undefined;
      checkNotChanging(path, info);
      return entryOf(within, name, info);
    } catch (error) {
      if (error instanceof Deno.errors.NotFound && name.includes("\ufffd")) return garbled(name);
      return { name, error: hostError(error, "cannot read it") };
    }
  }
}

/** One thread reads faster than a volume takes the files in. */
function bundleReader(): BundleReader<HostEntry> {
  const threads = new HostThreads(readHostFiles, 1);
  return {
    async read(parcels, buffer): Promise<void> {
      const done = await threads.run({
        paths: parcels.map(({ entry }) => pathOf(entry)),
        offsets: parcels.map(({ offset }) => offset),
        sizes: parcels.map(({ entry }) => entry.size),
        buffer,
      });
      parcels.forEach((parcel, i) => {
        const { offset, entry: { size, sparse } } = parcel;
        if (!done[i] || sparse && hasHole(buffer.subarray(offset, offset + size))) return;
        parcel.state = "read";
      });
    },
    close: () => threads.close(),
  };
}

function garbled(name: string): Unreadable {
  return { name, error: new SfsError("ENOTSUP", `its name ${NOT_UTF8_ADVICE}`) };
}

function pathOf({ within, name }: HostEntry): string {
  return childPath(within, name);
}

function entryOf(within: string, name: string, info: Deno.FileInfo): HostEntry {
  const type = typeOf(info);
  const links = type === "directory" || info.ino === null ? 1 : info.nlink ?? 1;
  const size = type === "file" ? info.size : 0;
  return {
    within,
    name,
    type,
    size,
    sparse: size >= HOLE_BYTES && info.blocks !== null && info.blocks * 512 < size,
    id: links > 1 ? `${info.dev}:${info.ino}` : 0,
    links,
    wide: type === "directory" && info.size >= WIDE_DIRECTORY_BYTES,
    mode: Deno.build.os === "windows" ? (type === "file" ? 0o644 : 0o755) : info.mode! & 0o7777,
    uid: info.uid ?? 0,
    gid: info.gid ?? 0,
    atime: timestamp(info.atime?.getTime() ?? 0),
    mtime: timestamp(info.mtime?.getTime() ?? 0),
    target: type === "symlink" ? readLink(childPath(within, name)) : undefined,
    device: info.isBlockDevice || info.isCharDevice ? deviceOf(info.rdev ?? 0) : undefined,
    listing: undefined,
    ranges: undefined,
  };
}

function typeOf(info: Deno.FileInfo): FileType {
  if (info.isFile) return "file";
  if (info.isDirectory) return "directory";
  return info.isSymlink ? "symlink" : typeOfMode(info.mode ?? 0) ?? "file";
}

/** Splits a device number as the host packs it. */
function deviceOf(packed: number): DeviceNumber {
  if (Deno.build.os === "darwin") return { major: packed >>> 24, minor: packed & 0xffffff };
  return {
    major: (packed >>> 8) & 0xfff,
    minor: (packed & 0xff) + Math.floor(packed / 2 ** 20) % 2 ** 24 * 0x100,
  };
}

function readLink(path: string): string {
  try {
    return Deno.readLinkSync(path);
  } catch (error) {
    if (!(error instanceof Deno.errors.InvalidData)) throw error;
    throw new SfsError("ENOTSUP", `its target ${NOT_UTF8_ADVICE}`);
  }
}

function openFile(file: HostEntry): Deno.FsFile {
  try {
    return Deno.openSync(pathOf(file));
  } catch (error) {
    throw hostError(error, "cannot read it");
  }
}

/** The whole of a file that is not the size it was listed as, like those in /proc. */
function readRest(file: Deno.FsFile, start: Uint8Array): Uint8Array {
  const whole = new Uint8Array(start.length + SCAN_BYTES);
  whole.set(start);
  const count = readFully(file, start.length, whole.subarray(start.length));
  if (count === SCAN_BYTES) throw changedWhileRead();
  return whole.subarray(0, start.length + count);
}

function hasHole(bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length; at += HOLE_BYTES) {
    if (isZero(bytes.subarray(at, at + HOLE_BYTES))) return true;
  }
  return false;
}

/** The stretches of a file that are not blocks of zeros. */
async function findData(
  file: Deno.FsFile,
  size: number,
  breathe: () => Promise<void>,
): Promise<ByteRange[]> {
  const ranges: ByteRange[] = [];
  const buffer = new Uint8Array(Math.min(size, SCAN_BYTES));
  for (let offset = 0; offset < size; offset += SCAN_BYTES) {
    if (ranges.length >= MAX_RANGES) {
      appendRange(ranges, offset, size - offset);
      break;
    }
    const piece = buffer.subarray(0, size - offset);
    if (readFully(file, offset, piece) < piece.length) throw changedWhileRead();
    await breathe();
    if (isZero(piece)) continue;
    for (let at = 0; at < piece.length; at += HOLE_BYTES) {
      const block = piece.subarray(at, at + HOLE_BYTES);
      if (!isZero(block)) appendRange(ranges, offset + at, block.length);
    }
  }
  return ranges;
}
