/**
 * A folder of the host, as a sink. A small file in a bundle costs four system calls: open, write, set
 * the times and close.
 *
 * Nothing is ever written through a symbolic link. A file is made with `O_EXCL`, or made under a
 * new name and renamed over what is there. A directory is made, or seen to be a real one, and no
 * directory is ever replaced. So each path that is used leads where it seems to.
 *
 * @module
 */

import type * as NodeFs from "node:fs";
import { hostCodeOf, hostError, SfsError } from "../base/errors.ts";
import type { Timestamp } from "../formats/types.ts";
import { checkNotInUse, discard, nameBeside, statIfAny } from "./host-file.ts";
import { writeHostFiles } from "./host-jobs.ts";
import { HostThreads } from "./host-threads.ts";
import {
  type BundleWriter,
  childPath,
  type Entry,
  type Item,
  markDone,
  type Parcel,
  type Sink,
  type Stream,
} from "./tree.ts";

const WINDOWS = Deno.build.os === "windows";
const SET_ID_BITS = 0o6000;
const OWNER_ALL = 0o700;
/** Making a file takes about three times as long as reading it from a volume. */
const MAX_THREADS = 3;

interface HostDirectory {
  readonly path: string;
  /** Whether this sink made it, so that all it holds came from the source. */
  readonly fresh: boolean;
  /** The group that a new file in it gets, if that is certain. */
  readonly gid?: number;
}

/** Makes trees on the host. Unlike Deno's own calls, `node:fs` can treat a link as itself. */
export class HostSink implements Sink<HostDirectory> {
  readonly top: { parent: HostDirectory; name: string };
  readonly remote = false;
  readonly #uid = Deno.uid();
  readonly #threads = new HostThreads(writeHostFiles, MAX_THREADS);
  readonly bundles: BundleWriter<HostDirectory> | undefined = WINDOWS ? undefined : {
    readsAhead: 0,
    writesBehind: 7,
    write: (parcels, buffer) => this.#addBundle(parcels, buffer),
    close: () => this.#threads.close(),
  };

  /** Loaded only when it is needed, which for a tree of plain files is never. */
  #fs: typeof NodeFs | undefined;

  /** A sink whose root goes to this name in this directory. */
  constructor(directory: string, name: string) {
    this.top = { parent: { path: directory, fresh: false }, name };
  }

  async enter(item: Item<HostDirectory>): Promise<HostDirectory> {
    const path = pathOf(item);
    try {
      // With no name it is the directory that the user named, which may be reached by a link.
      const old = item.parent.fresh ? undefined : statIfAny(path, item.name === "");
      if (old === undefined) Deno.mkdirSync(path, { mode: OWNER_ALL });
      else if (!old.isDirectory) {
        throw new SfsError("ENOTDIR", `${path} exists and is not a directory`);
      }
      const { mode, uid, gid } = old ?? Deno.lstatSync(path);
      if (!WINDOWS && uid === this.#uid && (mode! & OWNER_ALL) !== OWNER_ALL) {
        Deno.chmodSync(path, mode! & 0o7777 | OWNER_ALL);
      }
      // A file in a new directory gets its group by the same rule as the directory did.
      return {
        path,
        fresh: old === undefined,
        gid: old === undefined ? gid ?? undefined : undefined,
      };
    } catch (error) {
      throw hostError(error, `cannot make ${path}`);
    }
  }

