/**
 * A file or directory of a volume, as a source. Each directory is held while its entries are read,
 * so every call resolves one name, however deep the tree.
 *
 * @module
 */

import { hasCode, SfsError } from "../base/errors.ts";
import type { ByteRange, Page, Stat } from "../formats/types.ts";
import { type Bulk, bulkOf } from "../volume/bulk.ts";
import type { FileHandle } from "../volume/handle.ts";
import type { Path, StatEntry } from "../volume/types.ts";
import type { Volume } from "../volume/volume.ts";
import {
  appendRange,
  type BundleReader,
  byName,
  type Entry,
  markDone,
  type Reader,
  type Source,
  type Unreadable,
} from "./tree.ts";

/** How many entries are put in inode order together. */
const BATCH_ENTRIES = 4096;
const STATS_IN_FLIGHT = 64;
/** Bounds on what a damaged or hostile volume can make a walk keep. */
const MAX_LISTED = 2 ** 23;
const MAX_RANGES = 2 ** 20;
const NO_FOLLOW = { follow: false };

interface VolumeEntry extends Entry {
  readonly place: Path;
  /** For a directory that is being walked, the inode that is held. */
  held?: number;
}

/** How to read a volume. */
export interface VolumeSourceOptions {
  /** Inode order, the default, is close to the order on the disk. */
  order?: "inode" | "name";
  /** Whether to read extended attributes, which costs a call for each file. */
  xattrs?: boolean;
}

/** A tree on a volume, for one walk. Symbolic links are never followed. */
export class VolumeSource implements Source<VolumeEntry> {
  readonly root: VolumeEntry;
  readonly remote: boolean;
  readonly sorted: boolean;
  readonly bundles: BundleReader<VolumeEntry> | undefined;
  readonly #directoriesSeen = new Set<number>();

  /** `stat` is what `lstat` gives for the path. */
  constructor(
    private readonly volume: Volume,
    path: string,
    stat: Stat,
    private readonly options: VolumeSourceOptions = {},
  ) {
    this.root = entryOf(path, "", stat);
    this.remote = volume.remote;
    this.sorted = options.order === "name";
    const bulk = options.xattrs ? undefined : bulkOf.get(volume)?.();
    this.bundles = bulk && bundleReader(bulk);
  }

  async *list(directory: VolumeEntry): AsyncGenerator<(VolumeEntry | Unreadable)[]> {
    const at = await this.#hold(directory);
    const cursors = new Set<number>();
    let batch: VolumeEntry[] = [];
    /** Name order needs all names at once. In a large directory, only the names are kept. */
    const names: string[] = [];
    for (let cursor: number | undefined = 0, listed = 0; cursor !== undefined;) {
      if (cursors.has(cursor) || listed > MAX_LISTED) throw damaged("its listing never ends");
      cursors.add(cursor);
      const page: Page<StatEntry> = await this.volume.listStats({ at, path: "" }, cursor);
      for (const { name, stat } of page.entries) {
        batch.push(entryOf({ at, path: name }, name, stat));
      }
      listed += Math.max(1, page.entries.length);
      cursor = page.next;
      if (cursor !== undefined && batch.length < BATCH_ENTRIES) continue;
      if (!this.sorted) yield batch.sort((a, b) => Number(a.id) - Number(b.id));
      else if (cursor === undefined && names.length === 0) yield batch.sort(byName);
      else for (const { name } of batch) names.push(name);
      batch = [];
    }
    names.sort();
    for (let start = 0; start < names.length; start += STATS_IN_FLIGHT) {
      yield await Promise.all(
        names.slice(start, start + STATS_IN_FLIGHT).map((name) => this.#look(at, name)),
      );
    }
  }

  async leave({ held }: VolumeEntry): Promise<void> {
    if (held !== undefined) await this.volume.release(held);
  }

  complete(entry: VolumeEntry): Promise<void> | undefined {
    return entry.type === "symlink" || this.options.xattrs ? this.#complete(entry) : undefined;
  }

  readWhole({ place }: VolumeEntry): Promise<Uint8Array> {
    return this.volume.readFile(place);
  }

  async open({ place }: VolumeEntry, breathe: () => Promise<void>): Promise<Reader> {
    const file = await this.volume.open(place);
    try {
      const { size, mtime } = file.opened;
      return {
        size,
        ranges: await findData(file, breathe),
        read: (offset, into) => file.read(offset, into),
        changed: async () => {
          const now = await file.stat();
          return now.size !== size || now.mtime.seconds !== mtime.seconds ||
            now.mtime.nanoseconds !== mtime.nanoseconds;
        },
        [Symbol.asyncDispose]: () => file.close(),
      };
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  #look(at: number, name: string): Promise<VolumeEntry | Unreadable> {
    const place = { at, path: name };
    return this.volume.lstat(place).then(
      (stat) => entryOf(place, name, stat),
      (error) => ({ name, error }),
    );
  }

  async #hold(directory: VolumeEntry): Promise<number> {
    const { inode, type } = await this.volume.stat(directory.place, { follow: false, hold: true });
    directory.held = inode;
    if (type !== "directory") throw new SfsError("ENOTDIR", "it is no longer a directory");
    if (this.#directoriesSeen.has(inode)) throw damaged("it is a directory that was met before");
    this.#directoriesSeen.add(inode);
    return inode;
  }

  async #complete(entry: VolumeEntry): Promise<void> {
    const { volume } = this;
    if (entry.type === "symlink") entry.target = await volume.readLink(entry.place);
    if (!this.options.xattrs) return;
    const names = await volume.listXattrs(entry.place, NO_FOLLOW).catch((error) => {
      if (hasCode(error, "ENOTSUP")) return [];
      throw error;
    });
    const xattrs = new Map<string, Uint8Array>();
    for (const name of names.sort()) {
      xattrs.set(name, await volume.getXattr(entry.place, name, NO_FOLLOW));
    }
    if (xattrs.size > 0) entry.xattrs = xattrs;
  }
}

function bundleReader(bulk: Bulk): BundleReader<VolumeEntry> {
  return {
    blockBytes: bulk.blockBytes,
    async read(parcels, buffer): Promise<void> {
      const files = parcels.map(({ entry: { place, name, size, id }, offset }) => (
        { directory: (place as { at: number }).at, name, inode: Number(id), offset, size }
      ));
      markDone(parcels, await bulk.read(files, buffer), "read");
    },
  };
}

function entryOf(place: Path, name: string, stat: Stat): VolumeEntry {
  const { type, mode, uid, gid, atime, mtime, links, device, inode: id } = stat;
  const size = type === "file" ? stat.size : 0;
  const sparse = stat.allocatedBytes < size;
  return { place, name, type, size, sparse, id, links, mode, uid, gid, atime, mtime, device };
}

async function findData(file: FileHandle, breathe: () => Promise<void>): Promise<ByteRange[]> {
  const { size } = file.opened;
  const ranges: ByteRange[] = [];
  for (let offset = 0; offset < size; await breathe()) {
    const data = ranges.length < MAX_RANGES
      ? await file.nextData(offset)
      : { offset, length: size };
    if (data === undefined || data.offset >= size) break;
    if (data.offset < offset || data.length <= 0) throw damaged("its holes overlap its data");
    offset = Math.min(size, data.offset + data.length);
    appendRange(ranges, data.offset, offset - data.offset);
  }
  return ranges;
}

function damaged(fault: string): SfsError {
  return new SfsError(
    "EUCLEAN",
    `${fault}, so the volume is damaged; run "sfs fsck DISK --repair"`,
  );
}
