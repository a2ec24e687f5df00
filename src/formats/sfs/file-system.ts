/**
 * The calls of the `sfs` course, on the same driver as any mounted volume. Calls run one at a time,
 * and no block stays cached between them, so a disk's counters show what each one costs.
 *
 * @module
 */

import { posix } from "node:path";
import { hasCode, SfsError } from "../../base/errors.ts";
import { encodeName } from "../../base/names.ts";
import type { Transaction } from "../../cache/transaction.ts";
import { type BlockDevice, readBytes } from "../../device/device.ts";
import { checkSize, freeFrom, shrinkTo, writeBytes } from "../contents.ts";
import type { CourseFormat } from "../course/format.ts";
import type { CourseFileType, CourseInode } from "../course/inode.ts";
import { BLOCK_BYTES, ROOT_INODE } from "../course/layout.ts";
import { readAt } from "../file-reader.ts";
import type { Place } from "../format.ts";
import type { DirEntry } from "../types.ts";
import { sfsDriver } from "./driver.ts";
import { DIRECT_POINTERS, SFS_MAGIC } from "./structures.ts";

/** What the course's `stat` tells of a file. */
export interface SfsStat {
  /** The number of its inode. */
  readonly inode: number;
  /** Its length in bytes. */
  readonly size: number;
  /** The blocks of contents. The indirect block is not one of them. */
  readonly dataBlocks: number;
  /** The pointers in use: in the inode, and in its indirect block. */
  readonly directPointers: number;
  /** Those in the indirect block. */
  readonly indirectPointers: number;
}

/** A name in the directory with this inode number. */
type Child = DirEntry & { readonly directory: number };

/**
 * A mounted `sfs` volume, with the course's calls. Where the course returns -1 they throw.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { CountingDisk, SfsFileSystem } from "@sfs/sfs";
 *
 * const disk = new CountingDisk(409_624);
 * await SfsFileSystem.format(disk);
 * await using fs = await SfsFileSystem.mount(disk);
 * const inode = await fs.createFile();
 * assertEquals(await fs.writeInode(inode, new Uint8Array(5000)), 5000);
 * assertEquals((await fs.stat(inode)).dataBlocks, 2);
 * ```
 */
export class SfsFileSystem implements AsyncDisposable {
  readonly #format: CourseFormat;
  #mounted = true;
  #idle: Promise<unknown> = Promise.resolve();

  private constructor(format: CourseFormat) {
    this.#format = format;
  }

  /** Makes an empty volume: the superblock, and the root directory in inode 0. */
  static format(disk: BlockDevice): Promise<void> {
    return sfsDriver.mkfs(disk, {});
  }

  /** Checks the magic number, and gives the only way to the other calls. */
  static async mount(disk: BlockDevice): Promise<SfsFileSystem> {
    if (!sfsDriver.recognises(await readBytes(disk, 0, BLOCK_BYTES))) {
      throw new SfsError("EMEDIUMTYPE", `the magic number is not ${SFS_MAGIC}: format the disk`);
    }
    // No dirty mark: each call leaves the volume whole, and the course never unmounts.
    const fs = new SfsFileSystem(await sfsDriver.mount(disk, { building: true }));
    await fs.#call(() => fs.#descendants(ROOT_INODE)); // Only names tell which are directories.
    return fs;
  }

  /** `create_file`: makes the first free inode an empty file with no name, and gives its number. */
  createFile(): Promise<number> {
    return this.#call(() => this.#change((tx) => this.#format.createNameless(tx, "file").number));
  }

