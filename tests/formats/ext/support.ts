/** What the ext driver's tests share. @module */

import { createHash } from "node:crypto";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { mkfs } from "../../../src/formats/registry.ts";
import type { MkfsOptions } from "../../../src/formats/format.ts";
import { openVolume, type OpenVolumeOptions } from "../../../src/volume/open.ts";
import type { Volume } from "../../../src/volume/volume.ts";
import type { Tree } from "../../support/tree.ts";

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

export const text = (words: string) => new TextEncoder().encode(words);

/** A disk in memory with a new volume of ours. */
export async function newDisk(sizeBytes: number, options: MkfsOptions = {}) {
  const device = new MemoryDevice(sizeBytes);
  await mkfs(device, { blank: true, ...options });
  return device;
}

/** Opens a volume for the length of `work`. */
export async function edit<T>(
  disk: MemoryDevice | { path: string },
  work: (volume: Volume) => Promise<T>,
  options: OpenVolumeOptions = {},
): Promise<T> {
  await using volume = await openVolume(disk instanceof MemoryDevice ? disk : disk.path, options);
  return await work(volume);
}

export async function names(volume: Volume, path: string) {
  return (await Array.fromAsync(volume.readDir(path), ({ name }) => name)).sort();
}

/** A volume's tree as we read it, in the shape that `snapshotTree` gives of a mount. */
export async function volumeTree(volume: Volume, skip: string[] = []): Promise<Tree> {
  const tree: Tree = new Map();
  const firstNames = new Map<number, string>();
  const visit = async (directory: string) => {
    for (const path of (await names(volume, `/${directory}`)).map((name) => directory + name)) {
      if (path === "lost+found" || skip.includes(path)) continue;
      const stat = await volume.lstat(path);
      const type = stat.type === "characterDevice" ? "charDevice" : stat.type;
      tree.set(path, {
        type: type[0].toUpperCase() + type.slice(1),
        mode: stat.mode.toString(8),
        owner: `${stat.uid}:${stat.gid}`,
        mtimeMs: stat.mtime.seconds * 1000 + Math.floor(stat.mtime.nanoseconds / 1e6),
        contents: await contentsOf(volume, path),
        hardLinkTo: firstNames.get(stat.inode),
      });
      if (!firstNames.has(stat.inode)) firstNames.set(stat.inode, path);
      if (stat.type === "directory") await visit(`${path}/`);
    }
  };
  await visit("");
  return tree;
}

async function contentsOf(volume: Volume, path: string) {
  const { type, size, device } = await volume.lstat(path);
  if (type === "symlink") return await volume.readLink(path);
  if (device) {
    const { major, minor } = device;
    return `device ${(minor & 0xff) + major * 2 ** 8 + (minor >> 8) * 2 ** 20}`;
  }
  if (type !== "file") return undefined;
  await using file = await volume.open(path);
  const hash = createHash("sha256");
  for await (const bytes of file.readable()) hash.update(bytes);
  return `${size} bytes, ${hash.digest("hex")}`;
}