  async leave({ path, gid }: HostDirectory, entry: Entry): Promise<void> {
    let descriptor: number | undefined;
    try {
      const { atime, mtime } = entry;
      if (atime.nanoseconds % 1e6 === 0 && mtime.nanoseconds % 1e6 === 0) {
        Deno.utimeSync(path, dateOf(atime), dateOf(mtime));
      } else {
        if (!WINDOWS) descriptor = this.fs.openSync(path, "r");
        this.#setTimes(path, entry, descriptor);
      }
      if (!WINDOWS) Deno.chmodSync(path, this.#setOwner(path, entry, gid));
    } catch (error) {
      throw hostError(error, `cannot set the mode and times of ${path}`);
    } finally {
      if (descriptor !== undefined) this.fs.closeSync(descriptor);
    }
  }

  add(item: Item<HostDirectory>, contents?: Uint8Array | Stream): Promise<void> | void {
    if (contents === undefined) return this.#place(item, (path) => this.#makeSpecial(path, item));
    if (!(contents instanceof Uint8Array)) return this.#addStream(item, contents);
    this.#place(item, (path) => {
      const descriptor = this.#create(path, item.entry);
      try {
        this.#write(descriptor, contents, 0);
        this.#finishFile(path, descriptor, item);
      } catch (error) {
        discard(path);
        throw error;
      } finally {
        this.fs.closeSync(descriptor);
      }
    });
  }

  link(item: Item<HostDirectory>, first: Item<HostDirectory>): void {
    this.#place(item, (path) => Deno.linkSync(pathOf(first), path));
  }

  private get fs(): typeof NodeFs {
    return this.#fs ??= process.getBuiltinModule("node:fs");
  }

  async #addBundle(parcels: Parcel<Entry, HostDirectory>[], buffer: Uint8Array): Promise<void> {
    const plain = parcels.filter((parcel) => this.#isPlain(parcel));
    const done = await this.#threads.run({
      paths: plain.map(({ parent, name }) => childPath(parent.path, name)),
      offsets: plain.map(({ offset }) => offset),
      sizes: plain.map(({ entry }) => entry.size),
      modes: plain.map(({ entry }) => entry.mode),
      atimes: plain.map(({ entry }) => microsecondsOf(entry.atime)),
      mtimes: plain.map(({ entry }) => microsecondsOf(entry.mtime)),
      buffer,
    });
    markDone(plain, done, "made");
  }

  /** Whether a file needs no care: it replaces nothing, and its owner stays the one that it gets. */
  #isPlain({ parent, name, entry }: Item<HostDirectory>): boolean {
    const { uid, gid, mode, atime, mtime } = entry;
    const keepsOwner = uid === this.#uid ? gid === parent.gid : this.#uid !== 0;
    return parent.fresh && keepsOwner && (mode & SET_ID_BITS) === 0 && name.isWellFormed() &&
      isUsual(atime) && isUsual(mtime);
  }

  /** Runs `make`, which fails if its path is taken, so that the result ends up under the item's name. */
  #place(item: Item<HostDirectory>, make: (path: string) => void): void {
    const path = pathOf(item);
    try {
      if (!mustReplace(path, item.parent)) return make(path);
      const draft = nameBeside(path);
      try {
        make(draft);
        Deno.renameSync(draft, path);
      } finally {
        discard(draft);
      }
    } catch (error) {
      throw explainMaking(error, path);
    }
  }

  async #addStream(item: Item<HostDirectory>, { size, chunks }: Stream): Promise<void> {
    const path = pathOf(item);
    const draft = mustReplace(path, item.parent) ? nameBeside(path) : path;
    let descriptor: number | undefined;
    try {
      descriptor = this.#create(draft, item.entry);
      let offset = 0;
      let writtenTo = 0;
      for await (const chunk of chunks) {
        if (typeof chunk === "number") offset += chunk;
        else writtenTo = offset += this.#write(descriptor, chunk, offset);
      }
      if (writtenTo < size) this.fs.ftruncateSync(descriptor, size);
      this.#finishFile(draft, descriptor, item);
      if (draft !== path) Deno.renameSync(draft, path);
    } catch (error) {
      if (descriptor !== undefined) discard(draft);
      throw explainMaking(error, path);
    } finally {
      if (descriptor !== undefined) this.fs.closeSync(descriptor);
    }
  }

  #create(path: string, { mode }: Entry): number {
    return this.fs.openSync(path, "wx", mode & 0o777);
  }

  #write(descriptor: number, bytes: Uint8Array, offset: number): number {
    for (let done = 0; done < bytes.length;) {
      done += this.fs.writeSync(descriptor, bytes, done, bytes.length - done, offset + done);
    }
    return bytes.length;
  }

  #finishFile(path: string, descriptor: number, { entry, parent }: Item<HostDirectory>): void {
    this.#setTimes(path, entry, descriptor);
    const mode = this.#setOwner(path, entry, parent.gid);
    if (!WINDOWS) this.fs.fchmodSync(descriptor, mode);
  }

  #makeSpecial(path: string, { entry, parent }: Item<HostDirectory>): void {
    if (entry.type !== "symlink") makeNode(path, entry);
    else if (!entry.target!.isWellFormed()) throw notUtf8("target");
    else this.fs.symlinkSync(entry.target!, path);
    this.#setTimes(path, entry);
    const mode = this.#setOwner(path, entry, parent.gid);
    if (entry.type !== "symlink") Deno.chmodSync(path, mode);
  }

  /** Sets the owner where that is allowed, and gives the mode that is safe with the owner it has. */
  #setOwner(path: string, { uid, gid, mode }: Entry, currentGid: number | undefined): number {
    if (WINDOWS || (uid === this.#uid && gid === currentGid)) return mode;
    if (this.#uid !== 0 && uid !== this.#uid) return mode & ~SET_ID_BITS;
    try {
      this.fs.lchownSync(path, uid, gid);
      return mode;
    } catch {
      return mode & ~SET_ID_BITS; // Like cp, keep the file though its owner cannot be kept.
    }
  }

  /**
   * By name, Deno sets exact milliseconds. By descriptor it takes a float, good to a microsecond but
   * exact only for whole seconds. Only its own call, which follows links, takes fractions before 1970.
   */
  #setTimes(path: string, { type, atime, mtime }: Entry, descriptor?: number): void {
    if (atime.seconds < 0 || mtime.seconds < 0) {
      if (type !== "symlink") return Deno.utimeSync(path, dateOf(atime), dateOf(mtime));
      return this.fs.lutimesSync(
        path,
        new Date(atime.seconds * 1000),
        new Date(mtime.seconds * 1000),
      );
    }
    const inMilliseconds = mtime.nanoseconds % 1e6 === 0 &&
      atime.nanoseconds + mtime.nanoseconds > 0;
    if (descriptor === undefined || inMilliseconds) {
      this.fs.lutimesSync(path, secondsOf(atime, 1e6), secondsOf(mtime, 1e6));
    } else this.fs.futimesSync(descriptor, secondsOf(atime, 1e3), secondsOf(mtime, 1e3));
  }
}

