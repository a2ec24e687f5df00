/**
 * The questions that a volume keeps no index for: whose block is this, and what is this inode called?
 * Each is answered for many at once by one sweep, which ends when all are found.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { childPath } from "../transfer/tree.ts";
import type { Reader, Stretch } from "./reader.ts";
import type { BlockUse } from "./types.ts";

const MAX_PATH_CHARACTERS = 4096;

/** The inode at a path from the root. A symbolic link is not followed. */
export async function findInode(reader: Reader, path: string): Promise<number> {
  const trail = [{ inode: reader.rootInode, path: "/" }];
  for (const name of path.split("/")) {
    if (name === ".." && trail.length > 1) trail.pop();
    if (["", ".", ".."].includes(name)) continue;
    const { inode: directory, path: within } = trail.at(-1)!;
    const inode = await lookUp(reader, directory, name);
    if (inode === undefined) {
      const { type, faults: [fault] } = await reader.file(directory);
      const cause = type === "directory"
        ? `${within} (inode ${directory}) has no "${name}"`
        : `"${name}" would be in ${within} (inode ${directory}), which is no directory`;
      const note = fault ?? (type === "symlink" ? "symbolic links are not followed" : undefined);
      const code = type === "directory" ? "ENOENT" : "ENOTDIR";
      throw new SfsError(code, `${path}: ${cause}${note ? ` (${note})` : ""}`);
    }
    trail.push({ inode, path: childPath(within, name) });
  }
  return trail.at(-1)!.inode;
}

async function lookUp(reader: Reader, inode: number, wanted: string): Promise<number | undefined> {
  for await (const names of reader.names(inode)) {
    const found = names.find(({ name }) => name === wanted);
    if (found) return found.inode;
  }
  return undefined;
}

/** The shortest path of each of these inodes that has one. */
export async function findPaths(
  reader: Reader,
  inodes: ReadonlySet<number>,
): Promise<Map<number, string>> {
  const found = new Map(inodes.has(reader.rootInode) ? [[reader.rootInode, "/"]] : []);
  const directories = new Map([[reader.rootInode, ""]]);
  // Only directories that share blocks could have more than the volume has.
  let blocksLeft = reader.blockCount + reader.inodes.count;
  for (const [directory, above] of directories) {
    for await (const names of reader.names(directory)) {
      if (found.size === inodes.size || blocksLeft-- === 0) return found;
      for (const { name, inode, type = "directory" } of names) {
        const isWanted = inodes.has(inode) && !found.has(inode);
        const leadsOn = type === "directory" && !directories.has(inode);
        if (!isWanted && !leadsOn) continue;
        const whole = `${above}/${name}`;
        const path = whole.length > MAX_PATH_CHARACTERS ? `.../${name}` : whole;
        if (isWanted) found.set(inode, path);
        if (leadsOn) directories.set(inode, path);
      }
    }
  }
  return found;
}

/** What each of these blocks is for. Of two uses, the first that is met counts. */
export async function findUses(reader: Reader, blocks: number[]): Promise<Map<number, BlockUse>> {
  const wanted = [...new Set(blocks)].sort((a, b) => a - b);
  const uses = new Map<number, BlockUse>();
  const offer = ({ start, count, ...use }: Stretch): void => {
    for (let i = firstFrom(wanted, start); wanted[i] < start + count; i++) {
      if (uses.has(wanted[i])) continue;
      const position = use.position === undefined ? undefined : use.position + wanted[i] - start;
      uses.set(wanted[i], { ...use, position });
    }
  };
  for (const region of reader.regions()) offer(region);
  for await (const stretches of reader.holdings()) {
    if (uses.size === wanted.length) break;
    stretches.forEach(offer);
  }
  for (const block of wanted) {
    if (uses.has(block)) continue;
    for await (const runs of reader.freeRuns({ start: block, count: 1 })) {
      for (const run of runs) offer({ ...run, kind: "free" });
    }
    offer({ start: block, count: 1, kind: "unclaimed" });
  }

  const owners = new Set(uses.values().flatMap(({ owner }) => owner === undefined ? [] : [owner]));
  const paths = await findPaths(reader, owners);
  for (const [block, use] of uses) uses.set(block, { ...use, path: paths.get(use.owner!) });
  return uses;
}

/** The index of the first of these sorted numbers that is not below `least`. */
function firstFrom(sorted: readonly number[], least: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low;
}
