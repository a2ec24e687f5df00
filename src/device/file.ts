/**
 * A device in an image file. Reads and writes are synchronous, because through the host's page
 * cache that is some forty times quicker than a trip to the thread pool. Only a flush waits.
 *
 * The image is locked while open: one writer, or any number of readers.
 *
 * @module
 */

import { isZero } from "../base/bytes.ts";
import { hostError, SfsError } from "../base/errors.ts";
import { formatSize } from "../base/units.ts";
import { type BlockDevice, checkRange, checkWritable, DEFAULT_SECTOR_BYTES } from "./device.ts";

/** How finely a device remembers where it has written, and how much `zero` reads at once. */
const REGION_BYTES = 256 * 1024;
/** The unit in which hosts keep holes. */
const HOLE_BYTES = 4096;
/** For a longer write Linux looks for a huge page, which can take longer than the write itself. */
const MAX_WRITE_BYTES = 1024 * 1024;
/** After this much writing the host is told to start on it, so that a flush finds little left. */
const HEAD_START_BYTES = 16 * 1024 * 1024;

/** How to open an image. */
export interface FileDeviceOptions {
  /** Refuse every change, and share the image with other readers. */
  readOnly?: boolean;
  /** 512 unless set. */
  sectorBytes?: number;
  /** If the image is missing or empty, make it: a sparse file of this size. */
  createBytes?: number;
  /** With `createBytes`, make the image anew whatever it holds, once no one else has it open. */
  replace?: boolean;
}

/** A device in an image file, or on one of the host's own block devices. */
export class FileDevice implements BlockDevice {
  /** The image, as it was named to `open`. */
  readonly path: string;
  /** Its length, a whole number of sectors. */
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  /** Whether it refuses every change. */
  readonly readOnly: boolean;
  readonly #file: Deno.FsFile;
  readonly #isRegular: boolean;
  /** Where the file's cursor is, or -1: sequential calls need no seek. */
  #position = -1;
  /** For an image that started blank, the regions written since. All others are still holes. */
  #written: Set<number> | undefined;
  /** Whether the image's name has yet to be made durable. */
  #isNew = false;
  #lastFlush: Promise<unknown> = Promise.resolve();
  /** The end of the host's sync that began last, and the sync that waits for that. */
  #syncEnded: Promise<void> = Promise.resolve();
  #nextSync: Promise<void> | undefined;
  #unflushedBytes = 0;
  /** The flushes that no one asked for. The host reports a failure only once, so it is kept here. */
  #headStart: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> | undefined;

  /** Opens and locks an image. `EBUSY` if another holds it. */
  static async open(path: string, options: FileDeviceOptions = {}): Promise<FileDevice> {
    const write = !options.readOnly;
    const create = write && options.createBytes !== undefined;
    let file: Deno.FsFile | undefined;
    try {
      checkKind(path);
      file = Deno.openSync(path, { read: true, write, create });
      if (!file.tryLockSync(write)) throw inUse(path);
      return new FileDevice(path, file, options);
    } catch (error) {
      file?.close();
      throw explainOpening(error, path, create);
    }
  }

  private constructor(path: string, file: Deno.FsFile, options: FileDeviceOptions) {
    this.path = path;
    this.sectorBytes = options.sectorBytes ?? DEFAULT_SECTOR_BYTES;
    this.readOnly = options.readOnly ?? false;
    this.#file = file;
    this.#isRegular = file.statSync().isFile;
    this.sizeBytes = file.seekSync(0, Deno.SeekMode.End); // A block device's stat gives no size.
    const mayCreate = this.#isRegular && !this.readOnly &&
      (this.sizeBytes === 0 || options.replace);
    if (mayCreate && options.createBytes !== undefined) {
      this.#isNew = true;
      this.#blank(options.createBytes);
      this.sizeBytes = options.createBytes;
    }
  }

  readNow(offsetBytes: number, into: Uint8Array): void {
    checkRange(this, offsetBytes, into.length);
    try {
      this.#seek(offsetBytes);
      for (let done = 0; done < into.length;) {
        const count = this.#file.readSync(done === 0 ? into : into.subarray(done));
        if (!count) throw new SfsError("EIO", `${this.path} was cut short while it was open`);
        done += count;
      }
      this.#position = offsetBytes + into.length;
    } catch (error) {
      throw this.#explain(error, "read");
    }
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    this.readNow(offsetBytes, into);
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    checkWritable(this, offsetBytes, bytes.length);
    if (this.#written !== undefined) {
      const end = offsetBytes + bytes.length;
      for (let region = regionOf(offsetBytes); region * REGION_BYTES < end; region++) {
        this.#written.add(region);
      }
      // A set this large costs more memory than the reads that it saves are worth.
      if (this.#written.size > 2 ** 18) this.#written = undefined;
    }
    this.#writeAll(offsetBytes, bytes);
    if ((this.#unflushedBytes += bytes.length) < HEAD_START_BYTES) return;
    const previous = this.#headStart;
    this.#headStart = this.flush();
    this.#headStart.catch(() => {});
    await previous; // The next sync starts only once the event loop has seen the last end.
  }

  /** Deno cannot punch holes, so this overwrites what is not zero and leaves the holes alone. */
  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    checkWritable(this, offsetBytes, lengthBytes);
    if (this.#isRegular && lengthBytes === this.sizeBytes) return this.#blank(this.sizeBytes);
    const end = offsetBytes + lengthBytes;
    let buffer: Uint8Array | undefined;
    for (let at = offsetBytes; at < end;) {
      const length = Math.min(REGION_BYTES - at % REGION_BYTES, end - at);
      if (this.#written?.has(regionOf(at)) ?? true) {
        buffer ??= new Uint8Array(Math.min(REGION_BYTES, lengthBytes));
        this.#erase(at, buffer.subarray(0, length));
      }
      at += length;
    }
  }

  flush(): Promise<void> {
    if (this.readOnly) return Promise.resolve();
    this.#unflushedBytes = 0;
    const flush = Promise.all([this.#headStart, this.#joinNextSync()]).then(() => {});
    this.#lastFlush = Promise.allSettled([this.#lastFlush, flush]).then(() => {});
    return flush;
  }

  close(): Promise<void> {
    return this.#closing ??= this.#lastFlush.then(() => {
      using file = this.#file;
      file.unlockSync(); // Closing is not enough while a child between fork and exec has a copy.
    });
  }

  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A sync that has begun may miss the latest writes, so all who ask meanwhile share the next. */
  #joinNextSync(): Promise<void> {
    return this.#nextSync ??= this.#syncEnded.then(() => {
      this.#nextSync = undefined;
      const sync = this.#sync();
      this.#syncEnded = sync.catch(() => {});
      return sync;
    });
  }

