/** Paths on the machine that runs `put` and `get`. @module */

import { checkInherited } from "../base/descriptors.ts";
import { hostError } from "../base/errors.ts";

/** The path with a leading "~" as the user's home, which no outer shell was there to expand. */
export function hostPath(typed: string): string {
  checkInherited(typed);
  if (!/^~($|\/)/.test(typed)) return typed;
  return (Deno.env.get("HOME") ?? Deno.env.get("USERPROFILE") ?? "~") + typed.slice(1);
}

/** The names in a directory that begin with a prefix, each directory's with a final "/". */
export async function* listHostDirectory(typed: string, prefix: string): AsyncGenerator<string> {
  const directory = hostPath(typed) || "./";
  if (prefix === "..") yield "../";
  try {
    for await (const entry of Deno.readDir(directory)) {
      if (!entry.name.startsWith(prefix)) continue;
      const { isDirectory } = entry.isSymlink
        ? await Deno.stat(directory + entry.name).catch(() => entry)
        : entry;
      yield isDirectory ? `${entry.name}/` : entry.name;
    }
  } catch (error) {
    throw hostError(error, `cannot list ${directory}`);
  }
}
