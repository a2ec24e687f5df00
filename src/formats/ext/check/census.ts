/** What is known of each inode in use: seven bytes each, for the groups that have any. @module */

import type { FileType } from "../../types.ts";
import { ENTRY_TYPES } from "../directory/entries.ts";
import type { Geometry } from "../geometry.ts";
import { ROOT_INODE } from "../structures.ts";

const TYPE_MASK = 0x7;

/** What else a later pass needs to know of an inode. */
export const TRAIT = {
  /** No directory may name it: it is the volume's own, or is waiting to be freed. */
  nameless: 0x8,
  /** A regular file with nothing in it. */
  empty: 0x10,
  indexed: 0x20,
  encrypted: 0x40,
} as const;

interface Group {
  readonly kinds: Uint8Array;
  readonly links: Uint16Array;
  readonly names: Uint32Array;
}

/** A directory's place in the tree. */
export interface Family {
  /** The directory that names it, or 0. */
  parent: number;
  /** What its ".." says. */
  dotDot: number;
}

/** The inodes in use. */
export class Census {
  readonly directories = new Map<number, Family>();
  /** A name of each directory, and of each inode that has a fault. */
  readonly places = new Map<number, { directory: number; name: string }>();
  lostAndFound: number | undefined;
  readonly #groups = new Map<number, Group>();

  constructor(private readonly geometry: Geometry) {}

  add(number: number, type: FileType, links: number, traits: number): void {
    const { inodesPerGroup: length } = this.geometry;
    const index = this.geometry.groupOfInode(number);
    const group = this.#groups.get(index) ?? {
      kinds: new Uint8Array(length),
      links: new Uint16Array(length),
      names: new Uint32Array(length),
    };
    this.#groups.set(index, group);
    group.kinds[this.#slot(number)] = ENTRY_TYPES.indexOf(type) | traits;
    group.links[this.#slot(number)] = links;
    if (type === "directory" && !(traits & TRAIT.nameless)) {
      this.directories.set(number, { parent: 0, dotDot: 0 });
    }
  }

  /** The type of an inode, if it is in use. */
  typeOf(number: number): FileType | undefined {
    return ENTRY_TYPES[this.#kind(number) & TYPE_MASK];
  }

  has(number: number, trait: number): boolean {
    return (this.#kind(number) & trait) !== 0;
  }

  /** The link count that an inode in use records. */
  linksOf(number: number): number {
    return this.#groupOf(number)!.links[this.#slot(number)];
  }

  /** How many entries name a file, or how many subdirectories a directory has. */
  countOf(number: number): number {
    return this.#groupOf(number)!.names[this.#slot(number)];
  }

  count(number: number): void {
    this.#groupOf(number)!.names[this.#slot(number)]++;
  }

  /** The inodes in use in one group, in order. */
  *inGroup(group: number): Generator<number> {
    const kinds = this.#groups.get(group)?.kinds ?? [];
    for (let slot = 0; slot < kinds.length; slot++) {
      if (kinds[slot] !== 0) yield group * this.geometry.inodesPerGroup + slot + 1;
    }
  }

  /** An inode's path, or as much of the end of it as is known and fits in a message. */
  pathOf(number: number): string | undefined {
    let path = "";
    for (let at = number; at !== ROOT_INODE;) {
      const place = this.places.get(at);
      if (place === undefined || path.length > 200) {
        return path === "" ? undefined : `<${at}>${path}`;
      }
      [path, at] = [`/${place.name}${path}`, place.directory];
    }
    return path || "/";
  }

  #kind(number: number): number {
    return this.#groupOf(number)?.kinds[this.#slot(number)] ?? 0;
  }

  #groupOf(number: number): Group | undefined {
    return this.#groups.get(this.geometry.groupOfInode(number));
  }

  #slot(number: number): number {
    return (number - 1) % this.geometry.inodesPerGroup;
  }
}
