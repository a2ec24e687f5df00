/**
 * The file API, the same for a local image and a remote server. The abstract methods are all that
 * the two differ in; the rest is built on those.
 *
 * A call that changes one file is atomic. Changes are durable after {@linkcode Volume.sync}, and
 * within five seconds otherwise. A failure is an `SfsError` with the code that Linux would give.
 *
 * @module
 */

import { hasCode } from "../base/errors.ts";
import type { Attributes, Contents, DirEntry, NewFile, Page, Stat } from "../formats/types.ts";
import type { FileHandle } from "./handle.ts";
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

/** One user's connection to a volume's files. */
export abstract class Volume implements AsyncDisposable {
  /** Whether calls cross a network, so that it pays to have many in flight at once. */
  readonly remote: boolean = false;

  /** A file's attributes. */
  abstract stat(path: Path, options?: FollowOptions & HoldOptions): Promise<Stat>;
  /** Gives back `count` holds of an inode; by default, one. */
  abstract release(inode: number, count?: number): Promise<void>;
  /** The absolute path with no ".", ".." or symbolic link in it. */
  abstract realPath(path: string): Promise<string>;
  /** Fails unless the user has these rights: 4 read, 2 write, 1 execute or search. */
  abstract access(path: Path, rights: number): Promise<void>;
  /** One page of a directory, in no particular order. */
  abstract list(path: Path, cursor?: number): Promise<Page>;
  /** The same with each file's attributes, which needs search permission too. */
  abstract listStats(path: Path, cursor?: number): Promise<Page<StatEntry>>;

  /** Makes an empty file of any type. Unless set, a directory's mode is 0755 and a file's 0644. */
  abstract make(path: Path, file: NewFile, options?: HoldOptions): Promise<Stat>;
  /** Gives a file another name. */
  abstract link(existing: Path, path: Path, options?: HoldOptions): Promise<Stat>;
  /** Removes a name of anything but a directory. */
  abstract unlink(path: Path): Promise<void>;
  /** Removes an empty directory. */
  abstract rmdir(path: Path): Promise<void>;
  /** Moves a name, replacing what is at `to` unless `replace` is false. */
  abstract rename(from: Path, to: Path, options?: { replace?: boolean }): Promise<void>;
  /** The target of a symbolic link. */
  abstract readLink(path: Path): Promise<string>;
  /** Changes mode, owner or times. A time of "now" needs only write permission. */
  abstract setAttributes(
    path: Path,
    changes: Omit<Attributes, "atime" | "mtime"> & {
      atime?: Attributes["atime"] | "now";
      mtime?: Attributes["mtime"] | "now";
    },
    options?: FollowOptions,
  ): Promise<Stat>;

  /** Opens a regular file. It stays usable until closed, even if it loses its last name. */
  abstract open(path: Path, options?: OpenOptions): Promise<FileHandle>;
  /** A whole file, as it was at one moment. For a large one, `open` it and stream. */
  abstract readFile(path: Path): Promise<Uint8Array>;
  /** Makes or replaces a file. Whatever happens, it is wholly old or wholly new. */
  abstract writeFile(
    path: Path,
    contents: Contents | string,
    options?: WriteFileOptions,
  ): Promise<Stat>;
  /**
   * Replaces `removeBytes` bytes at `offset` with `insert`, atomically, at the cost of the tail
   * after the edit. An offset past the end appends, and removal stops at the end.
   */
  abstract splice(
    path: Path,
    offset: number,
    removeBytes: number,
    insert?: Uint8Array,
  ): Promise<void>;
  /** Shortens a file, or lengthens it with a hole. */
  abstract truncate(path: Path, size: number): Promise<void>;

  /** The names of a file's extended attributes, such as "user.comment". */
  abstract listXattrs(path: Path, options?: FollowOptions): Promise<string[]>;
  /** An extended attribute's value. An ACL comes in the form that Linux's getxattr gives. */
  abstract getXattr(path: Path, name: string, options?: FollowOptions): Promise<Uint8Array>;
  /** Sets an extended attribute. */
  abstract setXattr(
    path: Path,
    name: string,
    value: Uint8Array,
    options?: SetXattrOptions,
  ): Promise<void>;
  /** Removes an extended attribute. */
  abstract removeXattr(path: Path, name: string, options?: FollowOptions): Promise<void>;

