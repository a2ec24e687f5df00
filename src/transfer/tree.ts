/**
 * The one notion of a tree that every transfer shares. A {@linkcode Source} (a host folder, a volume
 * or a tar) lists entries and reads files, a {@linkcode Sink} (a volume, a host folder or a tar)
 * makes them, and `walk.ts` joins any two.
 *
 * @module
 */

import type { Attributes, ByteRange, Chunk, DeviceNumber, FileType } from "../formats/types.ts";

/** How many entries a source keeps for a second walk. Beyond that it reads them again. */
export const MAX_REMEMBERED = 32_768;

/** One name in a tree, and the file behind it. */
export interface Entry extends Readonly<Required<Attributes>> {
  readonly name: string;
  readonly type: FileType;
  readonly size: number;
  /** Whether the file may have holes. */
  readonly sparse: boolean;
  /** The same for all names of one file. It matters only where `links` is over 1. */
  readonly id: number | string;
  readonly links: number;
  /** Only for a symbolic link. */
  target?: string;
  /** Only for a device node. */
  readonly device?: DeviceNumber;
  xattrs?: ReadonlyMap<string, Uint8Array>;
}

/** A name that is listed, but whose file cannot be had. */
export interface Unreadable {
  readonly name: string;
  readonly error: unknown;
}

/** An open file of a source. */
export interface Reader extends AsyncDisposable {
  readonly size: number;
  /** Where the data is, in order. All else is holes. */
  readonly ranges: readonly ByteRange[];
  /** Reads within one range, never going back. The count is short only if the file has shrunk. */
  read(offset: number, into: Uint8Array): Promise<number>;
  /** Whether the file has changed since it was opened, where the source can tell. */
  changed?(): Promise<boolean>;
}

/** A tree to copy from. Nothing in it is trusted: the walk checks every name. */
export interface Source<E extends Entry = Entry> {
  readonly root: E;
  /** Whether calls wait on a network, so that many should be in flight at once. */
  readonly remote: boolean;
  /** Whether it lists in name order, so that a repeated name shows without all being kept. */
  readonly sorted: boolean;
  /** The entries of a directory, some at a time. */
  list(directory: E): AsyncIterable<readonly (E | Unreadable)[]>;
  /** Hears that a directory was listed, or failed to be, and that all its entries are done. */
  leave?(directory: E): Promise<void>;
  /** Fills in what a listing leaves out: a link's target, and extended attributes. */
  complete?(entry: E): Promise<void> | undefined;
  /** All of a small file without holes. It may use `buffer`, which is longer than the file. */
  readWhole(file: E, buffer: Uint8Array): Uint8Array | Promise<Uint8Array>;
  /** Opens any regular file. If that takes long, it awaits `breathe` now and then. */
  open(file: E, breathe: () => Promise<void>): Promise<Reader>;
  /** How to read small files many at a time, where that is possible. */
  readonly bundles?: BundleReader<E>;
}

/** The contents of a file that is large or has holes. */
export interface Stream {
  readonly size: number;
  /** Where the data is, in order. All else is holes. */
  readonly ranges: readonly ByteRange[];
  /** Data and holes. A chunk's buffer is reused once the next is asked for. */
  readonly chunks: AsyncIterable<Chunk>;
}

/** What a sink needs to make one entry. */
export interface Item<Directory> {
  readonly parent: Directory;
  /** The name to make, which for the root differs from the entry's. Empty for `parent` itself. */
  readonly name: string;
  readonly entry: Entry;
}

/** A place to copy to. `Directory` is its own record of a directory that it is filling. */
export interface Sink<Directory> {
  /** Where the root goes. */
  readonly top: { readonly parent: Directory; readonly name: string };
  /** Whether calls wait on a network, so that many should be in flight at once. */
  readonly remote: boolean;
  /** Whether entries must come one at a time, in the order in which they are listed. */
  readonly ordered?: boolean;
  /** Whether listings and the places of holes are all it wants, so that nothing else is read. */
  readonly sizesOnly?: boolean;
  /** Makes a directory, or takes the one that is there, and leaves it writable. */
  enter(item: Item<Directory>): Promise<Directory>;
  /** Gives a full directory its mode and times. */
  leave(directory: Directory, entry: Entry): Promise<void>;
  /** Lets go of a directory that will not be finished. It never fails. */
  abandon?(directory: Directory): Promise<void>;
  /** Makes anything but a directory. A buffer is the caller's again once this resolves. */
  add(item: Item<Directory>, contents?: Uint8Array | Stream): Promise<unknown> | void;
  /** Gives one more name to what `add` made of `first`. */
  link(item: Item<Directory>, first: Item<Directory>): Promise<void> | void;
  /** How to make small files many at a time, where that is possible. */
  readonly bundles?: BundleWriter<Directory>;
}

