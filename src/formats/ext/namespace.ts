/** Names: what adding, removing and moving one does to directories and link counts. @module */

import { SfsError } from "../../base/errors.ts";
import { decodeName } from "../../base/names.ts";
import type { DirEntry, Page } from "../types.ts";
import { DirectoryBlocks } from "./directory/blocks.ts";
import type { Directory } from "./directory/directory.ts";
import { isDotName } from "./directory/entries.ts";
import { IndexedDirectory } from "./directory/indexed.ts";
import { InlineDirectory } from "./directory/inline.ts";
import { LinearDirectory } from "./directory/linear.ts";
import type { ExtInode } from "./inode.ts";
import { readInode } from "./inode-table.ts";
import { INODE_FLAG, MAX_LINKS, MAX_NAME_BYTES } from "./structures.ts";

/** A name in an ext directory. */
export interface ExtPlace {
  readonly directory: ExtInode;
  readonly name: Uint8Array;
}

/** A directory, in whichever form it has now. */
export function directoryOf(inode: ExtInode): Directory {
  inode.checkNotEncrypted();
  if (inode.type !== "directory") throw inode.damaged("it is named as a directory but is not one");
  if (inode.has(INODE_FLAG.inlineData)) return new InlineDirectory(inode);
  return inode.has(INODE_FLAG.indexed) && inode.ext.geometry.has("dir_index")
    ? new IndexedDirectory(new DirectoryBlocks(inode))
    : new LinearDirectory(inode);
}

export function lookup(directory: ExtInode, name: Uint8Array): number | undefined {
  if (!directory.has(INODE_FLAG.casefold)) return directoryOf(directory).lookup(name);
  // Its index hashes names as the kernel's own Unicode tables fold them, so it is of no use here.
  const fold = (text: string): string => text.normalize("NFD").toUpperCase().toLowerCase();
  const exact = decodeName(name);
  const matches = entriesOf(directory).filter((entry) => fold(entry.name) === fold(exact))
    .toArray();
  return (matches.find((entry) => entry.name === exact) ?? matches[0])?.inode;
}

export function list(directory: ExtInode, cursor: number): Page {
  const { ext, tx } = directory;
  const page = directoryOf(directory).list(cursor);
  const entries: DirEntry[] = [];
  for (const { name, inode, type } of page.entries) {
    if (isDotName(name)) continue;
    entries.push({ name: decodeName(name), inode, type: type ?? readInode(ext, tx, inode).type });
  }
  return { entries, next: page.next };
}

/** Every entry but "." and "..". */
export function* entriesOf(directory: ExtInode): Generator<DirEntry> {
  for (let cursor: number | undefined = 0; cursor !== undefined;) {
    const page = list(directory, cursor);
    yield* page.entries;
    cursor = page.next;
  }
}

/** Gives an inode a name: a file one more, or a new directory its only one. */
export function link(place: ExtPlace, inode: ExtInode): void {
  if (inode.links >= MAX_LINKS) throw tooManyLinks();
  addEntry(place, inode);
  if (inode.type !== "directory") return void inode.links++;
  LinearDirectory.create(inode, place.directory.number);
  inode.links = 2; // Its name, and its own ".".
  gainSubdirectory(place.directory);
}

export function unlink(place: ExtPlace, inode: ExtInode): void {
  removeEntry(place);
  loseName(place.directory, inode);
}

export function rename(from: ExtPlace, to: ExtPlace, inode: ExtInode, replaced?: ExtInode): void {
  if (replaced === undefined) addEntry(to, inode);
  else {
    directoryOf(to.directory).repoint({ name: to.name, inode: inode.number, type: inode.type });
    loseName(to.directory, replaced);
  }
  removeEntry(from);
  if (inode.type !== "directory" || from.directory.number === to.directory.number) return;
  directoryOf(inode).parent = to.directory.number;
  loseSubdirectory(from.directory);
  gainSubdirectory(to.directory);
}

function addEntry({ directory, name }: ExtPlace, { number, type }: ExtInode): void {
  if (name.length > MAX_NAME_BYTES) {
    throw new SfsError(
      "ENAMETOOLONG",
      `a name has at most ${MAX_NAME_BYTES} bytes, not ${name.length}`,
    );
  }
  directoryOf(directory).add({ name, inode: number, type });
}

function removeEntry({ directory, name }: ExtPlace): void {
  if (!directoryOf(directory).remove(name)) throw directory.damaged("its index has lost a name");
}

function loseName(directory: ExtInode, inode: ExtInode): void {
  if (inode.links === 0) throw inode.damaged("it has a name but no links");
  if (inode.type !== "directory") return void inode.links--;
  inode.links = 0;
  loseSubdirectory(directory);
}

/** Each subdirectory's ".." is a link. With `dir_nlink`, a count of 1 means "too many to count". */
function gainSubdirectory(directory: ExtInode): void {
  if (directory.links === 1) return;
  if (directory.links < MAX_LINKS) return void directory.links++;
  if (!directory.ext.geometry.has("dir_nlink") || !directory.has(INODE_FLAG.indexed)) {
    throw tooManyLinks();
  }
  directory.links = 1;
}

function loseSubdirectory(directory: ExtInode): void {
  if (directory.links > 2) directory.links--;
}

function tooManyLinks(): SfsError {
  return new SfsError("EMLINK", `too many links: an inode has at most ${MAX_LINKS}`);
}
