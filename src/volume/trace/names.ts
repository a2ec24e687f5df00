/**
 * The paths of inodes, as far as calls have walked them. Looking a path up afterwards would read the
 * disk, and so change the very figures that a trace is there to show.
 *
 * @module
 */

import { decodeName } from "../../base/names.ts";
import type { Place } from "../../formats/format.ts";

const MAX_NAMES = 10_000;
/** With this, the longest trace still fits in one reply of the file protocol. */
const MAX_PATH_CHARACTERS = 120;

/** The last name that each inode was reached by. */
export class Names {
  readonly #places = new Map<number, { directory: number; name: string }>();

  constructor(private readonly rootInode: number) {}

  note({ directory, name }: Place, inode: number): void {
    if (this.#places.size === MAX_NAMES) return;
    this.#places.set(inode, { directory: directory.number, name: decodeName(name) });
  }

  /** An inode's path, or "..." and as much of its end as is known and fits. */
  pathOf(inode: number): string | undefined {
    let path = "";
    for (let at = inode; at !== this.rootInode;) {
      const place = this.#places.get(at);
      if (place === undefined) return path === "" ? undefined : `...${path}`;
      [path, at] = [`/${place.name}${path}`, place.directory];
      if (path.length > MAX_PATH_CHARACTERS) return `...${path.slice(-MAX_PATH_CHARACTERS)}`;
    }
    return path || "/";
  }
}
