/** The requests on open directories. @module */

import { roundUp } from "../../base/bytes.ts";
import { encodeName } from "../../base/names.ts";
import { type Stat, TYPE_BITS } from "../../formats/types.ts";
import { READ } from "../../volume/permissions.ts";
import { type Context, type Handler, putEntry, putNoEntry, shownInode } from "../context.ts";
import { Listing } from "../listing.ts";
import type { Node } from "../nodes.ts";
import * as fuse from "../protocol.ts";
import type { Request } from "../request.ts";
import { HELD } from "./names.ts";

const NAME_ALIGNMENT = 8;

export const OPENDIR: Handler = async ({ volume, nodes, listings }, request) => {
  const directory = nodes.get(request.header.nodeid);
  await volume.access(directory.path(), READ);
  request.put(fuse.OpenOut).fh = listings.add(new Listing(volume, directory));
};

export const RELEASEDIR: Handler = ({ listings }, request) => {
  listings.remove(request.take(fuse.ReleaseIn).fh);
};

export const READDIR: Handler = (context, request) => readDirectory(context, request, false);

/** Each entry comes with its look-up, which saves `ls -l` a request for every name. */
export const READDIRPLUS: Handler = (context, request) => readDirectory(context, request, true);

async function readDirectory(context: Context, request: Request, plus: boolean): Promise<void> {
  const { fh, offset: asked, size } = request.take(fuse.ReadIn);
  const listing = context.listings.get(fh);
  const { directory } = listing;
  const { offset, entries } = await listing.from(asked);

  const fixedBytes = fuse.Dirent.sizeBytes +
    (plus ? fuse.EntryOut.sizeBytes + fuse.Attr.sizeBytes : 0);
  const names: Uint8Array[] = [];
  for (let room = size; names.length < entries.length;) {
    const name = encodeName(entries[names.length].name);
    if ((room -= fixedBytes + roundUp(name.length, NAME_ALIGNMENT)) < 0) break;
    names.push(name);
  }
  const stats = plus
    ? await Promise.all(names.map((_, i) => lookUp(context, directory, entries[i].name)))
    : [];

  for (const [i, bytes] of names.entries()) {
    const [{ name, inode, type }, stat] = [entries[i], stats[i]];
    if (stat) putEntry(context, request, directory, name, stat);
    else if (plus) putNoEntry(context, request);
    const dirent = request.put(fuse.Dirent);
    dirent.ino = shownInode(stat?.inode ?? inode);
    dirent.off = offset + i + 1;
    dirent.namelen = bytes.length;
    dirent.type = TYPE_BITS[stat?.type ?? type] >> 12;
    request.putBytes(bytes, roundUp(bytes.length, NAME_ALIGNMENT));
  }
}

/** A name that fails is listed all the same. A program that asks about it then hears why. */
function lookUp({ volume }: Context, directory: Node, name: string): Promise<Stat | void> | void {
  if (name === "." || name === "..") return; // The kernel does not count these as looked up.
  return volume.stat(directory.path(name), HELD).catch(() => {});
}
