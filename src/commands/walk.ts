/** A walk over everything below a directory, which ends even on a damaged volume. @module */

import { SfsError } from "../base/errors.ts";
import type { DirEntry } from "../formats/types.ts";
import { childPath } from "../transfer/tree.ts";
import type { Session } from "./session.ts";

/** An entry, and where the walk found it. The top directory's own entries have depth 1. */
export type Found<Entry> = Entry & { readonly path: string; readonly depth: number };

/**
 * Every entry below the directory with that path and inode, as `list` gives them. A directory
 * comes after its contents. Symbolic links are not followed.
 */
export async function* walk<Entry extends DirEntry>(
  session: Session,
  path: string,
  inode: number,
  list: (path: string) => AsyncIterator<Entry>,
): AsyncGenerator<Found<Entry>> {
  const open = [{ path, inode, entries: list(path), self: undefined as Found<Entry> | undefined }];
  for (let directory = open.at(-1); directory !== undefined; directory = open.at(-1)) {
    await session.breathe();
    const next = await directory.entries.next();
    if (next.done) {
      open.pop();
      if (directory.self !== undefined) yield directory.self;
      continue;
    }
    const { name, inode, type } = next.value;
    const found = { ...next.value, path: childPath(directory.path, name), depth: open.length };
    if (type !== "directory") yield found;
    else if (open.some((above) => above.inode === inode)) throw containsItself(found.path);
    else open.push({ path: found.path, inode, entries: list(found.path), self: found });
  }
}

function containsItself(path: string): SfsError {
  return new SfsError(
    "EUCLEAN",
    `the directory ${path} contains itself: run "sfs fsck DISK --repair"`,
  );
}
