/** Decides the owner, mode, times and ACLs of a new file, and makes it. @module */

import type { Inode, NewInode, Place } from "../formats/format.ts";
import type { Attributes, NewFile, Timestamp } from "../formats/types.ts";
import { ACCESS_ACL, Acl, DEFAULT_ACL } from "./acl.ts";
import { isDevice } from "./arguments.ts";
import { type Caller, requirePosix } from "./mount.ts";
import {
  checkMayAdd,
  checkRoot,
  GROUP_EXECUTE,
  notPermitted,
  SET_GID,
  speaksFor,
} from "./permissions.ts";

/** A file that the caller may make. */
export interface Plan extends NewInode {
  /** The default ACL of its directory. */
  readonly inherited: Uint8Array | undefined;
}

/**
 * Checks that the caller may make this file in this directory, and fills in what was left out.
 * A default ACL narrows the mode, unless the mode is given and `exactMode` is set.
 */
export function plan(
  caller: Caller,
  directory: Inode,
  file: Attributes & Partial<NewFile>,
  type: NewFile["type"],
  exactMode = false,
): Plan {
  const { user, mount } = caller;
  const isDirectory = type === "directory";
  checkMayAdd(caller, directory);
  if (type !== "file" && !isDirectory) requirePosix(mount, "links or special files");
  if (file.uid || file.gid) requirePosix(mount, "owners");
  if (isDevice({ type })) checkRoot(user, "make a device node");

  const handsDownGroup = (directory.mode & SET_GID) !== 0;
  const usualGid = handsDownGroup ? directory.gid : user.gid;
  const { uid = user.uid, gid = usualGid } = file;
  if (uid !== user.uid) checkRoot(user, "give a file away");
  if (gid !== usualGid && !speaksFor(user, gid)) throw notPermitted(`you are not in group ${gid}`);

  const inherited = type === "symlink"
    ? undefined
    : mount.format.xattrs?.get(directory, DEFAULT_ACL);
  // A default ACL takes the place of the umask.
  let mode = file.mode ?? (isDirectory ? 0o777 : 0o666) & (inherited ? 0o777 : 0o755);
  if (!isDirectory && mode & GROUP_EXECUTE && !speaksFor(user, gid)) mode &= ~SET_GID;
  if (inherited && !(exactMode && file.mode !== undefined)) {
    mode &= 0o7000 | new Acl(inherited).mode;
  }
  if (isDirectory && handsDownGroup && file.gid === undefined) mode |= SET_GID;

  const now = mount.now();
  return {
    type,
    mode: type === "symlink" ? 0o777 : mode,
    uid,
    gid,
    atime: file.atime ?? now,
    mtime: file.mtime ?? now,
    ctime: now,
    target: type === "symlink" ? file.target : undefined,
    device: isDevice({ type }) ? file.device : undefined,
    inherited,
  };
}

/** Makes a planned file under a name that is free. */
export function create(caller: Caller, place: Place, file: Plan): Inode {
  const inode = caller.mount.format.create(place, file);
  settle(caller, place, inode, file);
  return inode;
}

/** Does what is left once a planned file has its name. */
export function settle(caller: Caller, place: Place, inode: Inode, file: Plan): void {
  const { xattrs } = caller.mount.format;
  if (file.inherited) {
    const acl = new Acl(file.inherited);
    acl.mode = file.mode;
    if (file.type === "directory") xattrs!.set(inode, DEFAULT_ACL, file.inherited);
    if (acl.isExtended) xattrs!.set(inode, ACCESS_ACL, acl.bytes);
  }
  nameChanged(caller, place, file.ctime);
  for (const names of caller.mount.tracedNames) names.note(place, inode.number);
}

/** Records that a name has come or gone. It refuses if the name is the accounts' own. */
export function nameChanged(caller: Caller, place: Place, now: Timestamp): void {
  caller.mount.accounts.guardName(caller, place);
  place.directory.update({ mtime: now, ctime: now });
}