/** A small file in a bundle (see `conveyor.ts`). Each end moves on the state of those that it does. */
export interface Parcel<E extends Entry = Entry, Directory = unknown> extends Item<Directory> {
  readonly entry: E;
  /** Where its bytes go in the bundle's buffer. */
  offset: number;
  /** One that is "aside" only keeps its place in the order. */
  state: "aside" | "listed" | "read" | "made";
  /** A failure that trying again would not explain. */
  failure: { readonly error: unknown } | undefined;
}

/** One end of a conveyor. */
interface BundleEnd {
  /** If set, each file starts on a block of the buffer, and the rest of its last block is spare. */
  readonly blockBytes?: number;
  /** Hears that a walk has ended. */
  close?(): void;
}

/** A source's end. */
export interface BundleReader<E extends Entry> extends BundleEnd {
  /** It passes over a file that has holes. */
  read(parcels: Parcel<E>[], buffer: Uint8Array): Promise<void>;
}

/** A sink's end. It sets the pace, so that the order of its calls is the same for every source. */
export interface BundleWriter<Directory> extends BundleEnd {
  /** How many bundles are read before their turn, and how many written while the walk goes on. */
  readonly readsAhead: number;
  readonly writesBehind: number;
  write(parcels: Parcel<Entry, Directory>[], buffer: Uint8Array): Promise<void>;
}

/** Moves on those parcels that `done` says were done. */
export function markDone(parcels: Parcel[], done: boolean[], state: Parcel["state"]): void {
  for (let i = 0; i < done.length; i++) if (done[i]) parcels[i].state = state;
}

/** How far a transfer has come. */
export interface Progress {
  /** Entries of every type that are finished. */
  readonly files: number;
  /** Bytes of file contents, holes included. A file with several names counts once. */
  readonly bytes: number;
  /** What `files` and `bytes` will come to, if nothing changes or fails. */
  readonly totalFiles: number;
  /** The same for `bytes`. */
  readonly totalBytes: number;
}

/** What a transfer copied. */
export type TransferSummary = Pick<Progress, "files" | "bytes">;

/** How to watch and stop a transfer. */
export interface WatchOptions {
  /** Called some twenty times a second, and at the end. The totals cost one more listing. */
  onProgress?: (progress: Progress) => void;
  /** Stops the transfer with `EINTR`. Files that are finished stay, and no partial one does. */
  signal?: AbortSignal;
}

/** How to copy a file or a tree. */
export interface TransferOptions extends WatchOptions {
  /** Without this, a directory is refused. */
  recursive?: boolean;
}

/** Orders entries by name, the same way in every locale. */
export function byName(a: { readonly name: string }, b: { readonly name: string }): number {
  return a.name < b.name ? -1 : a.name > b.name ? 1 : 0;
}

/** The path of a name within a directory. */
export function childPath(directory: string, name: string): string {
  if (name === "" || directory === "") return directory + name;
  return directory.endsWith("/") ? directory + name : `${directory}/${name}`;
}

/** The bytes in all these ranges. */
export function bytesIn(ranges: readonly ByteRange[]): number {
  return ranges.reduce((sum, { length }) => sum + length, 0);
}

/** Adds a range after the others, merged with the last if they touch. */
export function appendRange(ranges: ByteRange[], offset: number, length: number): void {
  const last = ranges.at(-1);
  if (last !== undefined && last.offset + last.length === offset) {
    ranges[ranges.length - 1] = { offset: last.offset, length: last.length + length };
  } else if (length > 0) ranges.push({ offset, length });
}
