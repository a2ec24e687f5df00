/** The file API on a volume of this process: each call, handed to the code that does it. @module */

import type { Transaction } from "../cache/transaction.ts";
import { diskCounters } from "../disk/control.ts";
import type { Inode } from "../formats/format.ts";
import type { Contents, NewFile, Page, Stat } from "../formats/types.ts";
import { isLocked } from "./accounts/account-file.ts";
import * as accounts from "./accounts/calls.ts";
import { userOf } from "./accounts/table.ts";
import { checkCount } from "./arguments.ts";
import { setAttributes } from "./attributes.ts";
import { bulkOf } from "./bulk.ts";
import type { Connection } from "./connection.ts";
import * as contents from "./contents.ts";
import type { FileHandle } from "./handle.ts";
import type { VolumeHost } from "./host.ts";
import { localBulk } from "./local-bulk.ts";
import { open } from "./local-handle.ts";
import { type Caller, hold } from "./mount.ts";
import * as namespace from "./namespace.ts";
import { resolve } from "./paths.ts";
import { checkRoot } from "./permissions.ts";
import { explain, Refusal, type Subject } from "./refusal.ts";
import type { Trace } from "./trace/types.ts";
import type {
  FollowOptions,
  FormatOptions,
  HoldOptions,
  Identity,
  OpenOptions,
  Path,
  SetXattrOptions,
  StatEntry,
  User,
  VolumeInfo,
  VolumeStats,
  WriteFileOptions,
} from "./types.ts";
import { Upload } from "./upload.ts";
import { Volume } from "./volume.ts";
import { FileWrite } from "./write-file.ts";
import * as xattrs from "./xattrs.ts";

const encoder = new TextEncoder();

type Work<T> = (caller: Caller, tx: Transaction) => T;

/** A connection to a {@linkcode VolumeHost}. */
export class LocalVolume extends Volume {
  /** What else ends with this connection. */
  afterClose: (() => Promise<void>) | undefined;
  readonly #connection: Connection;

  constructor(readonly host: VolumeHost, connection: Connection) {
    super();
    this.#connection = connection;
    bulkOf.set(this, () => localBulk(connection));
  }

  stat(path: Path, options?: FollowOptions & HoldOptions): Promise<Stat> {
    return this.#view(path, (c, tx) => statOf(c, resolve(c, tx, path, options?.follow), options));
  }

