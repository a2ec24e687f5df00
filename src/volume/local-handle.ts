/** An open file on a volume of this process. @module */

import type { Transaction } from "../cache/transaction.ts";
import { nextData, readAt } from "../formats/file-reader.ts";
import type { Inode } from "../formats/format.ts";
import type { ByteRange, Stat } from "../formats/types.ts";
import { checkAttributes, checkBytes, checkCount } from "./arguments.ts";
import { contentsChanged } from "./attributes.ts";
import type { Connection } from "./connection.ts";
import { checkMayOpen, fileOrFreePlace } from "./contents.ts";
import { create, plan } from "./creation.ts";
import { FileHandle } from "./handle.ts";
import { type Caller, hold, type Mount } from "./mount.ts";
import { resolve } from "./paths.ts";
import { checkUnrestricted, READ, WRITE } from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { OpenOptions, Path } from "./types.ts";

/** Opens a file for a connection. */
export async function open(
  connection: Connection,
  caller: Caller,
  path: Path,
  options: OpenOptions,
): Promise<FileHandle> {
  const { mount, mount: { format: { store }, locks } } = caller;
  const files = mount.filesFor(caller.user);
  const { append = false, truncate, createNew, attributes = {} } = options;
  const writes = options.write || append;
  const rights = (options.read ?? !writes ? READ : 0) | (writes ? WRITE : 0);
  const creates = options.create || createNew;
  checkAttributes(attributes ?? {});

  let mustEmpty = false;
  const find = (tx: Transaction): Stat => {
    const place = creates ? fileOrFreePlace(caller, tx, path, createNew) : undefined;
    let inode = place ? place.inode : resolve(caller, tx, path);
    mustEmpty = Boolean(inode && truncate);
    // Whoever makes a file may use it this once, whatever its mode.
    if (inode) checkMayOpen(caller, inode, rights | (truncate ? WRITE : 0), append && !truncate);
    else inode = create(caller, place!, plan(caller, place!.directory, attributes ?? {}, "file"));
    connection.addHandle(mount, inode);
    if (options.hold) hold(caller, inode);
    return inode.stat();
  };
  let stat = await (creates ? files.transact(find) : store.view(find));
  if (mustEmpty) {
    const { inode: number } = stat;
    try {
      using _lock = await locks.write(number);
      await files.truncate(number, 0, (inode) => contentsChanged(caller, inode));
      stat = await store.view((tx) => mount.format.inode(tx, number).stat());
    } catch (error) {
      await connection.removeHandle(mount, number);
      if (options.hold) await connection.release(number, 1);
      throw error;
    }
  }
  return new LocalHandle(connection, mount, path, stat, rights, append);
}

class LocalHandle extends FileHandle {
  readonly #connection: Connection;
  readonly #mount: Mount;
  readonly #path: Path;
  readonly #rights: number;
  readonly #appends: boolean;
  #closed = false;

  constructor(
    connection: Connection,
    mount: Mount,
    path: Path,
    readonly opened: Stat,
    rights: number,
    appends: boolean,
  ) {
    super();
    this.#connection = connection;
    this.#mount = mount;
    this.#path = path;
    this.#rights = rights;
    this.#appends = appends;
  }

  stat(): Promise<Stat> {
    return this.#run(0, () => this.#view((inode) => inode.stat()));
  }

  read(offset: number, into: Uint8Array): Promise<number> {
    return this.#run(READ, async ({ mount }, number) => {
      checkCount("an offset", offset);
      checkBytes("the buffer", into);
      using _lock = await mount.locks.read(number);
      return await readAt(mount.format, number, offset, into);
    });
  }

  write(offset: number, bytes: Uint8Array): Promise<void> {
    return this.#run(WRITE, async (caller, number) => {
      const files = caller.mount.filesFor(caller.user);
      checkCount("an offset", offset);
      checkBytes("the data", bytes);
      using _lock = await caller.mount.locks.write(number);
      const start = this.#appends ? await this.#view((inode) => inode.size) : offset;
      await files.write(number, start, bytes, (inode) => contentsChanged(caller, inode));
    });
  }

  truncate(size: number): Promise<void> {
    return this.#run(WRITE, async (caller, number) => {
      checkCount("a size", size);
      using _lock = await caller.mount.locks.write(number);
      await caller.mount.filesFor(caller.user).truncate(number, size, (inode) => {
        checkUnrestricted(inode);
        contentsChanged(caller, inode);
      });
    });
  }

  nextData(offset: number): Promise<ByteRange | undefined> {
    return this.#run(0, async ({ mount }, number) => {
      checkCount("an offset", offset);
      using _lock = await mount.locks.read(number);
      return await nextData(mount.format, number, offset);
    });
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await this.#connection.removeHandle(this.#mount, this.opened.inode);
  }

  #run<T>(right: number, work: (caller: Caller, number: number) => Promise<T>): Promise<T> {
    const { holds } = this.#mount;
    const number = this.opened.inode;
    return this.#connection.run(this.#path, async (caller) => {
      if (this.#closed) throw new Refusal("EBADF", "the file has been closed");
      if (right & ~this.#rights) {
        throw new Refusal("EBADF", `it is not open for ${right === READ ? "reading" : "writing"}`);
      }
      holds.share(number); // The handle may be closed before this call ends.
      try {
        return await work(caller, number);
      } finally {
        await holds.release(number);
      }
    }, this.#mount);
  }

  #view<T>(look: (inode: Inode) => T): Promise<T> {
    const { format } = this.#mount;
    return format.store.view((tx) => look(format.inode(tx, this.opened.inode)));
  }
}
