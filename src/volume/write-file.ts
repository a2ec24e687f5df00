/**
 * Writes a whole file, atomically. A small new file is one transaction. Anything else is gathered
 * out of sight, and the file is locked only for the switch, so a slow source holds no one up.
 *
 * @module
 */

import { hasCode } from "../base/errors.ts";
import { encodeName } from "../base/names.ts";
import type { Transaction } from "../cache/transaction.ts";
import { writeBytes } from "../formats/contents.ts";
import { readChunks } from "../formats/file-reader.ts";
import type { Files } from "../formats/files.ts";
import type { Inode } from "../formats/format.ts";
import type { Chunk, Contents, Stat } from "../formats/types.ts";
import { checkAttributes } from "./arguments.ts";
import { checkMayChange, contentsChanged, setAttributes } from "./attributes.ts";
import { checkMayOpen, fileOrFreePlace } from "./contents.ts";
import { create, type Plan, plan, settle } from "./creation.ts";
import type { Caller } from "./mount.ts";
import { resolve } from "./paths.ts";
import { WRITE } from "./permissions.ts";
import type { Path, WriteFileOptions } from "./types.ts";

const SMALL_BYTES = 4 * 1024 * 1024;

/** One call of `writeFile`. */
export class FileWrite {
  constructor(
    private readonly caller: Caller,
    private readonly path: Path,
    private readonly options: WriteFileOptions,
  ) {
    checkAttributes(options);
  }

  /** Makes or replaces the file. */
  async run(contents: Contents): Promise<Stat> {
    const small = contents instanceof Uint8Array && contents.length <= SMALL_BYTES;
    let found: Stat | number | undefined;
    try {
      found = await this.#files.transact((tx) => this.#begin(tx, small ? contents : undefined));
    } catch (error) {
      if (!hasCode(error, "E2BIG")) throw error; // The free space is in too many pieces.
    }
    if (typeof found === "object") return found;
    return await (found === undefined ? this.#create(contents) : this.#replace(found, contents));
  }

  /** Holds the file and gives its number if it exists. Otherwise makes it, if given its bytes. */
  #begin(tx: Transaction, bytes: Uint8Array | undefined): Stat | number | undefined {
    const { caller, path, options } = this;
    const { format, holds } = caller.mount;
    if (options.create === false && !options.createNew) {
      return holds.take(this.#checked(resolve(caller, tx, path)));
    }
    const place = fileOrFreePlace(caller, tx, path, options.createNew);
    if (place.inode) return holds.take(this.#checked(place.inode));
    const file = plan(caller, place.directory, options, "file", true);
    if (bytes === undefined) return undefined;
    const inode = create(caller, place, file);
    writeBytes(format, inode, 0, bytes);
    return inode.stat();
  }

  #checked(inode: Inode): Inode {
    checkMayOpen(this.caller, inode, WRITE, false);
    if (this.#setsAttributes) checkMayChange(this.caller, inode, this.options);
    return inode;
  }

  get #files(): Files {
    return this.caller.mount.filesFor(this.caller.user);
  }

  get #setsAttributes(): boolean {
    const { mode, uid, gid, atime, mtime } = this.options;
    const given = (mode ?? uid ?? gid ?? atime ?? mtime) !== undefined;
    // A layout refuses an owner. Modes and times it passes over, as it does for a new file.
    return this.caller.mount.format.info.posix ? given : Boolean(uid || gid);
  }

  /** Replaces the contents of a held file, and releases it. */
  async #replace(number: number, contents: Contents): Promise<Stat> {
    const { caller, caller: { mount: { holds, locks } } } = this;
    let lock: Disposable | undefined;
    async function* lockingAtTheEnd(): AsyncGenerator<Chunk> {
      yield* contents instanceof Uint8Array ? [contents] : contents;
      lock = await locks.write(number);
    }
    try {
      if (contents instanceof Uint8Array && contents.length <= SMALL_BYTES) {
        lock = await locks.write(number);
      }
      return await this.#files.replace(number, lock ? contents : lockingAtTheEnd(), (inode) => {
        contentsChanged(caller, inode);
        if (this.#setsAttributes) setAttributes(caller, inode, this.options);
      });
    } finally {
      lock?.[Symbol.dispose]();
      await holds.release(number);
    }
  }

  /**
   * Makes the file. If someone takes the name while the contents are coming in, they cannot be asked
   * for again: the new file is then kept nameless, and copied over the rival.
   */
  async #create(contents: Contents): Promise<Stat> {
    const { caller, path, options } = this;
    const { format, holds } = caller.mount;
    let rival: Inode | undefined;
    let file: Plan;
    const stat = await this.#files.create({
      locate: (tx) => {
        const place = fileOrFreePlace(caller, tx, path, options.createNew);
        rival = place.inode && this.#checked(place.inode);
        file = plan(caller, place.directory, options, "file", true);
        return { place: rival ? { directory: place.directory, name: spareName() } : place, file };
      },
      finish: (inode, place) => {
        if (rival === undefined) return settle(caller, place, inode, file);
        format.unlink(place, inode);
        holds.take(rival);
        holds.take(inode);
        holds.unlinked(inode);
      },
    }, contents);
    if (rival === undefined) return stat;
    try {
      return await this.#replace(rival.number, readChunks(format, stat.inode, 0, stat.size));
    } finally {
      await holds.release(stat.inode);
    }
  }
}

/** A name that no one has, short enough for any format. It is gone before its transaction ends. */
function spareName(): Uint8Array {
  return encodeName(crypto.randomUUID().slice(-27));
}
