/** A tree as one line of text for each path, so that two compare with a readable difference. @module */

import type { Stat } from "../../src/formats/types.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { digestOfFile } from "./operations.ts";

export type Snapshot = Record<string, string>;

/** A directory's link count is left to e2fsck. */
export function describe(
  { type, mode, links }: Pick<Stat, "type" | "mode" | "links">,
  holds: string,
) {
  return `${type} ${mode.toString(8)} ${type === "directory" ? "" : `x${links} ${holds}`}`;
}

/** All that lies under the directory `top` ("" for the root), but for `/lost+found`. */
export async function snapshotOf(volume: Volume, top = ""): Promise<Snapshot> {
  const snapshot: Snapshot = {};
  for await (const { name, stat } of volume.readDirStats(top || "/")) {
    const path = `${top}/${name}`;
    if (path === "/lost+found") continue;
    if (path in snapshot) throw new Error(`${path} is listed twice`);
    const holds = stat.type === "file"
      ? await digestOfFile(volume, path)
      : stat.type === "symlink"
      ? await volume.readLink(path)
      : "";
    snapshot[path] = describe(stat, holds);
    if (stat.type === "directory") Object.assign(snapshot, await snapshotOf(volume, path));
  }
  return snapshot;
}
