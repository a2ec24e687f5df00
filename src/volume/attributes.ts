/** Changes of mode, owner and times: those asked for, and those that writing brings. @module */

import type { Inode } from "../formats/format.ts";
import type { Attributes } from "../formats/types.ts";
import { ACCESS_ACL, Acl } from "./acl.ts";
import { checkAttributes } from "./arguments.ts";
import { type Caller, requirePosix } from "./mount.ts";
import {
  checkOwner,
  checkRights,
  checkRoot,
  checkUnrestricted,
  notPermitted,
  owns,
  SET_GID,
  SET_UID,
  speaksFor,
  withoutSetIds,
  WRITE,
} from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { Volume } from "./volume.ts";

/** Like the set-id bits it lends power to a program, so it goes when they do. */
const CAPABILITIES = "security.capability";

type Changes = Parameters<Volume["setAttributes"]>[1];

/** Does chown, chmod and utimes in one step, in that order. */
export function setAttributes(caller: Caller, inode: Inode, changes: Changes): void {
  const { user, mount } = caller;
  const ctime = mount.now();
  const { uid, gid } = changes;
  const atime = changes.atime === "now" ? ctime : changes.atime;
  const mtime = changes.mtime === "now" ? ctime : changes.mtime;
  let { mode } = changes;
  checkAttributes({ mode, uid, gid, atime, mtime });
  checkMayChange(caller, inode, changes);
  if (!mount.format.info.posix || !(owns(user, inode) || atime || mtime)) return;

  if (mode !== undefined && !speaksFor(user, gid ?? inode.gid)) mode &= ~SET_GID;
  if ((uid !== undefined || gid !== undefined) && inode.type !== "directory") {
    mode ??= withoutSetIds(user, inode);
    dropCapabilities(caller, inode);
  }
  if (alters(inode, { mode, uid, gid })) mount.accounts.guardPermissions(caller, inode);
  inode.update({ mode, uid, gid, atime, mtime, ctime });
  const stored = mode === undefined ? undefined : mount.format.xattrs?.get(inode, ACCESS_ACL);
  if (stored) {
    const acl = new Acl(stored);
    acl.mode = mode!;
    mount.format.xattrs!.set(inode, ACCESS_ACL, acl.bytes);
  }
}

/** Requires the right to make these changes. */
export function checkMayChange(caller: Caller, inode: Inode, changes: Changes): void {
  const { user, mount } = caller;
  const { mode, uid, gid, atime, mtime } = changes;
  const setsTime = typeof atime === "object" || typeof mtime === "object";
  if (setsTime || alters(inode, { mode, uid, gid })) requirePosix(mount, "modes, owners or times");
  if (setsTime || mode !== undefined || uid !== undefined || gid !== undefined) {
    checkUnrestricted(inode);
    if (uid !== undefined && uid !== inode.uid) checkRoot(user, "give a file away");
    checkOwner(caller, inode, "change a file's mode, group or times");
  } else if (atime || mtime) {
    if (inode.restriction === "immutable" || !owns(user, inode)) checkRights(caller, inode, WRITE);
  }
  if (gid !== undefined && gid !== inode.gid && !speaksFor(user, gid)) {
    throw notPermitted(`you are not in group ${gid}`);
  }
  if (inode.type === "symlink" && alters(inode, { mode })) {
    throw new Refusal("ENOTSUP", "a symbolic link has no mode of its own");
  }
}

/** Records that the caller is changing a file's contents. It refuses if they are the accounts. */
export function contentsChanged(caller: Caller, inode: Inode): void {
  const { user, mount } = caller;
  mount.accounts.guardInode(caller, inode);
  const now = mount.now();
  const losesSetIds = user.uid !== 0 && (inode.mode & (SET_UID | SET_GID)) !== 0;
  const mode = losesSetIds ? withoutSetIds(user, inode) : undefined;
  inode.update({ mode, mtime: now, ctime: now });
  dropCapabilities(caller, inode);
}

function alters(inode: Inode, { mode, uid, gid }: Attributes): boolean {
  return (mode ?? inode.mode) !== inode.mode || (uid ?? inode.uid) !== inode.uid ||
    (gid ?? inode.gid) !== inode.gid;
}

function dropCapabilities({ mount: { format: { xattrs } } }: Caller, inode: Inode): void {
  if (xattrs?.get(inode, CAPABILITIES)) xattrs.set(inode, CAPABILITIES, undefined);
}