  /** Holds an inode by its number alone, as MFS names files. Root only: it passes no directory. */
  holdInode(number: number): Promise<Stat> {
    return this.#view({ at: number, path: "" }, (c, tx) => {
      const { format } = c.mount;
      checkRoot(c.user, "name a file by its inode");
      // To the ext driver, a number that is not in use means damage.
      if (format.info.posix) throw new Refusal("ENOTSUP", "only a course layout is used by number");
      return statOf(c, format.inode(tx, number), { hold: true });
    });
  }

  async release(inode: number, count = 1): Promise<void> {
    try {
      checkCount("an inode number", inode);
      checkCount("a count", count);
    } catch (error) {
      throw explain(error, undefined);
    }
    await this.#connection.release(inode, count);
  }

  realPath(path: string): Promise<string> {
    return this.#view(path, (c, tx) => namespace.realPath(c, tx, path));
  }

  access(path: Path, rights: number): Promise<void> {
    return this.#view(path, (c, tx) => namespace.access(c, tx, path, rights));
  }

  list(path: Path, cursor = 0): Promise<Page> {
    return this.#view(path, (c, tx) => namespace.list(c, tx, path, cursor));
  }

  listStats(path: Path, cursor = 0): Promise<Page<StatEntry>> {
    return this.#view(path, (c, tx) => namespace.listStats(c, tx, path, cursor));
  }

  make(path: Path, file: NewFile, options?: HoldOptions): Promise<Stat> {
    return this.#transact(path, (c, tx) => statOf(c, namespace.make(c, tx, path, file), options));
  }

  link(existing: Path, path: Path, options?: HoldOptions): Promise<Stat> {
    return this.#transact(
      [existing, path],
      (c, tx) => statOf(c, namespace.link(c, tx, existing, path), options),
    );
  }

  unlink(path: Path): Promise<void> {
    return this.#removing(path, (c, tx) => namespace.unlink(c, tx, path));
  }

  rmdir(path: Path): Promise<void> {
    return this.#removing(path, (c, tx) => namespace.rmdir(c, tx, path));
  }

  rename(from: Path, to: Path, options?: { replace?: boolean }): Promise<void> {
    const replace = options?.replace ?? true;
    return this.#removing([from, to], (c, tx) => namespace.rename(c, tx, from, to, replace));
  }

  readLink(path: Path): Promise<string> {
    return this.#view(path, (c, tx) => namespace.readLink(c, tx, path));
  }

  setAttributes(...[path, changes, options]: Parameters<Volume["setAttributes"]>): Promise<Stat> {
    return this.#transact(path, (c, tx) => {
      const inode = resolve(c, tx, path, options?.follow);
      setAttributes(c, inode, changes ?? {});
      return inode.stat();
    });
  }

  open(path: Path, options?: OpenOptions): Promise<FileHandle> {
    return this.#connection.run(path, (c) => open(this.#connection, c, path, options ?? {}));
  }

  readFile(path: Path): Promise<Uint8Array> {
    return this.#connection.run(path, (c) => contents.readFile(c, path));
  }

  writeFile(path: Path, data: Contents | string, options?: WriteFileOptions): Promise<Stat> {
    return this.#connection.run(path, (c) => {
      const write = new FileWrite(c, path, options ?? {});
      if (typeof data === "string") return write.run(encoder.encode(data));
      if (data instanceof Uint8Array) return write.run(data);
      const { uploads } = this.#connection;
      const upload = new Upload(data);
      uploads.add(upload);
      return write.run(upload).finally(() => uploads.delete(upload));
    });
  }

  splice(path: Path, offset: number, removeBytes: number, insert?: Uint8Array): Promise<void> {
    const bytes = insert ?? new Uint8Array();
    return this.#connection.run(path, (c) => contents.splice(c, path, offset, removeBytes, bytes));
  }

  truncate(path: Path, size: number): Promise<void> {
    return this.#connection.run(path, (c) => contents.truncate(c, path, size));
  }

  listXattrs(path: Path, options?: FollowOptions): Promise<string[]> {
    return this.#view(path, (c, tx) => xattrs.listXattrs(c, resolve(c, tx, path, options?.follow)));
  }

  getXattr(path: Path, name: string, options?: FollowOptions): Promise<Uint8Array> {
    return this.#view(
      path,
      (c, tx) => xattrs.getXattr(c, resolve(c, tx, path, options?.follow), name),
    );
  }

  setXattr(path: Path, name: string, value: Uint8Array, options?: SetXattrOptions): Promise<void> {
    const { follow, only } = options ?? {};
    return this.#transact(
      path,
      (c, tx) => xattrs.setXattr(c, resolve(c, tx, path, follow), name, value, only),
    );
  }

  removeXattr(path: Path, name: string, options?: FollowOptions): Promise<void> {
    return this.#transact(
      path,
      (c, tx) => xattrs.removeXattr(c, resolve(c, tx, path, options?.follow), name),
    );
  }

  whoami(): Promise<Identity> {
    const { drive, session } = this.#connection;
    return this.#connection.aside(() => {
      const user = session.user(drive.roll);
      return { ...user && { user: userOf(user) }, locked: isLocked(drive.roll) };
    });
  }

  login(name: string, password: string): Promise<User> {
    return this.#connection.aside(() => accounts.login(this.#connection, name, password));
  }

  createAccount(name: string, password: string): Promise<User> {
    return this.#connection.aside(() => accounts.createAccount(this.#connection, name, password));
  }

  removeAccount(name: string, password: string): Promise<void> {
    return this.#connection.aside(() => accounts.removeAccount(this.#connection, name, password));
  }

  setPassword(name: string, password: string): Promise<void> {
    return this.#connection.aside(() => accounts.setPassword(this.#connection, name, password));
  }

  users(): Promise<User[]> {
    const { drive, session } = this.#connection;
    return this.#connection.aside(() => {
      session.require(drive.roll);
      return drive.roll.table.accounts.map(userOf);
    });
  }

  info(): Promise<VolumeInfo> {
    return this.#view(undefined, ({ mount: { format } }, tx) => {
      const { readOnlyReason } = format.store;
      const usage = format.usage(tx);
      const availableBlocks = Math.max(0, usage.freeBlocks - (format.reservedBlocks ?? 0));
      return { ...format.info, ...usage, availableBlocks, ...readOnlyReason && { readOnlyReason } };
    });
  }

  stats(): Promise<VolumeStats> {
    return this.#connection.run(undefined, async ({ mount }) => {
      const disk = await diskCounters(this.host.device);
      return { cache: mount.format.store.counters, ...disk && { disk } };
    });
  }

  startTrace(): Promise<void> {
    return this.#connection.use(undefined, () => {
      this.#checkRoot("trace");
      return this.#connection.startTrace();
    });
  }

  stopTrace(): Promise<Trace> {
    return this.#connection.use(undefined, () => this.#connection.stopTrace());
  }

  format(options?: FormatOptions): Promise<void> {
    const { drive } = this.#connection;
    return this.#connection.aside(() =>
      drive.format(options ?? {}, () => this.#checkRoot("format the disk"))
    );
  }

  sync(): Promise<void> {
    return this.#connection.use(
      undefined,
      async () => await this.#connection.drive.mount?.format.store.sync(),
    );
  }

  commit(): Promise<void> {
    const isLazy = this.#connection.drive.options.commit === "lazy";
    return isLazy ? this.#connection.aside(() => {}) : this.sync();
  }

  shutdown(): Promise<void> {
    return this.#connection.aside(async () => {
      this.#checkRoot("stop the server");
      await this.sync();
      await this.host.onShutdown?.();
    });
  }

  async close(): Promise<void> {
    try {
      await this.#connection.close();
    } finally {
      await this.afterClose?.();
    }
  }

  #view<T>(subject: Subject, work: Work<T>): Promise<T> {
    return this.#connection.run(subject, (c) => c.mount.format.store.view((tx) => work(c, tx)));
  }

  #transact<T>(subject: Subject, work: Work<T>): Promise<T> {
    return this.#connection.run(
      subject,
      (c) => c.mount.filesFor(c.user).transact((tx) => work(c, tx)),
    );
  }

  #removing(subject: Subject, work: Work<namespace.Remains>): Promise<void> {
    return this.#connection.run(subject, async (c) => {
      const remains = await c.mount.filesFor(c.user).transact((tx) => work(c, tx));
      if (remains !== undefined) await c.mount.files.reap(remains);
    });
  }

  #checkRoot(action: string): void {
    const { drive, session } = this.#connection;
    checkRoot(session.require(drive.roll), action);
  }
}

function statOf(caller: Caller, inode: Inode, options: HoldOptions | undefined): Stat {
  if (options?.hold) hold(caller, inode);
  return inode.stat();
}
