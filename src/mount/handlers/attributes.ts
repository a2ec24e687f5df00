/** The requests about a file's attributes, plain and extended. @module */

import { SfsError } from "../../base/errors.ts";
import { encodeName } from "../../base/names.ts";
import type { Timestamp } from "../../formats/types.ts";
import { ACCESS_ACL } from "../../volume/acl.ts";
import { GROUP_EXECUTE, SET_GID, SET_UID } from "../../volume/permissions.ts";
import { type Context, type Handler, putAttributes } from "../context.ts";
import type { Node } from "../nodes.ts";
import * as fuse from "../protocol.ts";
import { FATTR, O } from "../protocol.ts";
import type { Request } from "../request.ts";

const ITSELF = { follow: false };
const ONLY_BY_FLAGS = [undefined, "create", "replace"] as const;

export const GETATTR: Handler = async (context, request) => {
  const node = context.nodes.get(request.header.nodeid);
  putAttributes(context, request, node, await context.volume.stat(node.path(), ITSELF));
};

export const SETATTR: Handler = async (context, request) => {
  const { volume, nodes, files, owners } = context;
  const node = nodes.get(request.header.nodeid);
  const wanted = request.take(fuse.SetattrIn);
  let { valid } = wanted;
  if (valid & FATTR.SIZE) {
    // Through a file that is open for writing it needs no permission: the mode may have changed since.
    const file = valid & FATTR.FH ? files.get(wanted.fh) : undefined;
    if (file && (file.flags & O.ACCMODE) !== O.RDONLY) await file.handle.truncate(wanted.size);
    else await volume.truncate(node.path(), wanted.size);
    if (valid & FATTR.KILL_SUIDGID) await dropSetIds(context, request, node);
    if (valid & FATTR.MTIME_NOW) valid &= ~FATTR.MTIME;
  }
  const time = (isNow: number, seconds: number, nanoseconds: number): Timestamp | "now" =>
    valid & isNow ? "now" : { seconds, nanoseconds };
  const changes = {
    ...valid & FATTR.MODE && { mode: wanted.mode & 0o7777 },
    ...valid & FATTR.UID && { uid: owners.uid(wanted.uid) },
    ...valid & FATTR.GID && { gid: owners.gid(wanted.gid) },
    ...valid & FATTR.ATIME && { atime: time(FATTR.ATIME_NOW, wanted.atime, wanted.atimensec) },
    ...valid & FATTR.MTIME && { mtime: time(FATTR.MTIME_NOW, wanted.mtime, wanted.mtimensec) },
  };
  const stat = valid & FATTR.SIZE && Object.keys(changes).length === 0
    ? await volume.stat(node.path(), ITSELF)
    : await volume.setAttributes(node.path(), changes, ITSELF);
  putAttributes(context, request, node, stat);
};

export const ACCESS: Handler = ({ volume, nodes }, request) =>
  volume.access(nodes.get(request.header.nodeid).path(), request.take(fuse.AccessIn).mask);

export const GETXATTR: Handler = async ({ volume, nodes }, request) => {
  const { size } = request.take(fuse.XattrSize);
  const path = nodes.get(request.header.nodeid).path();
  putSized(request, size, await volume.getXattr(path, request.takeName(), ITSELF));
};

export const LISTXATTR: Handler = async ({ volume, nodes }, request) => {
  const names = await volume.listXattrs(nodes.get(request.header.nodeid).path(), ITSELF);
  // The kernel lets only root read these, but leaves it to us to hide their names.
  const shown = names.filter((name) => request.header.uid === 0 || !name.startsWith("trusted."));
  const list = encodeName(shown.map((name) => `${name}\0`).join(""));
  putSized(request, request.take(fuse.XattrSize).size, list);
};

export const SETXATTR: Handler = async (context, request) => {
  const { volume, nodes, agreed } = context;
  const { size, flags } = request.take(fuse.SetxattrIn);
  const more = agreed.flags & fuse.INIT.SETXATTR_EXT ? request.take(fuse.SetxattrExtIn) : undefined;
  if (flags >= ONLY_BY_FLAGS.length) {
    throw new SfsError("EINVAL", "the flags contradict each other");
  }
  const node = nodes.get(request.header.nodeid);
  const path = node.path();
  const [name, value] = [request.takeName(), request.takeBytes(size)];
  await volume.setXattr(path, name, value, { ...ITSELF, only: ONLY_BY_FLAGS[flags] });
  if (name !== ACCESS_ACL) return;
  context.expireAttributes(node); // The ACL has set the mode too.
  if (!more || !(more.setxattr_flags & fuse.SETXATTR_ACL_KILL_SGID)) return;
  // As with chmod, one who is not in the file's group cannot leave it set-group-id.
  const { mode } = await volume.stat(path);
  if (mode & SET_GID) await volume.setAttributes(path, { mode: mode & ~SET_GID });
};

export const REMOVEXATTR: Handler = ({ volume, nodes }, request) =>
  volume.removeXattr(nodes.get(request.header.nodeid).path(), request.takeName(), ITSELF);

/**
 * Takes the set-id bits off a file that an unprivileged program changes. The volume does that by
 * itself for anyone but root.
 */
export async function dropSetIds(context: Context, request: Request, node: Node): Promise<void> {
  if (!(node.mode & (SET_UID | SET_GID))) return;
  if (context.owners.actsAsRoot) {
    const { mode, gid } = await context.volume.stat(node.path());
    const keepsGid = !(mode & GROUP_EXECUTE) && gid === request.header.gid;
    node.mode = mode & ~(keepsGid ? SET_UID : SET_UID | SET_GID);
    if (node.mode !== mode) await context.volume.setAttributes(node.path(), { mode: node.mode });
  }
  context.expireAttributes(node);
}

/** A program that offers no room is asking how much it needs. */
function putSized(request: Request, roomBytes: number, value: Uint8Array): void {
  if (roomBytes === 0) request.put(fuse.XattrSize).size = value.length;
  else if (value.length <= roomBytes) request.putBytes(value);
  else throw new SfsError("ERANGE", "the buffer is too small");
}
