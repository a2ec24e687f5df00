/**
 * The calls that look at and change names. Each is one transaction, from the first look-up to the
 * last time stamp, so none needs a lock. The checks stand in Linux's order, which decides the code
 * when several would fail.
 *
 * @module
 */

import { corrupt } from "../base/errors.ts";
import { decodeName } from "../base/names.ts";
import type { Transaction } from "../cache/transaction.ts";
import type { Format, Inode } from "../formats/format.ts";
import type { NewFile, Page, Stat } from "../formats/types.ts";
import { checkCount, checkNewFile } from "./arguments.ts";
import { create, nameChanged, plan } from "./creation.ts";
import { type Caller, requirePosix, requireWritable } from "./mount.ts";
import { type Destination, existing, resolve, walk } from "./paths.ts";
import {
  checkMayAdd,
  checkMayRemove,
  checkRights,
  checkUnrestricted,
  notPermitted,
  READ,
  SEARCH,
  WRITE,
} from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { Path, StatEntry } from "./types.ts";

/** The number of an inode that was too large to free in the transaction, and has to be reaped. */
export type Remains = number | undefined;

export function realPath(caller: Caller, tx: Transaction, path: string): string {
  if (typeof path !== "string") throw new Refusal("EINVAL", "a path must be a string");
  const trail: string[] = [];
  resolve(caller, tx, path, true, trail);
  return `/${trail.join("/")}`;
}

export function access(caller: Caller, tx: Transaction, path: Path, rights: number): void {
  checkCount("the rights", rights, READ | WRITE | SEARCH);
  const inode = resolve(caller, tx, path);
  const isStored = inode.type === "file" || inode.type === "directory";
  if (rights & WRITE && isStored) requireWritable(caller.mount);
  checkRights(caller, inode, rights);
}

export function readLink(caller: Caller, tx: Transaction, path: Path): string {
  const inode = resolve(caller, tx, path, false);
  if (inode.type !== "symlink") throw new Refusal("EINVAL", "not a symbolic link");
  return decodeName(caller.mount.format.readLink(inode));
}

export function list(
  caller: Caller,
  tx: Transaction,
  path: Path,
  cursor: number,
  rights = READ,
): Page {
  const { format, holds } = caller.mount;
  checkCount("a cursor", cursor);
  const directory = resolve(caller, tx, path);
  if (directory.type !== "directory") throw new Refusal("ENOTDIR");
  checkRights(caller, directory, rights);
  return holds.isNameless(directory.number) ? { entries: [] } : format.list(directory, cursor);
}

export function listStats(
  caller: Caller,
  tx: Transaction,
  path: Path,
  cursor: number,
): Page<StatEntry> {
  const page = list(caller, tx, path, cursor, READ | SEARCH);
  const statOf = (inode: number): Stat => caller.mount.format.inode(tx, inode).stat();
  const entries = page.entries.map(({ name, inode, type }) => (
    { name, inode, type, stat: statOf(inode) }
  ));
  return { ...page, entries };
}

export function make(caller: Caller, tx: Transaction, path: Path, file: NewFile): Inode {
  checkNewFile(file ?? {}, caller.mount.format.info.blockBytes);
  const place = freePlace(caller, tx, path, file.type === "directory");
  return create(caller, place, plan(caller, place.directory, file, file.type));
}

export function link(caller: Caller, tx: Transaction, from: Path, to: Path): Inode {
  const { mount } = caller;
  const inode = resolve(caller, tx, from, false);
  const place = freePlace(caller, tx, to, false);
  checkMayAdd(caller, place.directory);
  requirePosix(mount, "hard links");
  checkUnrestricted(inode);
  if (inode.type === "directory") throw notPermitted("a directory cannot have a hard link");
  if (inode.links === 0) throw new Refusal("ENOENT", "the file has been removed");
  mount.accounts.guardInode(caller, inode);
  const now = mount.now();
  mount.format.link(place, inode);
  inode.update({ ctime: now });
  nameChanged(caller, place, now);
  return inode;
}

export function unlink(caller: Caller, tx: Transaction, path: Path): Remains {
  const place = walk(caller, tx, path, "never");
  if (place.special !== undefined) throw new Refusal("EISDIR");
  const inode = existing(place);
  if (!place.trailingSlash) checkMayRemove(caller, place.directory, inode);
  if (inode.type === "directory") throw new Refusal("EISDIR");
  return removeName(caller, place, inode);
}

