/** The extended attributes and ACLs in pax records, as GNU tar, star and libarchive write them. @module */

import { SfsError } from "../../base/errors.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import type { FileType } from "../../formats/types.ts";
import { ACCESS_ACL, Acl, type AclEntry, DEFAULT_ACL } from "../../volume/acl.ts";
import { XATTR_PREFIX } from "./header.ts";

const LIBARCHIVE_PREFIX = "LIBARCHIVE.xattr.";
const LINUX_NAMESPACE = /^(user|trusted|security|system)\./;
const ACL_KEYS = new Map([["SCHILY.acl.access", ACCESS_ACL], ["SCHILY.acl.default", DEFAULT_ACL]]);
/** The tags of the entries that name no one. */
const PLAIN_TAGS = { user: "owner", group: "owningGroup", mask: "mask", other: "other" } as const;
const ACL_ENTRY = /^(user|group|mask|other):([^:]*):([r-][w-][x-])(?::(\d+))?$/;

/** What a member's records add to its header. */
export interface Extras {
  /** In name order, if there are any. */
  readonly xattrs?: Map<string, Uint8Array>;
  /** The nine bits that its ACL stands for. In the header, libarchive puts other group bits. */
  readonly permissions?: number;
}

/** Reads the attributes and ACLs among one member's records. */
export function extrasOf(values: ReadonlyMap<string, Uint8Array>, type: FileType): Extras {
  const found = new Map<string, Uint8Array>();
  let permissions: number | undefined;
  const add = (name: string, value: Uint8Array): void => {
    // Other systems have no namespaces. On Linux theirs would be the user's, which only files and
    // directories can have; but macOS labels links too.
    if (LINUX_NAMESPACE.test(name)) found.set(name, value);
    else if (type === "file" || type === "directory") found.set(`user.${name}`, value);
  };
  for (const [key, value] of values) {
    const aclName = ACL_KEYS.get(key);
    if (key.startsWith(LIBARCHIVE_PREFIX)) {
      add(unescapeBytes(key.slice(LIBARCHIVE_PREFIX.length)), parseBase64(value, key));
    } else if (key.startsWith(XATTR_PREFIX)) {
      const name = key.slice(XATTR_PREFIX.length);
      // libarchive writes both kinds of record, and escapes more of a name than GNU tar does.
      if (values.has(LIBARCHIVE_PREFIX + name)) continue;
      add(name.replaceAll("%3D", "=").replaceAll("%25", "%"), value.slice());
    } else if (key === "RHT.security.selinux" && !values.has(`${XATTR_PREFIX}security.selinux`)) {
      add("security.selinux", Uint8Array.of(...value.subarray(0, 4096), 0));
    } else if (aclName !== undefined && value.length > 0 && !values.has(XATTR_PREFIX + aclName)) {
      const acl = Acl.of(parseAclEntries(decodeName(value)));
      add(aclName, acl.bytes);
      if (aclName === ACCESS_ACL) permissions = acl.mode;
    }
  }
  if (found.size === 0) return {};
  return { xattrs: new Map([...found].sort(([a], [b]) => a < b ? -1 : 1)), permissions };
}

/** Undoes "%XX", as in a URL, but for bytes that need not be UTF-8. */
function unescapeBytes(text: string): string {
  const pieces = text.split(/%([0-9a-f]{2})/i);
  return decodeName(Uint8Array.from(
    pieces.flatMap((piece, i) => i % 2 === 1 ? [parseInt(piece, 16)] : [...encodeName(piece)]),
  ));
}

function parseBase64(value: Uint8Array, key: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(decodeName(value));
  } catch {
    throw new SfsError("EINVAL", `the value of ${key} is not base64`);
  }
}

/** Reads entries such as "user:1000:rw-" or "user:ann:rw-:1000". */
function parseAclEntries(text: string): AclEntry[] {
  return text.replace(/#.*/g, "").split(/[,\s]+/).filter(Boolean).map((entry) => {
    const [, kind, name, letters, id = name] = ACL_ENTRY.exec(entry) ?? [];
    if (kind === undefined || (name !== "" && !/^\d{1,9}$/.test(id))) {
      throw new SfsError(
        "ENOTSUP",
        `the ACL entry "${entry}" is malformed, or names a user or a group without its number: ` +
          `make the tar with "--xattrs --xattrs-include='*'"`,
      );
    }
    const tag = kind as keyof typeof PLAIN_TAGS;
    const rights = parseInt(letters.replace(/\w/g, "1").replaceAll("-", "0"), 2);
    return name === "" ? { tag: PLAIN_TAGS[tag], rights } : { tag, rights, id: Number(id) };
  });
}
