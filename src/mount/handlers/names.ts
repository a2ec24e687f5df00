/** The requests that find, make, move and remove names. @module */

import { hasCode, SfsError } from "../../base/errors.ts";
import { encodeName } from "../../base/names.ts";
import { type Attributes, type NewFile, typeOfMode } from "../../formats/types.ts";
import { DEFAULT_ACL } from "../../volume/acl.ts";
import { SET_GID } from "../../volume/permissions.ts";
import { type Context, decodeDevice, type Handler, putEntry, putNoEntry } from "../context.ts";
import type { Node } from "../nodes.ts";
import * as fuse from "../protocol.ts";
import type { Request } from "../request.ts";

const RENAME_NOREPLACE = 1;

/** How to look a name up for the kernel, which follows links itself. */
export const HELD = { follow: false, hold: true };

/** The mode that a program asked for, and its umask. */
interface Wish {
  readonly mode: number;
  readonly umask: number;
}

export const LOOKUP: Handler = (context, request) => {
  const parent = context.nodes.get(request.header.nodeid);
  const name = request.takeName();
  return context.volume.stat(parent.path(name), HELD).then(
    (stat) => void putEntry(context, request, parent, name, stat),
    (error) => {
      if (!hasCode(error, "ENOENT")) throw error;
      putNoEntry(context, request); // Unlike an error, the kernel can remember this.
    },
  );
};

export const FORGET: Handler = ({ nodes }, request) =>
  nodes.forget(request.header.nodeid, request.take(fuse.ForgetIn).nlookup);

export const BATCH_FORGET: Handler = async ({ nodes }, request) => {
  for (let left = request.take(fuse.BatchForgetIn).count; left > 0; left--) {
    const { nodeid, nlookup } = request.take(fuse.ForgetOne);
    await nodes.forget(nodeid, nlookup);
  }
};

export const MKNOD: Handler = (context, request) => {
  const wish = request.take(fuse.MknodIn);
  const file = { type: typeOfMode(wish.mode)!, device: decodeDevice(wish.rdev) };
  return make(context, request, request.takeName(), file, wish);
};

export const MKDIR: Handler = (context, request) => {
  const wish = request.take(fuse.MkdirIn);
  return make(context, request, request.takeName(), { type: "directory" }, wish);
};

export const SYMLINK: Handler = (context, request) => {
  const [name, target] = [request.takeName(), request.takeName()];
  return make(context, request, name, { type: "symlink", target }, { mode: 0o777, umask: 0 });
};

export const READLINK: Handler = async ({ volume, nodes }, request) => {
  request.putBytes(encodeName(await volume.readLink(nodes.get(request.header.nodeid).path())));
};

export const LINK: Handler = async (context, request) => {
  const { volume, nodes } = context;
  const node = nodes.get(request.take(fuse.LinkIn).oldnodeid);
  const parent = nodes.get(request.header.nodeid);
  const name = request.takeName();
  const stat = await volume.link(node.path(), parent.path(name), { hold: true });
  putEntry(context, request, parent, name, stat);
};

export const UNLINK: Handler = ({ volume, nodes }, request) =>
  volume.unlink(nodes.get(request.header.nodeid).path(request.takeName()));

export const RMDIR: Handler = ({ volume, nodes }, request) =>
  volume.rmdir(nodes.get(request.header.nodeid).path(request.takeName()));

export const RENAME: Handler = (context, request) =>
  rename(context, request, request.take(fuse.RenameIn).newdir, true);

export const RENAME2: Handler = (context, request) => {
  const { newdir, flags } = request.take(fuse.Rename2In);
  if (flags & ~RENAME_NOREPLACE) throw new SfsError("EINVAL", "names cannot be exchanged");
  return rename(context, request, newdir, flags === 0);
};

/** The mode and owner of the file that a request makes. */
export async function newAttributes(
  { volume, owners, info }: Context,
  { header: { uid, gid } }: Request,
  parent: Node,
  { mode, umask }: Wish,
): Promise<Attributes> {
  if (!info.posix) return {};
  // A default ACL takes the place of the umask, and the volume applies that.
  if (mode & umask && !(await volume.listXattrs(parent.path())).includes(DEFAULT_ACL)) {
    mode &= ~umask;
  }
  mode &= 0o7777;
  if (!owners.actsAsRoot) return { mode };
  // Left unsaid, the group is root's, or the directory's if that hands its own down.
  const isUnsaid = gid === 0 || (await volume.stat(parent.path())).mode & SET_GID;
  return { mode, uid, gid: isUnsaid ? undefined : gid };
}

async function make(
  context: Context,
  request: Request,
  name: string,
  kind: NewFile,
  wish: Wish,
): Promise<void> {
  const parent = context.nodes.get(request.header.nodeid);
  const file = { ...kind, ...await newAttributes(context, request, parent, wish) };
  const stat = await context.volume.make(parent.path(name), file, { hold: true });
  putEntry(context, request, parent, name, stat);
}

async function rename(
  { volume, nodes }: Context,
  request: Request,
  newdir: number,
  replace: boolean,
): Promise<void> {
  const from = nodes.get(request.header.nodeid).path(request.takeName());
  const [parent, name] = [nodes.get(newdir), request.takeName()];
  // The kernel does not say which node moves. Asking first leaves nothing to fail after the move.
  const stat = await volume.lstat(from);
  await volume.rename(from, parent.path(name), { replace });
  nodes.moved(stat, parent, name);
}