export function rmdir(caller: Caller, tx: Transaction, path: Path): Remains {
  const place = walk(caller, tx, path, "never");
  if (place.special === "") throw new Refusal("EBUSY", "the root cannot be removed");
  if (place.special === ".") throw new Refusal("EINVAL", `"." cannot be removed`);
  if (place.special === "..") throw new Refusal("ENOTEMPTY");
  const { inode } = place;
  if (inode === undefined) throw new Refusal("ENOENT");
  checkMayRemove(caller, place.directory, inode);
  if (inode.type !== "directory") throw new Refusal("ENOTDIR");
  if (!caller.mount.format.isEmpty(inode)) throw new Refusal("ENOTEMPTY");
  return removeName(caller, place, inode);
}

export function rename(
  caller: Caller,
  tx: Transaction,
  fromPath: Path,
  toPath: Path,
  replace: boolean,
): Remains {
  const { mount, mount: { format } } = caller;
  const from = walk(caller, tx, fromPath, "never");
  const to = walk(caller, tx, toPath, "never");
  if (from.special !== undefined || (to.special !== undefined && replace)) {
    throw new Refusal("EBUSY", `the root, "." and ".." cannot be moved or replaced`);
  }
  if (to.special !== undefined) throw new Refusal("EEXIST");
  const { inode } = from;
  const { inode: replaced } = to;
  if (inode === undefined) throw new Refusal("ENOENT");
  if (replaced && !replace) throw new Refusal("EEXIST");
  const isDirectory = inode.type === "directory";
  if (!isDirectory && (from.trailingSlash || to.trailingSlash)) throw new Refusal("ENOTDIR");
  const changesParent = from.directory.number !== to.directory.number;
  if (changesParent && contains(format, inode, to.directory)) {
    throw new Refusal("EINVAL", "a directory cannot be moved into itself");
  }
  if (changesParent && replaced && contains(format, replaced, from.directory)) {
    throw new Refusal("ENOTEMPTY");
  }
  if (replaced?.number === inode.number) return undefined;

  checkMayRemove(caller, from.directory, inode);
  if (replaced === undefined) checkMayAdd(caller, to.directory);
  else {
    checkMayRemove(caller, to.directory, replaced);
    if (isDirectory !== (replaced.type === "directory")) {
      throw new Refusal(isDirectory ? "ENOTDIR" : "EISDIR");
    }
  }
  if (isDirectory && changesParent) checkRights(caller, inode, WRITE); // Its ".." changes.
  if (isDirectory && replaced && !format.isEmpty(replaced)) throw new Refusal("ENOTEMPTY");

  const now = mount.now();
  nameChanged(caller, from, now);
  nameChanged(caller, to, now);
  // A driver may keep state in an inode's view, so one directory must not be seen through two.
  const target = changesParent ? to : { directory: from.directory, name: to.name };
  format.rename(from, target, inode, replaced);
  inode.update({ ctime: now });
  replaced?.update({ ctime: now });
  return replaced && mount.holds.unlinked(replaced);
}

function freePlace(caller: Caller, tx: Transaction, path: Path, directory: boolean): Destination {
  const place = walk(caller, tx, path, "never");
  if (place.inode) throw new Refusal("EEXIST");
  if (place.trailingSlash && !directory) throw new Refusal("ENOENT");
  return place;
}

function removeName(caller: Caller, place: Destination, inode: Inode): Remains {
  const { mount } = caller;
  const now = mount.now();
  nameChanged(caller, place, now);
  mount.format.unlink(place, inode);
  inode.update({ ctime: now });
  return mount.holds.unlinked(inode);
}

/** Whether `directory` is `outer`, or lies somewhere under it. */
function contains(format: Format, outer: Inode, directory: Inode): boolean {
  if (outer.type !== "directory") return false;
  const seen = new Set<number>();
  for (let { number } = directory; number !== outer.number;) {
    if (number === format.info.rootInode) return false;
    const inode = format.inode(directory.tx, number);
    if (seen.has(number)) {
      const { start } = format.blockMap(inode).find(0, 1);
      throw corrupt("directory", start, `inode ${number} is its own ancestor`);
    }
    seen.add(number);
    number = format.parent(inode);
  }
  return true;
}
