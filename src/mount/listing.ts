/**
 * An open directory. The kernel reads it from an offset that we gave with an earlier entry, and may
 * take fewer entries than it is sent. An offset is a page of the volume's listing and a place in
 * that page. The page being read is kept, so a name that stays is seen exactly once, whatever comes
 * and goes around it.
 *
 * @module
 */

import type { DirEntry } from "../formats/types.ts";
import type { Volume } from "../volume/volume.ts";
import type { Node } from "./nodes.ts";

/** More than any page has. */
const PLACES_A_PAGE = 2 ** 20;

/** Consecutive entries. The one at index `i` is followed by offset `offset + i + 1`. */
export interface Stretch {
  readonly offset: number;
  readonly entries: readonly DirEntry[];
}

/** One reader's way through a directory. */
export class Listing {
  /** The cursor of each page that has been reached. */
  #cursors: (number | undefined)[] = [0];
  #page: { readonly index: number; readonly entries: readonly DirEntry[] } | undefined;

  constructor(private readonly volume: Volume, readonly directory: Node) {}

  /** The entries from an offset to the end of their page. None means the end of the directory. */
  async from(offset: number): Promise<Stretch> {
    if (offset === 0) this.#page = undefined; // A reader that starts again expects what is new.
    let place = offset % PLACES_A_PAGE;
    for (let index = (offset - place) / PLACES_A_PAGE;; index++, place = 0) {
      const entries = await this.#entriesOf(index);
      if (entries === undefined) return { offset, entries: [] };
      if (place >= entries.length) continue;
      return { offset: index * PLACES_A_PAGE + place, entries: entries.slice(place) };
    }
  }

  async #entriesOf(index: number): Promise<readonly DirEntry[] | undefined> {
    if (this.#page?.index === index) return this.#page.entries;
    const cursor = this.#cursors[index];
    if (cursor === undefined) return undefined;
    const page = await this.volume.list(this.directory.path(), cursor);
    this.#cursors[index + 1] = page.next;
    this.#page = {
      index,
      entries: index === 0 ? [...this.#dots(), ...page.entries] : page.entries,
    };
    return this.#page.entries;
  }

  #dots(): DirEntry[] {
    const { directory, directory: { parent = directory } } = this;
    return [
      { name: ".", inode: directory.inode, type: "directory" },
      { name: "..", inode: parent.inode, type: "directory" },
    ];
  }
}
