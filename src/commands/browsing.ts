/** The commands that move about the tree and look at it. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import { counted, formatSize } from "../base/units.ts";
import type { DirEntry, Stat } from "../formats/types.ts";
import { byName, childPath } from "../transfer/tree.ts";
import type { Volume } from "../volume/volume.ts";
import { command, type Style } from "./command.ts";
import { type OwnerNames, ownerNames, ownerText } from "./owners.ts";
import { flag, optional, path, word } from "./parameters.ts";
import type { Session } from "./session.ts";
import { columns, modeText, nameText, shortTime, table } from "./text.ts";
import { walk } from "./walk.ts";
import { asLine } from "./words.ts";

const SEARCH = 1;

export const cd = command({
  name: "cd",
  knownAs: ["chdir"],
  summary: "change the current directory",
  details: [`With no DIR it goes to your home, or to "/" if you have none.`],
  takes: { path: optional(word("DIR", "directory")) },
  async run(session, args): Promise<void> {
    const { volume } = session;
    const typed = args.path ?? await homeOf(volume);
    // The current directory may have been removed, and ".." must still lead out of it.
    const wanted = /^\.\.(\/|$)/.test(typed)
      ? session.directory.replace(/[^/]*$/, "") + typed.slice(2)
      : session.resolve(typed);
    const path = await volume.realPath(wanted);
    const { type } = await volume.stat(path);
    if (type !== "directory") throw new SfsError("ENOTDIR", `${path} is not a directory`);
    await volume.access(path, SEARCH);
    session.directory = path;
  },
});

async function homeOf(volume: Volume): Promise<string> {
  const home = (await volume.whoami()).user?.home ?? "/";
  return await volume.stat(home).then(() => home, () => "/");
}

export const pwd = command({
  name: "pwd",
  summary: "show the current directory",
  takes: {},
  run: (session): Promise<{ path: string }> => Promise.resolve({ path: session.directory }),
  show: ({ path }): string[] => [asLine(path)],
});

/** One name in a listing. Only `ls -l` gives `stat` and a link's `target`. */
export interface ListedEntry extends DirEntry {
  readonly stat?: Stat;
  readonly target?: string;
}

/** What `ls` gives: entries sorted by name and, with `-l`, the names of their owners. */
export interface Listing {
  readonly entries: ListedEntry[];
  readonly owners?: OwnerNames;
}

export const ls = command({
  name: "ls",
  knownAs: ["dir", "list", "ll"],
  summary: "list a directory",
  details: [
    "-l adds mode, links, owner, group, size and the time of the last change.",
    `-a adds "." and "..". Other names that begin with a dot are always listed.`,
  ],
  takes: { long: flag("-l", "--long"), all: flag("-a", "--all"), path: optional(path()) },
  async run(session, { long, all, path: typed }): Promise<Listing> {
    const { volume } = session;
    const path = typed === undefined ? session.directory : session.resolve(typed);
    const describe = async (name: string, path: string): Promise<ListedEntry> => {
      const stat = await volume.lstat(path);
      const entry = { name, inode: stat.inode, type: stat.type };
      return long ? await withTarget(volume, path, { ...entry, stat }) : entry;
    };

    const entries: ListedEntry[] = [];
    try {
      for await (const entry of long ? volume.readDirStats(path) : volume.readDir(path)) {
        await session.breathe();
        entries.push(long ? await withTarget(volume, childPath(path, entry.name), entry) : entry);
      }
      entries.sort(byName);
      for (const dots of all ? ["..", "."] : []) {
        entries.unshift(await describe(dots, childPath(path, dots)));
      }
    } catch (error) {
      // A file, or a link that leads nowhere, lists as itself.
      if (entries.length > 0 || !hasCode(error, "ENOTDIR", "ENOENT", "ELOOP")) throw error;
      entries.push(await describe(typed ?? path, path));
    }
    if (!long) return { entries };
    return { entries, owners: await ownerNames(volume, entries.map(({ stat }) => stat!)) };
  },
  show({ entries, owners }, style): string[] {
    if (owners !== undefined) {
      return table(entries.map((entry) => longRow(entry, owners, style)), "lrllrl");
    }
    const names = entries.map(({ name, type }) => nameText(name, style, type));
    if (style.columns === undefined) return names;
    const marked = names.map((name, i) => entries[i].type === "directory" ? `${name}/` : name);
    return columns(marked, style.columns);
  },
});

async function withTarget<Entry extends ListedEntry>(
  volume: Volume,
  path: string,
  entry: Entry,
): Promise<Entry> {
  return entry.type === "symlink" ? { ...entry, target: await volume.readLink(path) } : entry;
}

