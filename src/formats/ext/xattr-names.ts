/** Extended attributes as Linux's system calls show them: full names, and ACLs in their long form. @module */

import { equalBytes } from "../../base/bytes.ts";
import { SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import { copyContents } from "../contents.ts";
import type { Xattrs } from "../format.ts";
import { blockMapOf } from "./block-map.ts";
import type { ExtInode } from "./inode.ts";
import { readInode } from "./inode-table.ts";
import { MAX_NAME_BYTES } from "./structures.ts";
import { readXattrs, writeXattr } from "./xattr.ts";
import type { Xattr } from "./xattr-list.ts";

const MAX_VALUE_BYTES = 65536;

/** Attributes with any other index are the file system's own, and are kept but not shown. */
export const PREFIXES: ReadonlyMap<number, string> = new Map([
  [1, "user."],
  [2, "system.posix_acl_access"],
  [3, "system.posix_acl_default"],
  [4, "trusted."],
  [6, "security."],
]);

const isAcl = ({ index }: Pick<Xattr, "index">): boolean => index === 2 || index === 3;

/** The attributes of ext inodes. */
export const extXattrs: Xattrs = {
  list(inode: ExtInode): string[] {
    return readXattrs(inode).filter(({ index }) => PREFIXES.has(index))
      .map(({ index, name }) => PREFIXES.get(index) + decodeName(name));
  },

  get(inode: ExtInode, fullName: string): Uint8Array | undefined {
    const all = readXattrs(inode);
    if (all.length === 0) return undefined;
    const key = splitName(fullName);
    const found = all.find(({ index, name }) => index === key?.index && equalBytes(name, key.name));
    if (found === undefined) return undefined;
    const value = found.outside ? outsideValue(inode, found.outside) : found.value.slice();
    if (!isAcl(found)) return value;
    const acl = convertAcl(value, "disk");
    if (acl === undefined) throw inode.damaged("its ACL is malformed");
    return acl;
  },

  set(inode: ExtInode, fullName: string, given: Uint8Array | undefined): void {
    const key = splitName(fullName);
    if (key === undefined) {
      throw new SfsError(
        "ENOTSUP",
        `"${fullName}" does not start with user., trusted. or security.`,
      );
    }
    if (key.name.length > MAX_NAME_BYTES) {
      throw new SfsError("ERANGE", `an attribute's name has at most ${MAX_NAME_BYTES} bytes`);
    }
    const value = given && isAcl(key) ? convertAcl(given, "call") : given ?? new Uint8Array();
    if (value === undefined) throw new SfsError("EINVAL", "the ACL is malformed");
    writeXattr(inode, { ...key, value }, given === undefined);
  },
};

function splitName(fullName: string): Pick<Xattr, "index" | "name"> | undefined {
  for (const [index, prefix] of PREFIXES) {
    if (isAcl({ index }) ? fullName === prefix : fullName.startsWith(prefix)) {
      return { index, name: encodeName(fullName.slice(prefix.length)) };
    }
  }
  return undefined;
}

function outsideValue(inode: ExtInode, outside: NonNullable<Xattr["outside"]>): Uint8Array {
  const { ext, tx } = inode;
  if (outside.lengthBytes > MAX_VALUE_BYTES || outside.inode > ext.geometry.inodeCount) {
    throw inode.damaged("an extended attribute has an impossible size or inode");
  }
  const holder = readInode(ext, tx, outside.inode);
  return copyContents(holder, blockMapOf(holder), outside.lengthBytes);
}

/**
 * Converts an ACL from one form to the other. Both are a version and then entries of tag, rights and
 * id, but on disk only the entries for a named user or group have the id.
 */
function convertAcl(acl: Uint8Array, from: "disk" | "call"): Uint8Array | undefined {
  const [version, newVersion] = from === "disk" ? [1, 2] : [2, 1];
  if (acl.length < 4 || viewOf(acl).getUint32(0, true) !== version) return undefined;
  const converted = [newVersion, 0, 0, 0];
  for (let at = 4; at < acl.length;) {
    const named = acl[at] === 0x02 || acl[at] === 0x08;
    const end = at + (named || from === "call" ? 8 : 4);
    if (end > acl.length) return undefined;
    converted.push(...acl.subarray(at, at + (named ? 8 : 4)));
    if (!named && from === "disk") converted.push(0xff, 0xff, 0xff, 0xff);
    at = end;
  }
  return Uint8Array.from(converted);
}