function pathOf({ parent, name }: Item<HostDirectory>): string {
  if (!name.isWellFormed()) throw notUtf8("name");
  if (WINDOWS && /[\\:]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name)) {
    throw new SfsError("EINVAL", 'Windows allows no file this name: export it with "get --tar"');
  }
  return childPath(parent.path, name);
}

/** Whether something that may be replaced has this name. */
function mustReplace(path: string, parent: HostDirectory): boolean {
  const old = parent.fresh ? undefined : statIfAny(path, false);
  if (old?.isDirectory) throw new SfsError("EISDIR", `${path} exists and is a directory`);
  checkNotInUse(path, old);
  return old !== undefined;
}

/** Deno has no call for these, so the host's own tools make them. */
function makeNode(path: string, { type, device }: Entry): void {
  const advice = 'export it with "get --tar"';
  if (type === "socket") throw new SfsError("ENOTSUP", "a socket cannot be copied to the host");
  const numbers = device
    ? [type === "blockDevice" ? "b" : "c", `${device.major}`, `${device.minor}`]
    : [];
  const tool = device ? "mknod" : "mkfifo";
  const args = ["-m", "600", path.startsWith("-") ? `./${path}` : path, ...numbers];
  try {
    if (new Deno.Command(tool, { args }).outputSync().success) return;
  } catch {
    throw new SfsError("ENOTSUP", `cannot run ${tool} to make it: ${advice}`);
  }
  const reason = device ? "only root can make a device node" : "mkfifo failed";
  throw new SfsError("EPERM", `${reason}: ${advice}`);
}

function notUtf8(what: string): SfsError {
  return new SfsError(
    "ENOTSUP",
    `its ${what} is not UTF-8, which Deno cannot write: export it with "get --tar"`,
  );
}

function explainMaking(error: unknown, path: string): unknown {
  // What did not come from the host came from the source.
  return hostCodeOf(error) === undefined ? error : hostError(error, `cannot write ${path}`);
}

/** From 1970 to 2106, where a float holds seconds to better than half a microsecond. */
function isUsual({ seconds }: Timestamp): boolean {
  return seconds >= 0 && seconds < 2 ** 32;
}

function microsecondsOf({ seconds, nanoseconds }: Timestamp): number {
  return seconds * 1e6 + Math.floor(nanoseconds / 1000);
}

function dateOf({ seconds, nanoseconds }: Timestamp): Date {
  return new Date(seconds * 1000 + Math.floor(nanoseconds / 1e6));
}

/** Seconds as a float, aimed at the middle of the unit so that rounding cannot leave that unit. */
function secondsOf({ seconds, nanoseconds }: Timestamp, unitNanoseconds: number): number {
  if (nanoseconds === 0) return seconds;
  return seconds + (Math.floor(nanoseconds / unitNanoseconds) + 0.5) * unitNanoseconds / 1e9;
}
