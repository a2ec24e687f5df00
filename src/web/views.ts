/**
 * What the page shows of the volume, each in a bounded size. All of it is read past the cache and
 * the head, so that watching leaves no mark on what is watched.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { formatSize } from "../base/units.ts";
import type { CacheCounters } from "../cache/events.ts";
import { asLine } from "../commands/words.ts";
import { PartitionDevice } from "../device/partition.ts";
import type { DiskCounters } from "../disk/counters.ts";
import type { Scheduler } from "../disk/scheduler.ts";
import type { DirEntry, FormatInfo, Page } from "../formats/types.ts";
import { inspectMounted, type Inspector } from "../inspect/inspector.ts";
import { mountOf } from "../volume/host.ts";
import { coalesce, type Span } from "./activity.ts";
import { hostOf, type Machine } from "./machine.ts";

const MAX_FILE_SPANS = 1024;

/** The figures of this moment. */
export interface Status {
  /** The disk and its volume in a few words. */
  readonly summary: string;
  readonly scratch: boolean;
  readonly blank: boolean;
  readonly scheduler: Scheduler;
  readonly cylinders: number;
  readonly disk: DiskCounters;
  /** Absent on a blank disk, and during a format or an outage. */
  readonly volume?: VolumeStatus;
}

/** The figures of a mounted volume. */
export interface VolumeStatus extends FormatInfo {
  /** Where on the disk it starts. */
  readonly offsetBytes: number;
  readonly blocks: number;
  readonly readOnlyReason?: string;
  readonly cache: CacheCounters;
  /** Blocks that are committed to the journal, and not home yet. */
  readonly waitingBlocks: number;
}

/** A name in a directory, with a form of it in which no character hides or reorders others. */
export interface ShownEntry extends DirEntry {
  readonly label: string;
}

/** Where one file is, in blocks. */
export interface FileBlocks {
  readonly size: string;
  readonly inodeBlock: number;
  readonly dataBlocks: number;
  readonly dataRuns: number;
  readonly metadataBlocks: number;
  /** All of those. For a file in very many pieces they take in the narrowest gaps too. */
  readonly spans: Span[];
}

/** The figures of this moment. It reads nothing from the disk. */
export function statusOf({ name, disk, below, tier, supply }: Machine): Status {
  const format = tier.host && mountOf(tier.host)?.format;
  const volume = format && {
    ...format.info,
    offsetBytes: below instanceof PartitionDevice ? below.partition.offsetBytes : 0,
    blocks: format.store.io.blockCount,
    readOnlyReason: format.store.readOnlyReason,
    cache: format.store.counters,
    waitingBlocks: format.store.log.waitingBlocks,
  };
  const layout = volume
    ? `${volume.type}, blocks of ${formatSize(volume.blockBytes)}`
    : "no volume";
  return {
    summary: [asLine(name), formatSize(below.sizeBytes), layout].join(" · "),
    scratch: supply !== undefined,
    blank: tier.host !== undefined && format === undefined,
    scheduler: disk.scheduler,
    cylinders: disk.geometry.cylinders,
    disk: disk.counters,
    volume,
  };
}

/** A look at the volume as it is now. */
export function inspect(machine: Machine): Promise<Inspector> {
  const host = hostOf(machine);
  const { device } = host;
  const format = mountOf(host)?.format;
  if (format === undefined) throw new SfsError("ENOMEDIUM", `the disk is blank: "f" formats it`);
  // A read-only volume whose journal was replayed in memory is not what lies on the disk.
  const asOnDisk = format.store.io.device === device;
  return inspectMounted(format, asOnDisk ? machine.below : undefined);
}

/** One page of a directory. */
export async function listing(
  inspector: Inspector,
  inode: number,
  cursor: number,
): Promise<Page<ShownEntry>> {
  const { entries, next } = await inspector.list(inode, cursor);
  return { entries: entries.map((entry) => ({ ...entry, label: asLine(entry.name) })), next };
}

/** Where a file is. */
export async function fileBlocks(inspector: Inspector, path: string): Promise<FileBlocks> {
  const { size, block, runs, metadataBlocks } = await inspector.file(path);
  const data = coalesce(runs.map(({ start, count }) => [start, start + count]), Infinity);
  const others = [block, ...metadataBlocks].map((number): Span => [number, number + 1]);
  return {
    size: formatSize(size),
    inodeBlock: block,
    dataBlocks: runs.reduce((sum, { count }) => sum + count, 0),
    dataRuns: data.length,
    metadataBlocks: metadataBlocks.length,
    spans: coalesce([...data, ...others], MAX_FILE_SPANS),
  };
}
