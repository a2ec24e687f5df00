/** Whole reads and writes on host files, and files that replace another only once they are whole. @module */

import { hostError, SfsError } from "../base/errors.ts";

const MIN_SECTOR_BYTES = 128;

/** Reads at an offset, and gives the count, which is short only at the end of the file. */
export function readFully(file: Deno.FsFile, offset: number, into: Uint8Array): number {
  try {
    file.seekSync(offset, Deno.SeekMode.Start);
    let done = 0;
    while (done < into.length) {
      const count = file.readSync(done === 0 ? into : into.subarray(done));
      if (!count) break;
      done += count;
    }
    return done;
  } catch (error) {
    throw hostError(error, "cannot read it");
  }
}

/** Writes all the bytes where the file's cursor is. */
export function writeFully(file: Deno.FsFile, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
}

/** What is at a path, if anything can be found there. A link is followed unless `follow` is false. */
export function statIfAny(path: string, follow = true): Deno.FileInfo | undefined {
  try {
    return follow ? Deno.statSync(path) : Deno.lstatSync(path);
  } catch {
    return undefined; // Whoever then tries to make it hears why.
  }
}

/** Refuses to replace a file that is locked, as an open image is: its volume would be lost. */
export function checkNotInUse(path: string, info: Deno.FileInfo | undefined): void {
  if (!info?.isFile || info.size === 0 || mayLock(path, { exclusive: true })) return;
  throw new SfsError("EAGAIN", `${path} is in use, as an open image is: choose another name`);
}

/** Refuses to read an image that is open for writing: the copy would be torn, or be of itself. */
export function checkNotChanging(path: string, { isFile, size }: Deno.FileInfo): void {
  const mayBeImage = isFile && size > 0 && size % MIN_SECTOR_BYTES === 0;
  if (!mayBeImage || mayLock(path, { exclusive: false })) return;
  throw new SfsError(
    "EAGAIN",
    "it is locked for writing, as an open image is: close it, or keep it out of the folder",
  );
}

function mayLock(path: string, { exclusive }: { exclusive: boolean }): boolean {
  try {
    using file = Deno.openSync(path);
    return file.tryLockSync(exclusive);
  } catch {
    return true; // There is no telling, and a file may be replaced without being readable.
  }
}

/** Where the last name of a host path starts. */
export function startOfName(path: string): number {
  return Math.max(
    path.lastIndexOf("/"),
    Deno.build.os === "windows" ? path.lastIndexOf("\\") : -1,
  ) + 1;
}

/** A hidden name that nothing has, in the same directory as `path`. */
export function nameBeside(path: string): string {
  return `${path.slice(0, startOfName(path))}.sfs-${crypto.randomUUID().slice(0, 13)}.tmp`;
}

/** Removes a file, if it is there and can be removed. */
export function discard(path: string): void {
  try {
    Deno.removeSync(path);
  } catch {
    // The failure that led here is the one to report.
  }
}

/** A file that takes the place of another once it is whole, and is otherwise removed. */
export class Replacement implements Disposable {
  /** Where to make the new file. */
  readonly path: string;
  readonly #target: string;
  readonly #old: Deno.FileInfo | undefined;

  /** If `target` is a symbolic link, what it leads to is replaced. */
  constructor(target: string) {
    this.#old = statIfAny(target);
    if (this.#old === undefined && statIfAny(target, false)?.isSymlink) {
      throw new SfsError("ENOENT", `${target} is a symbolic link to nothing: name the file itself`);
    }
    this.#target = this.#old === undefined ? target : Deno.realPathSync(target);
    this.path = nameBeside(this.#target);
  }

  /** Gives the new file the old one's name, mode and, where allowed, owner. */
  install(): void {
    try {
      if (this.#old !== undefined && Deno.build.os !== "windows") {
        if (Deno.uid() === 0) Deno.chownSync(this.path, this.#old.uid, this.#old.gid);
        Deno.chmodSync(this.path, this.#old.mode! & 0o777);
      }
      Deno.renameSync(this.path, this.#target);
    } catch (error) {
      throw hostError(error, `cannot write ${this.#target}`);
    }
  }

  [Symbol.dispose](): void {
    discard(this.path);
  }
}
