/** The file API across the network: each method, as a call of the file protocol. @module */

import { SfsError } from "../base/errors.ts";
import type { Contents, NewFile, Page, Stat } from "../formats/types.ts";
import type { FileHandle } from "../volume/handle.ts";
import { explain, Refusal } from "../volume/refusal.ts";
import type { Trace } from "../volume/trace/types.ts";
import type * as api from "../volume/types.ts";
import type { FollowOptions, HoldOptions, Path } from "../volume/types.ts";
import { Upload } from "../volume/upload.ts";
import { Volume } from "../volume/volume.ts";
import type { RemoteVolume } from "./connect.ts";
import type { Args, CallName, Line, Result } from "./line.ts";
import type { Link } from "./link.ts";
import { checkBuffer, PIECE_BYTES } from "./pieces.ts";
import { readFile } from "./read-file.ts";
import { RemoteHandle } from "./remote-handle.ts";
import { send, type Ways } from "./sender.ts";

/** The volume at the other end of a link. */
export class LinkedVolume extends Volume implements RemoteVolume {
  override readonly remote = true;
  readonly #link: Link;
  readonly #sources = new Set<Upload>();
  #closing: Promise<void> | undefined;

  constructor(link: Link) {
    super();
    this.#link = link;
  }

  reconnect(): Promise<void> {
    return this.#link.reconnect();
  }

