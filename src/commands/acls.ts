/** The commands for access control lists, in the text form that Linux's tools use. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import { ACCESS_ACL, Acl, type AclEntry, DEFAULT_ACL } from "../volume/acl.ts";
import { explain } from "../volume/refusal.ts";
import type { Volume } from "../volume/volume.ts";
import { command } from "./command.ts";
import { idOf, type OwnerNames, ownerNames, ownerText } from "./owners.ts";
import { checked, flag, optional, path } from "./parameters.ts";
import { misuse } from "./parse.ts";
import { rightsText } from "./text.ts";

type Tag = AclEntry["tag"];

const ENTRY = /^(u(?:ser)?|g(?:roup)?|m(?:ask)?|o(?:ther)?):([^:]*)(?::([rwx-]{1,3}|[0-7]))?$/;
const UNNAMED_TAGS: Readonly<Record<string, Tag>> = {
  u: "owner",
  g: "owningGroup",
  m: "mask",
  o: "other",
};
const NAMED_TAGS: Readonly<Record<string, Tag>> = { u: "user", g: "group" };
const WRITTEN_AS: Partial<Record<Tag, string>> = { owner: "user", owningGroup: "group" };
/** The entries that the mask limits. */
const MASKED: readonly Tag[] = ["user", "owningGroup", "group"];

/** An entry as it was typed: its name is not looked up yet, and one to remove has no rights. */
interface TypedEntry {
  readonly tag: Tag;
  readonly who?: string;
  readonly rights?: number;
}

/** What `getfacl` gives. A file with no ACL has the three entries that its mode stands for. */
export interface FileAcls {
  readonly access: AclEntry[];
  readonly default: AclEntry[];
  readonly owners: OwnerNames;
}

export const getfacl = command({
  name: "getfacl",
  summary: "show an access control list",
  takes: { path: path() },
  async run(session, args): Promise<FileAcls> {
    const { volume } = session;
    const path = session.resolve(args.path);
    const access = await readAcl(volume, path, ACCESS_ACL) ?? await modeAsAcl(volume, path);
    const inherited = await readAcl(volume, path, DEFAULT_ACL) ?? [];
    const ids = [...access, ...inherited].map(({ id = 0 }) => ({ uid: id, gid: id }));
    return { access, default: inherited, owners: await ownerNames(volume, ids) };
  },
  show(acls): string[] {
    const text = ({ tag, id, rights }: AclEntry): string => {
      const who = id === undefined ? "" : ownerText(acls.owners, id);
      return `${WRITTEN_AS[tag] ?? tag}:${who}:${rightsText(rights)}`;
    };
    return [...acls.access.map(text), ...acls.default.map((entry) => `default:${text(entry)}`)];
  },
});

export const setfacl = command({
  name: "setfacl",
  summary: "change an access control list",
  details: [
    `ACL is entries to add or replace, such as "u:ada:rw-,g:1002:r,m::rw,o::-".`,
    "Unless the mask (m) is given, it becomes all that the entries under it allow.",
    `-x removes entries ("u:ada"), and -b the whole list.`,
    "-d works on a directory's default list, which new files inherit.",
  ],
  takes: {
    isDefault: flag("-d", "--default"),
    remove: flag("-x", "--remove"),
    removeAll: flag("-b", "--remove-all"),
    path: path(),
    entries: optional(checked("ACL", `entries such as "u:ada:rw-,o::r"`, readEntries)),
  },
  changes: true,
  async run(session, { isDefault, remove = false, removeAll, entries, ...args }): Promise<void> {
    if (!removeAll === (entries === undefined)) throw misuse(this, "give either ACL or -b");
    if (entries?.some(({ rights }) => (rights === undefined) !== remove)) {
      throw misuse(this, remove ? `with -x, write "u:NAME"` : `write rights, as in "u:NAME:rw"`);
    }
    if (remove && entries?.some(({ who }) => who === undefined)) {
      throw misuse(this, "-x removes only the entry of a named user or group");
    }
    const { volume } = session;
    const path = session.resolve(args.path);
    const name = isDefault ? DEFAULT_ACL : ACCESS_ACL;
    const stored = await readAcl(volume, path, name);
    if (stored === undefined && (remove || removeAll)) return;
    if (isDefault && removeAll) return await volume.removeXattr(path, name);

    const old = stored ?? basicEntries(await readAcl(volume, path, ACCESS_ACL)) ??
      await modeAsAcl(volume, path);
    // An ACL of only the basic entries becomes the mode, with the group's own rights, not the mask.
    const changed = entries === undefined ? basicEntries(old)! : await apply(volume, old, entries);
    await volume.setXattr(path, name, Acl.of(changed).bytes);
  },
});

function readEntries(text: string): TypedEntry[] | undefined {
  const entries: TypedEntry[] = [];
  for (const piece of text.split(",")) {
    // "o:r" is short for "o::r".
    const [, kind, who, letters] = ENTRY.exec(piece.replace(/^([mo]\w*:)(?!:)/, "$1:")) ?? [];
    const tag = kind && (who === "" ? UNNAMED_TAGS : NAMED_TAGS)[kind[0]];
    if (!tag) return undefined;
    const rights = letters === undefined ? undefined : readRights(letters);
    entries.push({ tag, who: who || undefined, rights });
  }
  return entries;
}

function readRights(letters: string): number {
  if (/\d/.test(letters)) return Number(letters);
  return [..."rwx"].reduce((bits, letter) => bits << 1 | Number(letters.includes(letter)), 0);
}

async function apply(volume: Volume, old: AclEntry[], typed: TypedEntry[]): Promise<AclEntry[]> {
  let entries = old.filter(({ tag }) => tag !== "mask");
  for (const { tag, who, rights } of typed) {
    const id = who === undefined ? who : await idOf(volume, who, tag === "user" ? "uid" : "gid");
    entries = entries.filter((entry) => entry.tag !== tag || entry.id !== id);
    if (rights !== undefined) entries.push({ tag, id, rights });
  }
  const needsMask = entries.some(({ id }) => id !== undefined);
  if (!needsMask || entries.some(({ tag }) => tag === "mask")) return entries;
  const masked = entries.filter(({ tag }) => MASKED.includes(tag));
  return [...entries, { tag: "mask", rights: masked.reduce((all, e) => all | e.rights, 0) }];
}

function basicEntries(entries: AclEntry[] | undefined): AclEntry[] | undefined {
  return entries?.filter(({ tag, id }) => tag !== "mask" && id === undefined);
}

async function modeAsAcl(volume: Volume, path: string): Promise<AclEntry[]> {
  const { mode } = await volume.stat(path);
  const tags: Tag[] = ["owner", "owningGroup", "other"];
  return tags.map((tag, i) => ({ tag, rights: mode >> (6 - 3 * i) & 7 }));
}

async function readAcl(
  volume: Volume,
  path: string,
  name: string,
): Promise<AclEntry[] | undefined> {
  try {
    return new Acl(await volume.getXattr(path, name)).entries;
  } catch (error) {
    if (hasCode(error, "ENODATA", "ENOTSUP")) return undefined;
    throw error instanceof SfsError ? error : explain(error, path);
  }
}
