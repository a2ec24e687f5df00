/** Who may do what to an inode, by Linux's rules. Each check throws a refusal or returns. @module */

import type { Inode } from "../formats/format.ts";
import { ACCESS_ACL, Acl } from "./acl.ts";
import type { Caller } from "./mount.ts";
import { Refusal } from "./refusal.ts";

export const READ = 4;
export const WRITE = 2;
/** To execute a file, or to look a name up in a directory. */
export const SEARCH = 1;

export const SET_UID = 0o4000;
export const SET_GID = 0o2000;
export const STICKY = 0o1000;
export const GROUP_EXECUTE = 0o010;

/** The ids that permissions are checked against. */
export interface Credentials {
  /** The user; 0 is root. */
  readonly uid: number;
  /** The user's own group. */
  readonly gid: number;
  /** Groups besides `gid`. */
  readonly groups?: readonly number[];
}

/** Whether the user belongs to a group. */
export function inGroup(user: Credentials, gid: number): boolean {
  return user.gid === gid || user.groups?.includes(gid) === true;
}

/** Whether the user may give a file to this group, or have it run as this group. */
export function speaksFor(user: Credentials, gid: number): boolean {
  return user.uid === 0 || inGroup(user, gid);
}

/** Whether the user is the inode's owner, or root. */
export function owns(user: Credentials, inode: Inode): boolean {
  return user.uid === 0 || user.uid === inode.uid;
}

/** Requires all of these rights. */
export function checkRights(caller: Caller, inode: Inode, rights: number): void {
  if (rights & WRITE && inode.restriction === "immutable") checkUnrestricted(inode);
  if (!hasRights(caller, inode, rights)) throw new Refusal("EACCES");
}

/** Requires the owner or root. `action` completes "only the owner may". */
export function checkOwner({ user }: Caller, inode: Inode, action: string): void {
  if (!owns(user, inode)) throw notPermitted(`only the owner may ${action}`);
}

/** Requires root. `action` completes "only root may". */
export function checkRoot(user: Credentials, action: string): void {
  if (user.uid !== 0) throw notPermitted(`only root may ${action}`);
}

/** Requires an inode that is neither immutable nor append-only, which binds even root. */
export function checkUnrestricted({ restriction, type }: Inode): void {
  if (restriction === undefined) return;
  throw notPermitted(`the ${type === "directory" ? type : "file"} is ${restriction} (see chattr)`);
}

/** Requires the right to add a name to a directory. */
export function checkMayAdd(caller: Caller, directory: Inode): void {
  if (caller.mount.holds.isNameless(directory.number)) {
    throw new Refusal("ENOENT", "the directory has been removed");
  }
  checkRights(caller, directory, WRITE | SEARCH);
}

/** Requires the right to take a name of `inode` out of a directory. */
export function checkMayRemove(caller: Caller, directory: Inode, inode: Inode): void {
  checkRights(caller, directory, WRITE | SEARCH);
  checkUnrestricted(directory);
  if (directory.mode & STICKY && !owns(caller.user, inode) && !owns(caller.user, directory)) {
    throw notPermitted("in a sticky directory only the owner may remove or rename a file");
  }
  checkUnrestricted(inode);
}

/** The mode that a file is left with when this user changes its contents or its owner. */
export function withoutSetIds(user: Credentials, { mode, gid }: Inode): number {
  // Without group execute the bit gives no power, so one who could set it again may keep it.
  const keepsGid = !(mode & GROUP_EXECUTE) && speaksFor(user, gid);
  return mode & ~(keepsGid ? SET_UID : SET_UID | SET_GID);
}

/** The refusal of something that no mode could allow. */
export function notPermitted(reason: string): Refusal {
  return new Refusal("EPERM", `not permitted: ${reason}`);
}

function hasRights({ user, mount: { format } }: Caller, inode: Inode, rights: number): boolean {
  if (user.uid === 0) {
    return !(rights & SEARCH) || inode.type === "directory" || (inode.mode & 0o111) !== 0;
  }
  const { mode, gid } = inode;
  if (user.uid === inode.uid) return (mode >> 6 & rights) === rights;
  const acl = mode & 0o070 ? format.xattrs?.get(inode, ACCESS_ACL) : undefined;
  if (acl) return new Acl(acl).allows(user.uid, (id) => inGroup(user, id), gid, rights);
  return ((inGroup(user, gid) ? mode >> 3 : mode) & rights) === rights;
}