  /** Who this connection is. It answers even before a login, and on a blank disk. */
  abstract whoami(): Promise<Identity>;
  /** Becomes that user. */
  abstract login(name: string, password: string): Promise<User>;
  /** Makes an account and its home directory, without logging in. `EEXIST` if it exists. */
  abstract createAccount(name: string, password: string): Promise<User>;
  /** Removes an account, given its password. Its files stay. */
  abstract removeAccount(name: string, password: string): Promise<void>;
  /** Sets one's own password or, as root, anyone's. Setting root's locks the volume. */
  abstract setPassword(name: string, password: string): Promise<void>;
  /** The accounts, root first. */
  abstract users(): Promise<User[]>;

  /** What the volume is and how full it is. */
  abstract info(): Promise<VolumeInfo>;
  /** The cache's and the disk's counters. */
  abstract stats(): Promise<VolumeStats>;
  /** Starts recording what the cache and the disk do, for every connection. Root only. */
  abstract startTrace(): Promise<void>;
  /** Ends the recording that this connection started, and gives it. */
  abstract stopTrace(): Promise<Trace>;
  /** Erases every file, keeping root's password. Root only. */
  abstract format(options?: FormatOptions): Promise<void>;
  /** Makes every change so far durable. */
  abstract sync(): Promise<void>;
  /** Ends a command: the same as `sync`, unless the volume was opened to commit lazily. */
  abstract commit(): Promise<void>;
  /** Stops the file server and then its disk server, where there are any. Root only. */
  abstract shutdown(): Promise<void>;
  /** Ends this connection, closing its handles. Its changes are durable afterwards. */
  abstract close(): Promise<void>;

  /** The same as {@linkcode Volume.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A file's attributes; of a symbolic link, the link's own. */
  lstat(path: Path): Promise<Stat> {
    return this.stat(path, { follow: false });
  }

  /** Every entry of a directory, in no particular order. */
  async *readDir(path: Path): AsyncGenerator<DirEntry> {
    for (let cursor: number | undefined = 0; cursor !== undefined;) {
      const page: Page = await this.list(path, cursor);
      yield* page.entries;
      cursor = page.next;
    }
  }

  /** Every entry of a directory with its attributes, in no particular order. */
  async *readDirStats(path: Path): AsyncGenerator<StatEntry> {
    for (let cursor: number | undefined = 0; cursor !== undefined;) {
      const page: Page<StatEntry> = await this.listStats(path, cursor);
      yield* page.entries;
      cursor = page.next;
    }
  }

  /** A whole file as UTF-8 text. */
  async readTextFile(path: Path): Promise<string> {
    return new TextDecoder().decode(await this.readFile(path));
  }

  /** Adds bytes to the end of a file, atomically. */
  appendFile(path: Path, bytes: Uint8Array): Promise<void> {
    return this.splice(path, Number.MAX_SAFE_INTEGER, 0, bytes);
  }

  /** Makes a symbolic link at `path`. */
  symlink(target: string, path: Path): Promise<Stat> {
    return this.make(path, { type: "symlink", target });
  }

  /** Makes a directory. With `recursive` it makes the parents too, and may already exist. */
  async mkdir(path: string, options: Attributes & { recursive?: boolean } = {}): Promise<void> {
    const { recursive, ...attributes } = options;
    const make = async (): Promise<void> => {
      try {
        await this.make(path, { ...attributes, type: "directory" });
      } catch (error) {
        if (!recursive || !hasCode(error, "EEXIST", "EROFS")) throw error;
        const found = await this.stat(path).catch(() => undefined);
        if (found?.type !== "directory") throw error;
      }
    };
    try {
      await make();
    } catch (error) {
      if (!recursive || !hasCode(error, "ENOENT")) throw error;
      const parent = path.replace(/[^/]+\/*$/, "");
      if (parent === "" || parent === path) throw error;
      await this.mkdir(parent, { recursive });
      await make();
    }
  }

  /** Removes a file or an empty directory. With `recursive`, a directory and all that it holds. */
  async remove(path: string, options: { recursive?: boolean } = {}): Promise<void> {
    if ((await this.lstat(path)).type !== "directory") return await this.unlink(path);
    try {
      return await this.rmdir(path);
    } catch (error) {
      // What could not be removed even if it were empty, such as "/" or "link/", is left whole.
      const endsInDots = /(^|\/)\.\.\/*$/.test(path);
      if (!options.recursive || !hasCode(error, "ENOTEMPTY") || endsInDots) throw error;
    }
    await this.#removeTree(await this.realPath(path));
  }

  async #removeTree(path: string): Promise<void> {
    for await (const { name, type } of this.readDir(path)) {
      const child = `${path}/${name}`;
      await (type === "directory" ? this.#removeTree(child) : this.unlink(child));
    }
    await this.rmdir(path);
  }
}