  stat(path: Path, { follow, hold }: FollowOptions & HoldOptions = {}): Promise<Stat> {
    return this.#link.ask(async (line) =>
      noteHold(line, hold, await line.call("stat", { path, follow, hold }))
    );
  }

  async release(inode: number, count = 1): Promise<void> {
    const { line, staleHolds } = this.#link;
    // The older holds go first: the same inode may be held anew, by someone who still needs it.
    const stale = Math.min(count, staleHolds.get(inode) ?? 0);
    staleHolds.add(inode, -stale);
    if (stale === count) return;
    line.held.add(inode, stale - count);
    await line.call("release", { inode, count: count - stale }).catch((error) => {
      if (error !== line.lost) throw error;
    });
  }

  realPath(path: string): Promise<string> {
    return this.#ask("realPath", { path });
  }

  access(path: Path, rights: number): Promise<void> {
    return this.#ask("access", { path, rights });
  }

  list(path: Path, cursor = 0): Promise<Page> {
    return this.#ask("list", { path, cursor });
  }

  listStats(path: Path, cursor = 0): Promise<Page<api.StatEntry>> {
    return this.#ask("listStats", { path, cursor });
  }

  make(path: Path, file: NewFile, { hold }: HoldOptions = {}): Promise<Stat> {
    return this.#link.change(async (line) =>
      noteHold(line, hold, await line.call("make", { path, file, hold }))
    );
  }

  link(existing: Path, path: Path, { hold }: HoldOptions = {}): Promise<Stat> {
    return this.#link.change(async (line) =>
      noteHold(line, hold, await line.call("link", { existing, path, hold }))
    );
  }

  unlink(path: Path): Promise<void> {
    return this.#change("unlink", { path });
  }

  rmdir(path: Path): Promise<void> {
    return this.#change("rmdir", { path });
  }

  rename(from: Path, to: Path, options?: { replace?: boolean }): Promise<void> {
    return this.#change("rename", { ...options, from, to });
  }

  readLink(path: Path): Promise<string> {
    return this.#ask("readLink", { path });
  }

  setAttributes(
    path: Path,
    changes: Parameters<Volume["setAttributes"]>[1],
    options?: FollowOptions,
  ): Promise<Stat> {
    return this.#change("setAttributes", { ...options, path, changes });
  }

  open(path: Path, options: api.OpenOptions = {}): Promise<FileHandle> {
    const open = async (line: Line): Promise<FileHandle> => {
      const { handle, stat } = await line.call("open", { path, options });
      noteHold(line, options.hold, stat);
      return new RemoteHandle(this.#link, line, handle, stat, options.append ?? false);
    };
    const changes = options.create || options.createNew || options.truncate;
    return changes ? this.#link.change(open) : this.#link.ask(open);
  }

  readFile(path: Path): Promise<Uint8Array> {
    return this.#link.ask((line) => readFile(line, path));
  }

  writeFile(
    path: Path,
    contents: Contents | string,
    options: api.WriteFileOptions = {},
  ): Promise<Stat> {
    const bytes = typeof contents === "string" ? new TextEncoder().encode(contents) : contents;
    return this.#link.change(async (line) =>
      await this.#send(line, path, bytes, {
        whole: (data) => line.call("writeFile", { path, options }, { data }),
        begin: (upload) => line.call("beginWriteFile", { upload, path, options }),
      }) as Stat
    );
  }

  splice(
    path: Path,
    offset: number,
    removeBytes: number,
    insert: Uint8Array = new Uint8Array(),
  ): Promise<void> {
    const edit = { path, offset, removeBytes };
    return this.#link.change(async (line) => {
      const insertBytes = checkBuffer(insert).length;
      await this.#send(line, path, insert, {
        whole: (data) => line.call("splice", edit, { data }),
        begin: (upload) => line.call("beginSplice", { upload, ...edit, insertBytes }),
      });
    });
  }

  truncate(path: Path, size: number): Promise<void> {
    return this.#change("truncate", { path, size });
  }

  listXattrs(path: Path, options?: FollowOptions): Promise<string[]> {
    return this.#ask("listXattrs", { ...options, path });
  }

  getXattr(path: Path, name: string, options?: FollowOptions): Promise<Uint8Array> {
    return this.#ask("getXattr", { ...options, path, name });
  }

  async setXattr(
    path: Path,
    name: string,
    value: Uint8Array,
    options?: api.SetXattrOptions,
  ): Promise<void> {
    await this.#change("setXattr", { ...options, path, name, value: checkBuffer(value) });
  }

  removeXattr(path: Path, name: string, options?: FollowOptions): Promise<void> {
    return this.#change("removeXattr", { ...options, path, name });
  }

  whoami(): Promise<api.Identity> {
    return this.#ask("whoami", {});
  }

  login(name: string, password: string): Promise<api.User> {
    return this.#link.login({ name, password }, (line) => line.call("login", { name, password }));
  }

  createAccount(name: string, password: string): Promise<api.User> {
    return this.#change("createAccount", { name, password });
  }

  async removeAccount(name: string, password: string): Promise<void> {
    await this.#change("removeAccount", { name, password });
    // Removing one's own account logs out.
    if (this.#link.credentials?.name === name) this.#link.credentials = undefined;
  }

  async setPassword(name: string, password: string): Promise<void> {
    const { user } = await this.whoami();
    await this.#change("setPassword", { name, password });
    // That includes the root of an open volume, who from now on has to log in.
    if (user?.name === name) this.#link.credentials = { name, password };
  }

  users(): Promise<api.User[]> {
    return this.#ask("users", {});
  }

  info(): Promise<api.VolumeInfo> {
    return this.#ask("info", {});
  }

  stats(): Promise<api.VolumeStats> {
    return this.#ask("stats", {});
  }

  startTrace(): Promise<void> {
    return this.#ask("startTrace", {});
  }

  stopTrace(): Promise<Trace> {
    return this.#ask("stopTrace", {});
  }

  format(options: api.FormatOptions = {}): Promise<void> {
    return this.#change("format", options);
  }

  /** Fails with `EIO`, once, if the server has restarted with changes that were not yet durable. */
  sync(): Promise<void> {
    return this.#link.keep("sync");
  }

  commit(): Promise<void> {
    return this.#link.keep("commit");
  }

  async shutdown(): Promise<void> {
    if (this.#link.ledger.unsynced) await this.sync();
    await this.#change("shutdown", {});
    await (this.#closing ??= this.#link.close());
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    const link = this.#link;
    for (const source of this.#sources) {
      source.interrupt(new Refusal("EBADF", "the volume has been closed"));
    }
    try {
      await link.settled();
      if (link.ledger.unsynced) await this.sync();
    } finally {
      await link.close();
    }
  }

  #ask<Name extends CallName>(name: Name, args: Args<Name>): Promise<Result<Name>> {
    return this.#link.ask((line) => line.call(name, args));
  }

  #change<Name extends CallName>(name: Name, args: Args<Name>): Promise<Result<Name>> {
    return this.#link.change((line) => line.call(name, args));
  }

  async #send(line: Line, path: Path, contents: Contents, ways: Ways): Promise<Stat | void> {
    const inHand = contents instanceof Uint8Array;
    if (inHand && contents.length <= PIECE_BYTES) return await ways.whole(contents);
    if (inHand) return await send(line, [contents], ways);
    let source: Upload | undefined;
    try {
      this.#sources.add(source = new Upload(contents));
      return await send(line, source, ways);
    } catch (error) {
      throw error instanceof SfsError ? error : explain(error, path);
    } finally {
      this.#sources.delete(source!);
    }
  }
}

function noteHold(line: Line, hold: boolean | undefined, stat: Stat): Stat {
  if (hold) line.held.add(stat.inode, 1);
  return stat;
}
