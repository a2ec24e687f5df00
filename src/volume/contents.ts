/**
 * The calls that read and change what a file holds, by path. They may take many transactions, so
 * each finds the inode and holds it in the first, and then works under the inode's lock. Whatever
 * happens to the name meanwhile, the call ends on the file that it began on.
 *
 * @module
 */

import type { Transaction } from "../cache/transaction.ts";
import { readAt } from "../formats/file-reader.ts";
import type { Inode } from "../formats/format.ts";
import { checkBytes, checkCount } from "./arguments.ts";
import { contentsChanged } from "./attributes.ts";
import { type Caller, type Mount, requireWritable } from "./mount.ts";
import { type Destination, resolve, walk } from "./paths.ts";
import { checkRights, checkUnrestricted, READ, WRITE } from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { Path } from "./types.ts";

/** The most that `readFile` gives. */
export const MAX_WHOLE_FILE_BYTES = 2 ** 31 - 1;

export function readFile(caller: Caller, path: Path): Promise<Uint8Array> {
  return withFile(caller, path, READ, false, (number) => readWhole(caller.mount, number));
}

export function truncate(caller: Caller, path: Path, size: number): Promise<void> {
  const { mount, user } = caller;
  checkCount("a size", size);
  return withFile(caller, path, WRITE, false, async (number) => {
    using _lock = await mount.locks.write(number);
    await mount.filesFor(user).truncate(number, size, (inode) => contentsChanged(caller, inode));
  });
}

export function splice(
  caller: Caller,
  path: Path,
  offset: number,
  removeBytes: number,
  insert: Uint8Array,
): Promise<void> {
  const { mount, user } = caller;
  checkCount("an offset", offset);
  checkCount("a length", removeBytes);
  checkBytes("the data", insert);
  const appends = offset >= mount.format.info.maxFileBytes;
  return withFile(caller, path, WRITE, appends, async (number) => {
    using _lock = await mount.locks.write(number);
    const touch = (inode: Inode): void => contentsChanged(caller, inode);
    await mount.filesFor(user).splice(number, offset, removeBytes, insert, touch);
  });
}

/** All that a held file holds, as it was at one moment. */
export async function readWhole({ format, locks }: Mount, number: number): Promise<Uint8Array> {
  using _lock = await locks.read(number);
  const size = await format.store.view((tx) => format.inode(tx, number).size);
  if (size > MAX_WHOLE_FILE_BYTES) {
    throw new Refusal(
      "EFBIG",
      `its ${size} bytes are too many to read at once: open and stream it`,
    );
  }
  const bytes = new Uint8Array(size);
  if (size > 0) await readAt(format, number, 0, bytes);
  return bytes;
}

/** Where a file is, or may be made. As with O_EXCL, `mustBeNew` follows no link at the end. */
export function fileOrFreePlace(
  caller: Caller,
  tx: Transaction,
  path: Path,
  mustBeNew: boolean | undefined,
): Destination {
  const place = walk(caller, tx, path, mustBeNew ? "never" : "without a slash");
  if (place.trailingSlash && place.special === undefined) {
    throw new Refusal("EISDIR", `a path that ends in "/" can only name a directory`);
  }
  if (place.inode && mustBeNew) throw new Refusal("EEXIST");
  return place;
}

/** Requires a regular file that the caller may use with these rights. */
export function checkMayOpen(caller: Caller, inode: Inode, rights: number, appends: boolean): void {
  if (inode.type === "directory") throw new Refusal("EISDIR");
  if (inode.type !== "file") throw new Refusal("EINVAL", "not a regular file");
  if (rights & WRITE) requireWritable(caller.mount);
  checkRights(caller, inode, rights);
  if (!(rights & WRITE)) return;
  if (!appends) checkUnrestricted(inode);
  caller.mount.accounts.checkMayChange(caller, inode);
}

async function withFile<T>(
  caller: Caller,
  path: Path,
  rights: number,
  appends: boolean,
  work: (number: number) => Promise<T>,
): Promise<T> {
  const { format, holds } = caller.mount;
  const number = await format.store.view((tx) => {
    const inode = resolve(caller, tx, path);
    checkMayOpen(caller, inode, rights, appends);
    return holds.take(inode);
  });
  try {
    return await work(number);
  } finally {
    await holds.release(number);
  }
}
