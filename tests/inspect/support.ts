/** Volumes to inspect, and a walk through all that an inspector offers. @module */

import { Random } from "../../src/base/random.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import type { MkfsOptions } from "../../src/formats/format.ts";
import { mkfs } from "../../src/formats/registry.ts";
import type { Inspector } from "../../src/inspect/inspector.ts";
import type { MapReport } from "../../src/inspect/types.ts";
import { openVolume } from "../../src/volume/open.ts";
import type { Volume } from "../../src/volume/volume.ts";

/** Gives a volume one of each structure that its format has. */
export async function fill(volume: Volume) {
  const random = new Random(1);
  const { posix } = await volume.info();
  await volume.mkdir("/a/b", { recursive: true });
  await volume.writeFile("/a/b/small", "hello");
  await volume.writeFile("/gone", random.bytes(20_000));
  await volume.writeFile("/big", random.bytes(posix ? 400_000 : 100_000));
  await volume.sync();
  await volume.unlink("/gone");
  if (!posix) return;
  await volume.mkdir("/many");
  for (let i = 0; i < 48; i++) await volume.writeFile(`/many/${i}-`.padEnd(120, "x"), "");
  await volume.writeFile("/sparse", Array(9).fill([random.bytes(4096), 40_960]).flat());
  await volume.symlink("a/b/small", "/short");
  await volume.symlink("a/../".repeat(30), "/long");
  await volume.setXattr("/big", "user.long", new TextEncoder().encode("v".repeat(300)));
}

/** A filled volume of our own making. */
export async function ours(options: MkfsOptions, sizeBytes = 20 * 2 ** 20) {
  const device = new MemoryDevice(sizeBytes);
  await mkfs(device, { ...options, blank: true });
  await using volume = await openVolume(device);
  await fill(volume);
  return await volume.close().then(() => device.clone());
}

/** Every path of a sound volume, with its inode. */
export async function pathsOf(inspector: Inspector) {
  const paths = new Map([["", (await inspector.file("/")).inode]]);
  for (const [path, inode] of paths) {
    for (let cursor: number | undefined = 0; cursor !== undefined;) {
      const page = await inspector.list(inode, cursor);
      for (const entry of page.entries) paths.set(`${path}/${entry.name}`, entry.inode);
      cursor = page.next;
    }
  }
  return paths;
}

/** The blocks of each kind in a whole map. */
export function totalsOf({ cells }: MapReport) {
  const totals: Record<string, number> = {};
  for (const [kind, count] of cells.flatMap(Object.entries)) {
    totals[kind] = (totals[kind] ?? 0) + count;
  }
  return totals;
}

export const expand = ({ start, count }: { start: number; count: number }) =>
  Array.from({ length: count }, (_, i) => start + i);
