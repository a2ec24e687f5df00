/** Describes the structures of a volume of any format, damaged or not. It never writes. @module */

import { SfsError } from "../base/errors.ts";
import type { Run } from "../cache/block.ts";
import type { BlockDevice } from "../device/device.ts";
import { CourseDriver } from "../formats/course/driver.ts";
import { CourseFormat } from "../formats/course/format.ts";
import type { ExtFormat } from "../formats/ext/format.ts";
import type { Format } from "../formats/format.ts";
import { recognise } from "../formats/registry.ts";
import type { DirEntry, Page } from "../formats/types.ts";
import { CourseReader } from "./course.ts";
import { openExtReader } from "./ext/open.ts";
import { ExtReader } from "./ext/reader.ts";
import { mapBlocks, measureFreeSpace } from "./map.ts";
import type { Reader } from "./reader.ts";
import { findInode, findPaths, findUses } from "./search.ts";
import type {
  BlockReport,
  FileReport,
  FreeSpaceReport,
  JournalReport,
  MapOptions,
  MapReport,
  VolumeReport,
} from "./types.ts";
import { throughCache } from "./views.ts";

const PAGE_ENTRIES = 256;

/** How to look at a volume. */
export interface InspectOptions {
  /** Show it as it will be once its journal is replayed, and not as it lies on the disk. */
  replay?: boolean;
}

/** The private constructor, lent to this file so that no public signature names a driver. */
let inspectorOf: (reader: Reader) => Inspector;

/**
 * Looks at a mounted volume, without its cache noticing. What is not cached is read from `below`:
 * with the device under a simulated disk, the head does not move either. Checksums are set only at
 * a commit and others may be at work, so the faults that this finds mean nothing.
 */
export async function inspectMounted(
  format: Format,
  below: BlockDevice = format.store.io.device,
): Promise<Inspector> {
  const device = throughCache(format.store, below);
  return inspectorOf(
    format instanceof CourseFormat
      ? await CourseReader.open(format.layout, device)
      : await ExtReader.open(device, (format as ExtFormat).ext.geometry),
  );
}

/** A look at one volume. It holds nothing open, and does not follow later changes. */
export class Inspector {
  readonly #reader: Reader;

  static {
    inspectorOf = (reader) => new Inspector(reader);
  }

  private constructor(reader: Reader) {
    this.#reader = reader;
  }

  /** Looks at the volume on a device that no one has mounted. */
  static async open(device: BlockDevice, options: InspectOptions = {}): Promise<Inspector> {
    const driver = await recognise(device);
    // What no driver recognises may be an ext volume that only a backup superblock can vouch for.
    return new Inspector(
      driver instanceof CourseDriver
        ? await CourseReader.open(driver.layout, device)
        : await openExtReader(device, options.replay ?? false),
    );
  }

  /** The superblock, the features and the groups. */
  volume(): Promise<VolumeReport> {
    return this.#reader.volume();
  }

  /** What kinds of block lie where. */
  map(options?: MapOptions): Promise<MapReport> {
    return mapBlocks(this.#reader, options);
  }

  /** How the free space is cut up. */
  freeSpace(): Promise<FreeSpaceReport> {
    return measureFreeSpace(this.#reader);
  }

  /** The inode with a number, in use or not, or at a path. Symbolic links are not followed. */
  async file(which: number | string): Promise<FileReport> {
    const reader = this.#reader;
    if (typeof which === "string") {
      const path = which.startsWith("/") ? which : `/${which}`;
      return { path, ...await reader.file(await findInode(reader, path)) };
    }
    checkWithin("inode", which, reader.inodes);
    const path = (await findPaths(reader, new Set([which]))).get(which);
    return { path, ...await reader.file(which) };
  }

  /** One page of the directory with this inode. A cursor counts its blocks. */
  async list(directory: number, cursor = 0): Promise<Page> {
    const reader = this.#reader;
    checkWithin("inode", directory, reader.inodes);
    const entries: DirEntry[] = [];
    let next = 0;
    for await (const names of reader.names(directory)) {
      if (entries.length >= PAGE_ENTRIES) return { entries, next };
      if (next++ < cursor) continue;
      for (const { name, inode, type } of names) {
        entries.push({ name, inode, type: type ?? (await reader.file(inode)).type ?? "file" });
      }
    }
    return { entries };
  }

  /** A block, decoded according to what it is. */
  async block(block: number): Promise<BlockReport> {
    const reader = this.#reader;
    checkWithin("block", block, { start: 0, count: reader.blockCount });
    const use = (await findUses(reader, [block])).get(block)!;
    const bytes = await reader.read(block);
    return { block, ...use, ...await reader.decode(block, bytes, use), hex: bytes.toHex() };
  }

  /** The journal, and the transactions in its ring. `ENOTSUP` if the volume has none. */
  async journal(): Promise<JournalReport> {
    const journal = await this.#reader.journal?.();
    if (journal === undefined) {
      throw new SfsError("ENOTSUP", "the volume has no journal: only ext3 and ext4 can have one");
    }
    const images = journal.transactions.flatMap(({ images }) => images);
    const uses = await findUses(this.#reader, images.map(({ home }) => home));
    for (const image of images) Object.assign(image, uses.get(image.home));
    return journal;
  }
}

function checkWithin(noun: string, number: number, { start, count }: Run): void {
  if (Number.isInteger(number) && number >= start && number < start + count) return;
  const range = `${start} to ${start + count - 1}`;
  throw new SfsError("EINVAL", `there is no ${noun} ${number}: the ${noun}s are ${range}`);
}
