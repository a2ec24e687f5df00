/** Paths as commands build them. Nothing here removes "..": only the volume can. @module */

import { hasCode } from "../base/errors.ts";
import { childPath } from "../transfer/tree.ts";
import type { Volume } from "../volume/volume.ts";

/** The last name in a path, "." and ".." included; empty for the root. */
export function finalName(path: string): string {
  return path.split("/").findLast((name) => name !== "") ?? "";
}

/** Where `source` ends up when it is moved or linked to `target`: inside it, if a directory. */
export async function destinationOf(
  volume: Volume,
  source: string,
  target: string,
): Promise<string> {
  try {
    const { type } = await volume.stat(target);
    return type === "directory" ? childPath(target, finalName(source)) : target;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ELOOP")) return target;
    throw error;
  }
}
