/** All that a volume holds, as text that two states share only if they are the same. @module */

import { join } from "node:path";
import { crc32 } from "node:zlib";
import { isZero } from "../../src/base/bytes.ts";
import type { Volume } from "../../src/volume/volume.ts";

const PIECE_BYTES = 1024;

/** A digest of contents that does not depend on which zeros are holes. */
function digest(sum: number, offset: number, bytes: Uint8Array): number {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    const piece = bytes.subarray(at, at + PIECE_BYTES);
    if (!isZero(piece)) sum = crc32(piece, (sum ^ (offset + at)) >>> 0);
  }
  return sum;
}

/** As we read it. Each line ends with a part after "|" that Linux is not asked about. */
export async function stateOf(volume: Volume, directory = ""): Promise<string> {
  const lines: string[] = [];
  for await (const { name, stat } of volume.readDirStats(`${directory}/`)) {
    const path = `${directory}/${name}`;
    let contents: string | number = "";
    if (stat.type === "symlink") contents = await volume.readLink(path);
    if (stat.type === "file") {
      await using file = await volume.open(path);
      let [sum, offset] = [0, 0];
      for await (const chunk of file.chunks()) {
        if (typeof chunk !== "number") sum = digest(sum, offset, chunk);
        offset += typeof chunk === "number" ? chunk : chunk.length;
      }
      contents = sum;
    }
    const xattrs: number[] = [];
    for (const name of await volume.listXattrs(path, { follow: false })) {
      xattrs.push(crc32(await volume.getXattr(path, name)));
    }
    const { mode, links, size, mtime } = stat;
    lines.push(
      `${path} ${mode} ${links} ${size} ${contents}|${xattrs} ${mtime.seconds}.${mtime.nanoseconds}`,
    );
    if (stat.type === "directory") lines.push(...(await stateOf(volume, path)).split("\n"));
  }
  return lines.filter(Boolean).sort().join("\n");
}

/** The part of a state that {@linkcode mountedState} gives. */
export function plainPart(state: string): string {
  return state.replace(/\|.*/g, "");
}

/** As Linux reads it. */
export function mountedState(root: string): string {
  const linesOf = (directory: string): string[] =>
    [...Deno.readDirSync(join(root, directory))].flatMap(({ name }) => {
      const path = `${directory}/${name}`;
      const info = Deno.lstatSync(join(root, path));
      const contents = info.isSymlink
        ? Deno.readLinkSync(join(root, path))
        : info.isFile
        ? digest(0, 0, Deno.readFileSync(join(root, path)))
        : "";
      const line = `${path} ${info.mode! & 0o7777} ${info.nlink} ${info.size} ${contents}`;
      return [line, ...info.isDirectory ? linesOf(path) : []];
    });
  return linesOf("").sort().join("\n");
}
