/** The commands for a file's mode, owner and extended attributes. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import { decodeName, encodeName } from "../base/names.ts";
import type { Stat } from "../formats/types.ts";
import { byName } from "../transfer/tree.ts";
import { command } from "./command.ts";
import { idOf, type OwnerNames, ownerNames, ownerText } from "./owners.ts";
import { checked, flag, optional, path, word } from "./parameters.ts";
import { misuse } from "./parse.ts";
import { exactTime, fields, modeText, nameText } from "./text.ts";
import { asLine, quote } from "./words.ts";

/** What `stat` gives. */
export interface FileDetails extends Stat {
  readonly path: string;
  /** Only for a symbolic link. */
  readonly target?: string;
  readonly owners: OwnerNames;
}

export const stat = command({
  name: "stat",
  knownAs: ["info", "readlink"],
  summary: "show a file's attributes",
  details: ["Of a symbolic link it shows the link's own; -L follows the link."],
  takes: { follow: flag("-L", "--dereference"), path: path() },
  async run(session, args): Promise<FileDetails> {
    const { volume } = session;
    const path = session.resolve(args.path);
    const stat = await volume.stat(path, { follow: args.follow ?? false });
    const target = stat.type === "symlink" ? await volume.readLink(path) : undefined;
    return { path, ...stat, target, owners: await ownerNames(volume, [stat]) };
  },
  show(file, style): string[] {
    const who = (id: number): string =>
      id in file.owners ? `${id} (${ownerText(file.owners, id)})` : String(id);
    return fields({
      path: nameText(file.path, style, file.type),
      type: file.type.replace("Device", " device"),
      target: file.target && nameText(file.target, style),
      device: file.device && `${file.device.major},${file.device.minor}`,
      size: file.size,
      allocated: file.allocatedBytes,
      inode: file.inode,
      links: file.links,
      mode: `${file.mode.toString(8).padStart(4, "0")} (${modeText(file)})`,
      owner: who(file.uid),
      group: who(file.gid),
      accessed: exactTime(file.atime),
      modified: exactTime(file.mtime),
      changed: exactTime(file.ctime),
      created: file.birthtime && exactTime(file.birthtime),
    }, style);
  },
});

export const chmod = command({
  name: "chmod",
  summary: "set a file's permissions",
  details: [`MODE is octal, and comes after the path: "chmod notes 600".`],
  takes: {
    path: path(),
    mode: checked(
      "MODE",
      "an octal number from 0 to 7777",
      (text) => /^0*[0-7]{1,4}$/.test(text) ? parseInt(text, 8) : undefined,
    ),
  },
  changes: true,
  async run(session, { path, mode }): Promise<void> {
    await session.volume.setAttributes(session.resolve(path), { mode });
  },
});

export const chown = command({
  name: "chown",
  knownAs: ["chgrp"],
  summary: "set a file's owner and group",
  details: [
    `OWNER is USER, USER:GROUP or :GROUP, by name or number, after the path: "chown notes ada".`,
    "-h changes a symbolic link itself.",
  ],
  takes: {
    linkItself: flag("-h", "--no-dereference"),
    path: path(),
    owner: checked("OWNER", "USER, USER:GROUP or :GROUP", (text) => {
      const [, user, group] = /^([^:]+)?(?::([^:]+))?$/.exec(text) ?? [];
      return (user ?? group) === undefined ? undefined : { user, group } as Owner;
    }),
  },
  changes: true,
  async run(session, { linkItself, path, owner: { user, group } }): Promise<void> {
    const { volume } = session;
    try {
      const uid = user === undefined ? undefined : await idOf(volume, user, "uid");
      const gid = group === undefined ? undefined : await idOf(volume, group, "gid");
      await volume.setAttributes(session.resolve(path), { uid, gid }, { follow: !linkItself });
    } catch (error) {
      // Elsewhere chown takes its arguments the other way round.
      const swapped = hasCode(error, "EINVAL") && user !== undefined &&
        await volume.lstat(session.resolve(user)).then(() => true, () => false);
      if (!swapped) throw error;
      throw new SfsError("EINVAL", `${error.message}; the path comes first: chown PATH OWNER`);
    }
  },
});

interface Owner {
  readonly user?: string;
  readonly group?: string;
}

/** An extended attribute. Its value is bytes, held as a string in the way that names are. */
export interface NamedValue {
  readonly name: string;
  readonly value: string;
}

export const getfattr = command({
  name: "getfattr",
  summary: "show extended attributes",
  details: [`Each is shown as NAME="VALUE", with the escapes that setfattr reads.`],
  takes: { path: path(), name: optional(word("NAME")) },
  async run(session, args): Promise<{ attributes: NamedValue[] }> {
    const { volume } = session;
    const path = session.resolve(args.path);
    const attributes: NamedValue[] = [];
    for (const name of args.name === undefined ? await volume.listXattrs(path) : [args.name]) {
      attributes.push({ name, value: decodeName(await volume.getXattr(path, name)) });
    }
    return { attributes: attributes.sort(byName) };
  },
  show: ({ attributes }): string[] =>
    attributes.map(({ name, value }) => `${asLine(name)}=${quote(value)}`),
});

export const setfattr = command({
  name: "setfattr",
  summary: "set or remove an extended attribute",
  details: [
    `For example: setfattr notes user.comment "first draft". Any byte can be written "\\xNN".`,
    "-x removes the attribute, and takes no VALUE.",
  ],
  takes: {
    remove: flag("-x", "--remove"),
    path: path(),
    name: word("NAME"),
    value: optional(word("VALUE", "text")),
  },
  changes: true,
  async run(session, { remove, path, name, value }): Promise<void> {
    if (!remove === (value === undefined)) throw misuse(this, "give either VALUE or -x");
    if (value === undefined) await session.volume.removeXattr(session.resolve(path), name);
    else await session.volume.setXattr(session.resolve(path), name, encodeName(value));
  },
});
