/**
 * The second warm-up: a server that lists a directory, given the arguments of `ls`, and its client.
 * It runs no shell and no `ls`, and shows nothing outside the folder that it was given.
 *
 * ```sh
 * deno run --allow-net --allow-read examples/warm-ups/list.ts serve 7702 docs
 * deno run --allow-net examples/warm-ups/list.ts ask 7702 -la .
 * ```
 *
 * @module
 */

import { isAbsolute, join, relative, sep } from "node:path";
import { SfsError } from "../../src/base/errors.ts";
import type { AddressLike } from "../../src/net/address.ts";
import type { Server } from "../../src/net/listener.ts";
import { main, serveLines } from "./one-line.ts";

/**
 * All names, long form, marks for kinds, reversed, by time, by size, and one a line (as always).
 */
const OPTIONS = "aAlFrtS1";

interface Entry {
  readonly name: string;
  readonly info: Deno.FileInfo;
}

/** Starts the server. To its clients, `folder` is both "." and "/". */
export function serveList(address: AddressLike, folder = "."): Server {
  const root = Deno.realPathSync(folder);
  return serveLines(address, async (line) => {
    const words = line.split(/\s+/).filter(Boolean);
    const options = words.filter((word) => word.startsWith("-")).map((w) => w.slice(1)).join("");
    const unknown = [...options].find((letter) => !OPTIONS.includes(letter));
    if (unknown) throw new SfsError("EINVAL", `no option -${unknown}: choose from -${OPTIONS}`);
    const paths = words.filter((word) => !word.startsWith("-"));
    const listings: string[] = [];
    for (const path of paths.length > 0 ? new Set(paths) : ["."]) {
      const rows = sorted(await entriesAt(root, path, /a/i.test(options)), options)
        .map((entry) => `${row(entry, options)}\n`);
      listings.push((paths.length > 1 ? `${path}:\n` : "") + rows.join(""));
    }
    return listings.join("\n");
  });
}

async function entriesAt(root: string, path: string, hiddenToo: boolean): Promise<Entry[]> {
  // The path is judged with its links followed. What is outside gets the answer of what is missing.
  const real = await Deno.realPath(join(root, path)).catch(() => undefined);
  const way = real === undefined ? ".." : relative(root, real);
  if (real === undefined || way.split(sep)[0] === ".." || isAbsolute(way)) {
    throw new SfsError("ENOENT", `${path} is not in the folder`);
  }
  const info = await Deno.lstat(real);
  if (!info.isDirectory) return [{ name: path, info }];
  const entries: Entry[] = [];
  for await (const { name } of Deno.readDir(real)) {
    if (hiddenToo || name[0] !== ".") {
      entries.push({ name, info: await Deno.lstat(join(real, name)) });
    }
  }
  return entries;
}

function sorted(entries: Entry[], options: string): Entry[] {
  entries.sort((a, b) => a.name < b.name ? -1 : 1);
  if (options.includes("t")) entries.sort((a, b) => Number(b.info.mtime) - Number(a.info.mtime));
  if (options.includes("S")) entries.sort((a, b) => b.info.size - a.info.size);
  return options.includes("r") ? entries.reverse() : entries;
}

function row({ name, info }: Entry, options: string): string {
  const [kind, mark] = info.isDirectory ? ["d", "/"] : info.isSymlink ? ["l", "@"] : ["-", ""];
  const shown = name.replace(/\p{Cc}/gu, "?") + (options.includes("F") ? mark : "");
  if (!options.includes("l")) return shown;
  const rights = [..."rwxrwxrwx"].map((right, i) => (info.mode ?? 0) & 0o400 >> i ? right : "-");
  const time = info.mtime?.toISOString().slice(0, 16).replace("T", " ");
  return `${kind}${rights.join("")} ${String(info.size).padStart(10)} ${time} ${shown}`;
}

if (import.meta.main) {
  await main(`usage: list.ts serve PORT [FOLDER] | ask PORT [-${OPTIONS}] [PATH]...`, serveList);
}