  /** `remove_file`: frees a file, given its inode or its path. If it has a name, that goes too. */
  removeFile(file: number | string): Promise<void> {
    return this.#call(async () => {
      const inode = await this.#look((tx) => this.#find(tx, file, "file").number);
      const children = await this.#descendants(ROOT_INODE);
      await this.#remove(inode, children.find((child) => child.inode === inode));
    });
  }

  /** `stat`, of an inode or a path. */
  stat(file: number | string): Promise<SfsStat> {
    return this.#call(() =>
      this.#look((tx) => {
        const { number: inode, size, slotCount: dataBlocks } = this.#find(tx, file);
        const directPointers = Math.min(dataBlocks, DIRECT_POINTERS);
        const indirectPointers = dataBlocks - directPointers;
        return { inode, size, dataBlocks, directPointers, indirectPointers };
      })
    );
  }

  /** `read_i`: up to `length` bytes, fewer at the end of the file. An offset past the end fails. */
  readInode(inode: number, length: number, offset = 0): Promise<Uint8Array> {
    return this.#call(() => this.#read(inode, length, offset));
  }

  /** `write_i`: gives the count, which is short on a full disk. An offset past the end fails. */
  writeInode(inode: number, bytes: Uint8Array, offset = 0): Promise<number> {
    return this.#call(() => this.#write(inode, bytes, offset));
  }

  /** `fit_to_size`: shortens a file to `size`. One that is no longer than that stays as it is. */
  fitToSize(file: number | string, size: number): Promise<void> {
    return this.#call(() =>
      this.#change((tx) => {
        checkCount("size", size);
        const inode = this.#find(tx, file, "file");
        if (size < inode.size) shrinkTo(this.#format, inode, size, false);
      })
    );
  }

  /** `read_file`: the same as {@linkcode SfsFileSystem.readInode}, by path. */
  readFile(path: string, length: number, offset = 0): Promise<Uint8Array> {
    return this.#call(() => this.#read(path, length, offset));
  }

  /** `write_file`: the same as {@linkcode SfsFileSystem.writeInode}. It makes a missing file. */
  writeFile(path: string, bytes: Uint8Array, offset = 0): Promise<number> {
    return this.#call(async () => {
      await this.#change((tx) => {
        const { place, inode } = this.#walk(tx, path);
        if (inode !== undefined) return;
        this.#checkWrite(this.#format.create(place, { type: "file" }), bytes, offset);
      });
      return await this.#write(path, bytes, offset);
    });
  }

  /** `create_dir`: makes a directory whose parent exists, and gives its inode number. */
  createDir(path: string): Promise<number> {
    return this.#call(() =>
      this.#change((tx) => {
        const { place, inode } = this.#walk(tx, path);
        if (inode !== undefined) throw new SfsError("EEXIST", `${path}: it exists already`);
        return this.#format.create(place, { type: "directory" }).number;
      })
    );
  }

  /** `remove_dir`: removes a directory with all that it holds. */
  removeDir(path: string): Promise<void> {
    return this.#call(async () => {
      const inode = await this.#look((tx) => this.#find(tx, path, "directory").number);
      if (inode === ROOT_INODE) throw new SfsError("EBUSY", "the root cannot be removed");
      for (const child of (await this.#descendants(inode)).reverse()) {
        await this.#remove(child.inode, child);
      }
      const directory = this.#format.parents.get(inode)!;
      await this.#remove(inode, { directory, name: namesOf(path).at(-1)! });
    });
  }

  /** Ends the mount: every later call fails. Nothing is lost without it. */
  async unmount(): Promise<void> {
    await this.#idle;
    this.#mounted = false;
  }

  /** The same as {@linkcode SfsFileSystem.unmount}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.unmount();
  }

  #call<T>(work: () => Promise<T>): Promise<T> {
    const { store, store: { cache, io } } = this.#format;
    const result = this.#idle.then(async () => {
      if (!this.#mounted) throw new SfsError("EBADF", "the file system is not mounted");
      try {
        return await work();
      } finally {
        await store.sync();
        for (const block of cache.within({ start: 0, count: io.blockCount })) cache.forget(block);
      }
    });
    this.#idle = result.catch(() => {});
    return result;
  }

  #look<T>(work: (tx: Transaction) => T): Promise<T> {
    return this.#format.store.view(work);
  }

  #change<T>(work: (tx: Transaction) => T): Promise<T> {
    return this.#format.store.transact(work);
  }

  async #read(file: number | string, length: number, offset: number): Promise<Uint8Array> {
    checkCount("length", length);
    const { number, size } = await this.#look((tx) => {
      const inode = this.#find(tx, file, typeof file === "string" ? "file" : undefined);
      checkOffset(inode, offset);
      return { number: inode.number, size: inode.size };
    });
    const bytes = new Uint8Array(Math.min(length, size - offset));
    await readAt(this.#format, number, offset, bytes);
    return bytes;
  }

  async #write(file: number | string, bytes: Uint8Array, offset: number): Promise<number> {
    const format = this.#format;
    const number = await this.#look((tx) => {
      const inode = this.#find(tx, file, "file");
      this.#checkWrite(inode, bytes, offset);
      return inode.number;
    });
    let done = 0;
    try {
      // A block a transaction, so that a full disk undoes only the block that does not fit.
      while (done < bytes.length) {
        const at = offset + done;
        const piece = bytes.subarray(done, done + BLOCK_BYTES - at % BLOCK_BYTES);
        done += await this.#change((tx) => writeBytes(format, format.inode(tx, number), at, piece));
      }
    } catch (error) {
      if (!hasCode(error, "ENOSPC")) throw error;
    }
    return done;
  }

  #checkWrite(inode: CourseInode, bytes: Uint8Array, offset: number): void {
    checkOffset(inode, offset);
    checkSize(this.#format, offset + bytes.length);
  }

  #remove(number: number, child?: Pick<Child, "directory" | "name">): Promise<void> {
    const format = this.#format;
    return this.#change((tx) => {
      const inode = format.inode(tx, number);
      if (child !== undefined) {
        const directory = format.inode(tx, child.directory);
        format.unlink({ directory, name: encodeName(child.name) }, inode);
      }
      freeFrom(format, inode, 0);
      format.free(inode);
    });
  }

  /** Everything under a directory, each directory before what it holds. */
  async #descendants(top: number): Promise<Child[]> {
    const format = this.#format;
    const children: Child[] = [];
    const directories = new Set([top]);
    for (const directory of directories) {
      for (let cursor: number | undefined = 0; cursor !== undefined;) {
        const from: number = cursor;
        const page = await this.#look((tx) => format.list(format.inode(tx, directory), from));
        for (const entry of page.entries) {
          children.push({ ...entry, directory });
          if (entry.type === "directory") directories.add(entry.inode);
        }
        cursor = page.next;
      }
    }
    return children;
  }

  #find(tx: Transaction, file: number | string, type?: CourseFileType): CourseInode {
    const inode = typeof file === "string"
      ? this.#walk(tx, file).inode
      : this.#format.inode(tx, file);
    if (inode === undefined) throw new SfsError("ENOENT", `${file}: no such file or directory`);
    if (type === undefined || inode.type === type) return inode;
    const subject = typeof file === "string" ? file : `inode ${file}`;
    throw new SfsError(type === "file" ? "EISDIR" : "ENOTDIR", `${subject}: not a ${type}`);
  }

  /** Follows a path to its last name, which need not exist. */
  #walk(tx: Transaction, path: string): { place: Place; inode: CourseInode | undefined } {
    const format = this.#format;
    let inode: CourseInode | undefined = format.inode(tx, ROOT_INODE);
    let place: Place = { directory: inode, name: new Uint8Array() };
    for (const name of namesOf(path)) {
      if (inode === undefined) throw new SfsError("ENOENT", `${path}: no such directory`);
      if (inode.type === "file") throw new SfsError("ENOTDIR", `${path}: not a directory`);
      place = { directory: inode, name: encodeName(name) };
      const number = format.lookup(inode, place.name);
      inode = number === undefined ? undefined : format.inode(tx, number);
    }
    return { place, inode };
  }
}

function namesOf(path: string): string[] {
  if (path.includes("\0")) throw new SfsError("EINVAL", "a path cannot have a NUL in it");
  return posix.normalize(`/${path}`).split("/").filter((name) => name !== "");
}

function checkCount(what: string, count: number): void {
  if (Number.isSafeInteger(count) && count >= 0) return;
  throw new SfsError("EINVAL", `the ${what} must be a whole number from 0 up, not ${count}`);
}

function checkOffset({ size }: CourseInode, offset: number): void {
  checkCount("offset", offset);
  if (offset <= size) return;
  throw new SfsError("EINVAL", `offset ${offset} is out of range: the file has ${size} bytes`);
}
