/**
 * Extended attributes. The start of a name says who may use it: "user." follows the file's
 * permissions, "trusted." is root's, "security." is root's to write, and the ACLs are the owner's.
 *
 * @module
 */

import { encodeName } from "../base/names.ts";
import type { Inode, Xattrs } from "../formats/format.ts";
import { ACCESS_ACL, Acl, DEFAULT_ACL } from "./acl.ts";
import { checkBytes, checkText } from "./arguments.ts";
import type { Caller } from "./mount.ts";
import {
  checkOwner,
  checkRights,
  checkRoot,
  checkUnrestricted,
  notPermitted,
  READ,
  SET_GID,
  speaksFor,
  STICKY,
  WRITE,
} from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { SetXattrOptions } from "./types.ts";

const MAX_NAME_BYTES = 255;
const MAX_VALUE_BYTES = 64 * 1024;
const PREFIXES = ["user.", "trusted.", "security."] as const;

type Namespace = typeof PREFIXES[number] | "acl";

export function listXattrs({ user, mount }: Caller, inode: Inode): string[] {
  const names = mount.format.xattrs?.list(inode) ?? [];
  return user.uid === 0 ? names : names.filter((name) => !name.startsWith("trusted."));
}

export function getXattr(caller: Caller, inode: Inode, name: string): Uint8Array {
  const namespace = namespaceOf(name);
  if (namespace === "trusted." && caller.user.uid !== 0) throw missing(name);
  if (namespace === "acl") checkTakesAcl(inode);
  if (namespace === "user.") {
    if (!takesUserAttributes(inode)) throw missing(name);
    checkRights(caller, inode, READ);
  }
  const value = xattrsOf(caller).get(inode, name);
  if (value === undefined) throw missing(name);
  return new Uint8Array(value); // The driver may have given a window onto the cache.
}

export function setXattr(
  caller: Caller,
  inode: Inode,
  name: string,
  value: Uint8Array,
  only: SetXattrOptions["only"],
): void {
  checkBytes("an attribute's value", value);
  if (value.length > MAX_VALUE_BYTES) {
    throw new Refusal("E2BIG", `an attribute's value may have at most ${MAX_VALUE_BYTES} bytes`);
  }
  if (only !== undefined && only !== "create" && only !== "replace") {
    throw new Refusal("EINVAL", `"only" must be "create" or "replace"`);
  }
  change(caller, inode, name, value, only);
}

export function removeXattr(caller: Caller, inode: Inode, name: string): void {
  change(caller, inode, name, undefined, "replace");
}

function change(
  caller: Caller,
  inode: Inode,
  name: string,
  value: Uint8Array | undefined,
  only: SetXattrOptions["only"],
): void {
  const namespace = namespaceOf(name);
  const xattrs = xattrsOf(caller);
  checkUnrestricted(inode);
  if (namespace === "acl") {
    setAcl(caller, inode, name, value && !Acl.isBlank(value) ? new Acl(value) : undefined);
  } else {
    checkMayWrite(caller, inode, namespace);
    const exists = xattrs.get(inode, name) !== undefined;
    if (only === "create" && exists) throw new Refusal("EEXIST", `it already has "${name}"`);
    if (only === "replace" && !exists) throw missing(name);
    xattrs.set(inode, name, value);
  }
  inode.update({ ctime: caller.mount.now() });
}

function setAcl(caller: Caller, inode: Inode, name: string, acl: Acl | undefined): void {
  const xattrs = xattrsOf(caller);
  checkTakesAcl(inode);
  if (name === DEFAULT_ACL && inode.type !== "directory") {
    if (acl) throw new Refusal("EACCES", "only a directory has a default ACL");
    return;
  }
  checkOwner(caller, inode, "change an ACL");
  caller.mount.accounts.guardPermissions(caller, inode);
  if (acl && name === ACCESS_ACL) {
    const kept = speaksFor(caller.user, inode.gid) ? 0o7000 : 0o7000 & ~SET_GID;
    inode.update({ mode: inode.mode & kept | acl.mode });
    if (!acl.isExtended) acl = undefined; // The mode says it all.
  }
  if (acl || xattrs.get(inode, name)) xattrs.set(inode, name, acl?.bytes);
}

function checkMayWrite(caller: Caller, inode: Inode, namespace: Namespace): void {
  if (namespace !== "user.") return checkRoot(caller.user, `change "${namespace}" attributes`);
  if (!takesUserAttributes(inode)) {
    throw notPermitted(`only files and directories have "user." attributes`);
  }
  if (inode.type === "directory" && inode.mode & STICKY) {
    checkOwner(caller, inode, "change the attributes of a sticky directory");
  }
  checkRights(caller, inode, WRITE);
}

function checkTakesAcl({ type }: Inode): void {
  if (type === "symlink") throw new Refusal("ENOTSUP", "a symbolic link has no ACL");
}

/** The mode of a link or a device says nothing about who may store things on it. */
function takesUserAttributes({ type }: Inode): boolean {
  return type === "file" || type === "directory";
}

function namespaceOf(name: string): Namespace {
  checkText("an attribute's name", name);
  if (name === "" || name.length > MAX_NAME_BYTES || encodeName(name).length > MAX_NAME_BYTES) {
    throw new Refusal("ERANGE", `an attribute's name must have 1 to ${MAX_NAME_BYTES} bytes`);
  }
  if (name === ACCESS_ACL || name === DEFAULT_ACL) return "acl";
  const prefix = PREFIXES.find((prefix) => name.startsWith(prefix));
  if (prefix === undefined) {
    throw new Refusal("ENOTSUP", `an attribute's name must start with ${PREFIXES.join(" or ")}`);
  }
  if (name === prefix) throw new Refusal("EINVAL", `a name must follow "${prefix}"`);
  return prefix;
}

function xattrsOf({ mount: { format } }: Caller): Xattrs {
  if (format.xattrs) return format.xattrs;
  throw new Refusal("ENOTSUP", `this ${format.info.type} volume has no extended attributes`);
}

function missing(name: string): Refusal {
  return new Refusal("ENODATA", `it has no attribute "${name}"`);
}
