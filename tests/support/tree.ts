/** Trees of files on the host: making a varied one, and telling whether two are the same. @module */

import { createHash } from "node:crypto";
import { join } from "node:path";
import { Random } from "../../src/base/random.ts";

/** What a faithful copy keeps of one file. */
export interface TreeEntry {
  type: string;
  /** In octal. */
  mode: string;
  /** `UID:GID`. */
  owner: string;
  mtimeMs: number;
  /** A file's size and SHA-256, a symbolic link's target, or a device's number. */
  contents?: string;
  /** The first path in the tree that names the same inode, unless that is this one. */
  hardLinkTo?: string;
}

/** Every file under a directory, by relative path. */
export type Tree = Map<string, TreeEntry>;

const TYPES = [
  "File",
  "Directory",
  "Symlink",
  "Fifo",
  "Socket",
  "CharDevice",
  "BlockDevice",
] as const;

/** Reads a tree, leaving out the top directory itself and its `lost+found`. */
export function snapshotTree(root: string): Tree {
  const tree: Tree = new Map();
  const firstNames = new Map<number | null, string>();
  const visit = (directory: string) => {
    const names = Array.from(Deno.readDirSync(join(root, directory)), ({ name }) => name);
    for (const path of names.sort().map((name) => directory + name)) {
      if (path === "lost+found") continue;
      const info = Deno.lstatSync(join(root, path));
      const isShared = !info.isDirectory && (info.nlink ?? 1) > 1;
      tree.set(path, {
        type: TYPES.find((type) => info[`is${type}`])!,
        mode: ((info.mode ?? 0) & 0o7777).toString(8),
        owner: `${info.uid}:${info.gid}`,
        mtimeMs: info.mtime?.getTime() ?? 0,
        contents: contentsOf(join(root, path), info),
        hardLinkTo: isShared ? firstNames.get(info.ino) : undefined,
      });
      if (isShared && !firstNames.has(info.ino)) firstNames.set(info.ino, path);
      if (info.isDirectory) visit(`${path}/`);
    }
  };
  visit("");
  return tree;
}

const buffer = new Uint8Array(1024 * 1024);

function contentsOf(path: string, info: Deno.FileInfo): string | undefined {
  if (info.isSymlink) return Deno.readLinkSync(path);
  if (info.isCharDevice || info.isBlockDevice) return `device ${info.rdev}`;
  if (!info.isFile) return undefined;
  using file = Deno.openSync(path);
  const hash = createHash("sha256");
  for (let count; (count = file.readSync(buffer)) !== null;) hash.update(buffer.subarray(0, count));
  return `${info.size} bytes, ${hash.digest("hex")}`;
}

export interface CompareOptions {
  ignore?: readonly (keyof TreeEntry)[];
  /** Compare times to the second, for formats and tools that keep no more. */
  wholeSeconds?: boolean;
}

/** Asserts that two trees, each a directory or a snapshot, agree in every field. */
export function assertSameTree(
  actual: string | Tree,
  expected: string | Tree,
  { ignore = [], wholeSeconds = false }: CompareOptions = {},
): void {
  const [got, wanted] = [actual, expected].map((t) => typeof t === "string" ? snapshotTree(t) : t);
  const differences = [...got.keys()].filter((path) => !wanted.has(path))
    .map((path) => `${path}: should not be there`);
  const valueOf = (entry: TreeEntry, field: keyof TreeEntry) =>
    field === "mtimeMs" && wholeSeconds ? Math.floor(entry.mtimeMs / 1000) * 1000 : entry[field];
  for (const [path, entry] of wanted) {
    const other = got.get(path);
    if (other === undefined) {
      differences.push(`${path}: missing`);
      continue;
    }
    for (const field of Object.keys({ ...entry, ...other }) as (keyof TreeEntry)[]) {
      const [is, should] = [valueOf(other, field), valueOf(entry, field)];
      if (is === should || ignore.includes(field)) continue;
      differences.push(`${path}: ${field} is ${is}, not ${should}`);
    }
  }
  if (differences.length === 0) return;
  throw new Error(`${differences.length} differences:\n${differences.slice(0, 20).join("\n")}`);
}

/**
 * Fills a directory with a seeded tree of about 1 MiB: nested and empty directories, files from
 * empty to doubly indirect, awkward names, a hole, links of both kinds and, as root, other owners.
 */
export function makeTree(root: string, { seed = 1, files = 40 } = {}): void {
  const random = new Random(seed);
  const at = (path: string) => join(root, path);
  const directories = ["a", "a/b", "a/b/c", "with space", "документы"];
  for (const path of [...directories, "empty"]) Deno.mkdirSync(at(path), { recursive: true });
  for (let i = 0; i < files; i++) {
    const path = at(`${random.pick(directories)}/file-${i}`);
    Deno.writeFileSync(path, random.bytes(random.below(2 ** random.below(17))));
    if (Deno.uid() === 0 && i % 4 === 0) Deno.chownSync(path, 1000 + i, 70_000 + i);
    Deno.chmodSync(path, random.pick([0o644, 0o600, 0o755, 0o444]));
    Deno.utimeSync(path, 1e9, 1e9 + random.below(5e8));
  }
  Deno.writeFileSync(at("large"), random.bytes(400_000));
  Deno.writeTextFileSync(at("n".repeat(255)), "the longest name\n");
  Deno.writeTextFileSync(at("a/文件 😀.txt"), "any script\n");
  Deno.writeTextFileSync(at("nothing"), "");
  Deno.writeTextFileSync(at("holey"), "start");
  Deno.truncateSync(at("holey"), 300_000);
  Deno.writeTextFileSync(at("holey"), "end", { append: true });
  Deno.linkSync(at("large"), at("a/b/large again"));
  Deno.symlinkSync("../large", at("a/near"));
  Deno.symlinkSync("far/".repeat(30) + "nowhere", at("dangling"));
  Deno.chmodSync(at("a/b"), 0o750);
  Deno.chmodSync(at("empty"), 0o1777);
}