function longRow(entry: ListedEntry, owners: OwnerNames, style: Style): string[] {
  const stat = entry.stat!;
  return [
    modeText(stat),
    String(stat.links),
    ownerText(owners, stat.uid),
    ownerText(owners, stat.gid),
    stat.device === undefined ? String(stat.size) : `${stat.device.major},${stat.device.minor}`,
    shortTime(stat.mtime),
    entryText(entry, style),
  ];
}

function entryText({ name, type, target }: ListedEntry, style: Style): string {
  const arrow = target === undefined ? "" : ` -> ${nameText(target, style)}`;
  return nameText(name, style, type) + arrow;
}

/** A file in what `tree` gives. A directory has `entries`, or is `unreadable`. */
export interface TreeNode extends ListedEntry {
  readonly entries?: TreeNode[];
  readonly unreadable?: true;
}

export const tree = command({
  name: "tree",
  knownAs: ["find"],
  summary: "show everything below a directory",
  takes: { path: optional(path()) },
  async run(session, { path: name = "." }): Promise<TreeNode> {
    const path = session.resolve(name);
    const { inode, type } = await session.volume.stat(path);
    return type === "directory"
      ? await readTree(session, path, name, inode)
      : { name, inode, type };
  },
  *show(root, style): Generator<string> {
    const totals = { directories: 0, files: 0 };
    function* branches({ entries = [] }: TreeNode, indent: string): Generator<string> {
      for (const node of entries) {
        const last = node === entries.at(-1);
        const note = node.unreadable ? style.paint("red", "  [permission denied]") : "";
        totals[node.type === "directory" ? "directories" : "files"]++;
        yield `${indent}${last ? "└── " : "├── "}${entryText(node, style)}${note}`;
        yield* branches(node, indent + (last ? "    " : "│   "));
      }
    }
    yield entryText(root, style);
    yield* branches(root, "");
    if (style.columns === undefined) return;
    const directories = counted(totals.directories, "directory", "directories");
    yield style.paint("dim", `${directories}, ${counted(totals.files, "file")}`);
  },
});

async function readTree(
  session: Session,
  top: string,
  name: string,
  inode: number,
): Promise<TreeNode> {
  const { volume } = session;
  const denied = new Set<string>();
  async function* list(path: string): AsyncGenerator<ListedEntry> {
    try {
      for await (const entry of volume.readDir(path)) {
        yield await withTarget(volume, childPath(path, entry.name), entry);
      }
    } catch (error) {
      if (path === top || !hasCode(error, "EACCES")) throw error;
      denied.add(path);
    }
  }

  // A directory comes after its contents, which have gathered at the next depth by then.
  const gathered: TreeNode[][] = [];
  const take = (depth: number): TreeNode[] => (gathered.splice(depth)[0] ?? []).sort(byName);
  for await (const { path, depth, ...entry } of walk(session, top, inode, list)) {
    const entries = entry.type === "directory" ? take(depth + 1) : undefined;
    const node: TreeNode = denied.has(path)
      ? { ...entry, unreadable: true }
      : { ...entry, entries };
    (gathered[depth] ??= []).push(node);
  }
  return { name, inode, type: "directory", entries: take(1) };
}

/** What `du` gives. A file with several names counts once. */
export interface SpaceUsed {
  readonly path: string;
  files: number;
  directories: number;
  /** The sum of the sizes of what is not a directory. */
  bytes: number;
  allocatedBytes: number;
}

export const du = command({
  name: "du",
  summary: "show the disk space that a tree uses",
  details: ["A script gets the number of bytes, a tab and the path."],
  takes: { path: optional(path()) },
  async run(session, args): Promise<SpaceUsed> {
    const { volume } = session;
    const path = args.path === undefined ? session.directory : session.resolve(args.path);
    const used = { path, files: 0, directories: 0, bytes: 0, allocatedBytes: 0 };
    const linked = new Set<number>();
    const add = ({ type, inode, links, size, allocatedBytes }: Stat): void => {
      if (linked.has(inode)) return;
      used.allocatedBytes += allocatedBytes;
      if (type === "directory") return void used.directories++;
      if (links > 1) linked.add(inode);
      used.files++;
      used.bytes += size;
    };
    const top = await volume.lstat(path);
    add(top);
    if (top.type !== "directory") return used;
    for await (const { stat } of walk(session, path, top.inode, (at) => volume.readDirStats(at))) {
      add(stat);
    }
    return used;
  },
  show({ path, files, directories, bytes, allocatedBytes }, style): string[] {
    if (style.columns === undefined) return [`${allocatedBytes}\t${asLine(path)}`];
    const contents = `${formatSize(bytes)} in ${counted(files, "file")}, ` +
      counted(directories, "directory", "directories");
    const note = style.paint("dim", `(${contents})`);
    return [`${formatSize(allocatedBytes)}  ${nameText(path, style)}  ${note}`];
  },
});
