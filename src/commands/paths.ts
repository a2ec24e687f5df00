/** Paths as commands build them. Nothing here removes "..": only the volume can. @module */

import { hasCode } from "../base/errors.ts";
import type { Volume } from "../volume/volume.ts";

/** The path of a name within a directory. */
export function joinPath(directory: string, name: string): string {
  return directory.endsWith("/") ? directory + name : `${directory}/${name}`;
}

/** The last name in a path; empty for the root. */
export function lastName(path: string): string {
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
    return type === "directory" ? joinPath(target, lastName(source)) : target;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ELOOP")) return target;
    throw error;
  }
}
