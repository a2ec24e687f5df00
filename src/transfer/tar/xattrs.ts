/** The extended attributes in pax records, as GNU tar, star and libarchive write them. @module */

import { SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName } from "../../base/names.ts";
import { ACCESS_ACL, DEFAULT_ACL } from "../../volume/acl.ts";
import { showPath } from "../problems.ts";
import { XATTR_PREFIX } from "./header.ts";

const LINUX_NAMESPACE = /^(user|trusted|security|system)\./;
const ACL_KEYS = new Map([["SCHILY.acl.access", ACCESS_ACL], ["SCHILY.acl.default", DEFAULT_ACL]]);
/** The tag of each kind of ACL entry. One that names a user or a group has twice the value. */
const ACL_TAGS = new Map([["user", 0x01], ["group", 0x04], ["mask", 0x10], ["other", 0x20]]);
const ACL_VERSION = 2;
const NO_ID = 0xffff_ffff;

/** The attributes of one member, in name order, if it has any. `where` names it in messages. */
export function xattrsOf(
  values: ReadonlyMap<string, Uint8Array>,
  where: string,
): Map<string, Uint8Array> | undefined {
  const found = new Map<string, Uint8Array>();
  for (const [key, value] of values) {
    const acl = ACL_KEYS.get(key);
    if (key.startsWith(XATTR_PREFIX)) {
      const name = key.slice(XATTR_PREFIX.length).replaceAll("%3D", "=").replaceAll("%25", "%");
      // Other systems have no namespaces, and on Linux theirs would be the user's.
      found.set(LINUX_NAMESPACE.test(name) ? name : `user.${name}`, value.slice());
    } else if (key === "RHT.security.selinux" && !values.has(`${XATTR_PREFIX}security.selinux`)) {
      found.set("security.selinux", Uint8Array.of(...value.subarray(0, 4096), 0));
    } else if (acl !== undefined && value.length > 0 && !values.has(XATTR_PREFIX + acl)) {
      found.set(acl, parseAcl(decodeName(value), where));
    }
  }
  return found.size === 0 ? undefined : new Map([...found].sort(([a], [b]) => a < b ? -1 : 1));
}

/** Turns entries such as "user:1000:rw-" or "user:ann:rw-:1000" into what Linux's setxattr takes. */
function parseAcl(text: string, where: string): Uint8Array {
  const entries = text.replace(/#.*/g, "").split(/[,\s]+/).filter(Boolean).map((entry) => {
    const [, kind, name, rights, id = name] =
      /^(\w+):([^:]*):([r-][w-][x-])(?::(\d+))?$/.exec(entry) ?? [];
    const tag = ACL_TAGS.get(kind);
    if (tag === undefined || (name !== "" && !/^\d{1,9}$/.test(id))) {
      throw new SfsError(
        "ENOTSUP",
        showPath(
          `${where}: the ACL entry "${entry}" is malformed, or names a user or a group without its ` +
            `number: make the tar with "--xattrs --xattrs-include='*'"`,
        ),
      );
    }
    const bits = parseInt(rights.replace(/\w/g, "1").replaceAll("-", "0"), 2);
    return name === "" ? { tag, bits, id: NO_ID } : { tag: 2 * tag, bits, id: Number(id) };
  }).sort((a, b) => a.tag - b.tag || a.id - b.id);
  const bytes = new Uint8Array(4 + 8 * entries.length);
  const view = viewOf(bytes);
  view.setUint32(0, ACL_VERSION, true);
  entries.forEach(({ tag, bits, id }, i) => {
    view.setUint16(4 + 8 * i, tag, true);
    view.setUint16(6 + 8 * i, bits, true);
    view.setUint32(8 + 8 * i, id, true);
  });
  return bytes;
}