  async #sync(): Promise<void> {
    try {
      await this.#file.syncData();
    } catch (error) {
      throw this.#explain(error, "flush");
    }
    if (this.#isNew) await syncParentDirectory(this.path);
    this.#isNew = false;
  }

  /** Makes the whole image one hole of this size. */
  #blank(sizeBytes: number): void {
    try {
      this.#file.truncateSync(sizeBytes); // A size that the host refuses must erase nothing.
      if (this.sizeBytes > 0) {
        this.#file.truncateSync(0);
        this.#file.truncateSync(sizeBytes);
      }
    } catch (error) {
      throw hostError(error, `cannot make ${this.path} ${formatSize(sizeBytes)} long`);
    }
    this.#written = new Set();
  }

  /** Reads a range into `scratch`, and writes zeros over each run that holds anything else. */
  #erase(offsetBytes: number, scratch: Uint8Array): void {
    this.readNow(offsetBytes, scratch);
    if (isZero(scratch)) return;
    for (let start = 0, end = 0; start < scratch.length; start = end += HOLE_BYTES) {
      while (!isZero(scratch.subarray(end, end + HOLE_BYTES))) end += HOLE_BYTES;
      if (end > start) this.#writeAll(offsetBytes + start, scratch.subarray(start, end).fill(0));
    }
  }

  #writeAll(offsetBytes: number, bytes: Uint8Array): void {
    try {
      this.#seek(offsetBytes);
      for (let done = 0; done < bytes.length;) {
        done += this.#file.writeSync(bytes.subarray(done, done + MAX_WRITE_BYTES));
      }
      this.#position = offsetBytes + bytes.length;
    } catch (error) {
      throw this.#explain(error, "write");
    }
  }

  #seek(offsetBytes: number): void {
    const position = this.#position;
    this.#position = -1; // A transfer that fails leaves the cursor anywhere.
    if (position !== offsetBytes) this.#file.seekSync(offsetBytes, Deno.SeekMode.Start);
  }

  #explain(error: unknown, action: string): SfsError {
    if (this.#closing) return new SfsError("EBADF", `cannot ${action} ${this.path}: it is closed`);
    const failure = hostError(error, `cannot ${action} ${this.path}`);
    if (failure.code !== "ENOSPC") return failure;
    return new SfsError(
      "ENOSPC",
      `cannot ${action} ${this.path}: the host's disk is full (an image takes up space as it ` +
        `fills); free some there, or move the image`,
      { cause: error },
    );
  }
}

function regionOf(offsetBytes: number): number {
  return Math.floor(offsetBytes / REGION_BYTES);
}

/** Looks before opening, because opening a named pipe would wait for ever. */
function checkKind(path: string): void {
  let info: Deno.FileInfo;
  try {
    info = Deno.statSync(path);
  } catch {
    return; // Opening it will say why, or make it.
  }
  if (info.isDirectory) {
    throw new SfsError(
      "EISDIR",
      `${path} is a directory, not an image: to make an image of it, run "sfs mkfs --from ${path}"`,
    );
  }
  if (!info.isFile && !info.isBlockDevice) {
    throw new SfsError(
      "EINVAL",
      `${path} is not an image: it is neither a file nor a block device`,
    );
  }
}

function inUse(path: string): SfsError {
  return new SfsError(
    "EBUSY",
    `${path} is in use: stop the program that has it open or, if that is a server, ` +
      `name its address instead`,
  );
}

function explainOpening(error: unknown, path: string, creating: boolean): SfsError {
  if (error instanceof SfsError) return error;
  const failure = hostError(error, `cannot ${creating ? "create" : "open"} ${path}`);
  const advice = failure.code === "ENOENT"
    ? creating ? "make its directory first" : `make an image with "sfs mkfs ${path}"`
    : ["EACCES", "EPERM", "EROFS"].includes(failure.code)
    ? `check its owner and mode${creating ? "" : ", or try --read-only"}`
    : undefined;
  if (advice === undefined) return failure;
  return new SfsError(failure.code, `${failure.message}; ${advice}`, { cause: error });
}

/** Makes a new name durable, where the host allows that. */
export async function syncParentDirectory(path: string): Promise<void> {
  try {
    using directory = Deno.openSync(path.replace(/[^/]*$/, "") || ".");
    await directory.sync();
  } catch {
    // Windows cannot open a directory, nor can anyone open one that is write-only.
  }
}
