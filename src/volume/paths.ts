/** Turns a path into an inode, or into the place where one could be, as Linux does. @module */

import { decodeName, encodeName } from "../base/names.ts";
import type { Transaction } from "../cache/transaction.ts";
import type { Inode, Place } from "../formats/format.ts";
import { checkCount, checkPathText } from "./arguments.ts";
import type { Caller } from "./mount.ts";
import { checkRights, SEARCH } from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { Path } from "./types.ts";

const MAX_LINKS_FOLLOWED = 40;
const SLASH = 0x2f;
const NO_NAME = new Uint8Array();

/** Where a path leads. It is a real place only if it has no {@linkcode Destination.special}. */
export interface Destination extends Place {
  /** Absent if the last name is free. */
  readonly inode: Inode | undefined;
  /** Set if the path ends in "." or "..", or has no name in it at all (""). */
  readonly special: "" | "." | ".." | undefined;
  readonly trailingSlash: boolean;
}

/**
 * When a symbolic link at the end of a path is followed. A call that looks at the link itself still
 * follows "link/"; one that may make a file does the opposite; one that only adds or removes a name
 * never follows.
 */
export type Follow = "always" | "with a slash" | "without a slash" | "never";

/** The inode that a path names. `trail` collects the names that lead straight to it. */
export function resolve(
  caller: Caller,
  tx: Transaction,
  path: Path,
  follow = true,
  trail?: string[],
): Inode {
  return existing(walk(caller, tx, path, follow ? "always" : "with a slash", trail));
}

/** The inode at a destination, which must have one, and a directory if the path ended in "/". */
export function existing({ inode, trailingSlash }: Destination): Inode {
  if (inode === undefined) throw new Refusal("ENOENT");
  if (trailingSlash && inode.type !== "directory") throw new Refusal("ENOTDIR");
  return inode;
}

/** Follows a path to its last name, which need not exist. */
export function walk(
  caller: Caller,
  tx: Transaction,
  path: Path,
  follow: Follow,
  trail?: string[],
): Destination {
  const { format } = caller.mount;
  let text = typeof path === "string" ? path : path?.path;
  checkPathText("a path", text);
  let directory = format.inode(tx, startOf(caller, path));
  for (let at = skipSlashes(text, 0), links = 0; at < text.length;) {
    const slash = text.indexOf("/", at);
    const end = slash < 0 ? text.length : slash;
    const word = text.slice(at, end);
    const special = word === "." || word === ".." ? word : undefined;
    const name = special ? NO_NAME : encodeName(word);
    const inode = lookUp(caller, directory, name, special);
    at = skipSlashes(text, end);
    const isLast = at === text.length;
    const trailingSlash = at > end;
    const follows = !isLast || follow === "always" ||
      follow === (trailingSlash ? "with a slash" : "without a slash");

    if (inode?.type === "symlink" && follows) {
      if (++links > MAX_LINKS_FOLLOWED) {
        throw new Refusal("ELOOP", "too many levels of symbolic links");
      }
      const target = decodeName(format.readLink(inode));
      if (target === "") throw new Refusal("ENOENT");
      text = target + text.slice(end);
      at = skipSlashes(text, 0);
      if (at > 0) {
        directory = format.inode(tx, format.info.rootInode);
        trail?.splice(0);
      }
      continue;
    }
    if (special === "..") trail?.pop();
    else if (!special) trail?.push(word);
    if (isLast) return { directory, name, inode, special, trailingSlash };
    if (inode === undefined) throw new Refusal("ENOENT");
    directory = inode;
  }
  return { directory, name: NO_NAME, inode: directory, special: "", trailingSlash: false };
}

function startOf({ mount, held }: Caller, path: Path): number {
  const { rootInode } = mount.format.info;
  if (path === "") throw new Refusal("ENOENT");
  if (typeof path === "string" || path.path.startsWith("/")) return rootInode;
  checkCount("an inode number", path.at);
  if (path.at === rootInode || held.has(path.at)) return path.at;
  throw new Refusal("ESTALE", "the inode is not held: it was released, or the disk was formatted");
}

/** One step of a path: the inode under a name in a directory, if the name is there. */
export function lookUp(
  caller: Caller,
  directory: Inode,
  name: Uint8Array,
  special?: "." | "..",
): Inode | undefined {
  const { format, format: { info }, holds, tracedNames } = caller.mount;
  if (directory.type !== "directory") throw new Refusal("ENOTDIR");
  checkRights(caller, directory, SEARCH);
  if (special === ".") return directory;
  // The parent of a removed directory may be gone too.
  if (holds.isNameless(directory.number)) {
    throw new Refusal("ENOENT", "the directory has been removed");
  }
  if (name.length > info.maxNameBytes) {
    throw new Refusal(
      "ENAMETOOLONG",
      `name too long: it has ${name.length} bytes, and ${info.type} allows ${info.maxNameBytes}`,
    );
  }
  const number = special ? format.parent(directory) : format.lookup(directory, name);
  if (number === undefined) return undefined;
  if (!special) { for (const names of tracedNames) names.note({ directory, name }, number); }
  return format.inode(directory.tx, number);
}

function skipSlashes(text: string, at: number): number {
  while (at < text.length && text.charCodeAt(at) === SLASH) at++;
  return at;
}
