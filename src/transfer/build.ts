/**
 * Makes a volume on an image or a disk: empty, or holding a folder or a tar. No privilege is needed.
 * Whatever goes wrong, the disk is either wholly new or as it was.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { formatSize } from "../base/units.ts";
import type { BlockDevice } from "../device/device.ts";
import { PartitionDevice } from "../device/partition.ts";
import type { MkfsOptions } from "../formats/format.ts";
import { FORMAT_TYPES, mkfs } from "../formats/registry.ts";
import type { FormatType, Timestamp } from "../formats/types.ts";
import { type Destination, openDestination } from "./image/destination.ts";
import type { Filling } from "./image/filling.ts";
import { type Shape, shapeForSize, shapeToFit } from "./image/sizing.ts";
import { checkSignal } from "./pace.ts";
import type { TransferSummary, WatchOptions } from "./tree.ts";

/** The size of an empty image that is given none. */
const DEFAULT_IMAGE_BYTES = 64 * 1024 * 1024;
/** What an estimate of the blocks is multiplied by, each time that it proves too low. */
const GROWTH = [1, 1.25, 2];

/** How to build an image. */
export interface BuildOptions
  extends WatchOptions, Pick<MkfsOptions, "type" | "blockBytes" | "inodes" | "label" | "notify"> {
  /** A folder, or a tar in a file or a stream: ustar, GNU or pax, plain or gzipped. */
  from?: string | ReadableStream<Uint8Array>;
  /**
   * Unless set: the size of a device or of a blank image; else just enough for `from`; else the
   * size of the old image, or 64 MiB.
   */
  sizeBytes?: number;
  /** The sectors of the disk that an image is meant for; 512 unless set. */
  sectorBytes?: number;
  /** Replace an image or a disk that is not blank. */
  force?: boolean;
  /** The owner of every file, in place of its own. */
  owner?: { readonly uid: number; readonly gid: number };
  /** Makes the build repeatable to the byte. The clock stands at this time, and no file is later. */
  time?: Timestamp;
}

/** What was built. */
export interface BuildSummary extends TransferSummary {
  /** The volume's format. */
  readonly type: FormatType;
  /** The size of the image. */
  readonly sizeBytes: number;
}

/** Builds on the image at a path, or on a device, which is left open. */
export async function buildImage(
  disk: string | BlockDevice,
  options: BuildOptions = {},
): Promise<BuildSummary> {
  const { from, type = FORMAT_TYPES[0], force, owner } = options;
  if (owner !== undefined && !type.startsWith("ext")) {
    throw new SfsError("ENOTSUP", `the ${type} layout records no owners: leave out --owner`);
  }
  await using destination = await openDestination(disk, options.sectorBytes);
  const noun = disk instanceof PartitionDevice ? `partition ${disk.partition.number}` : "the disk";
  const keepsSize = destination.fixed || from === undefined;
  const blank = (!force || !keepsSize) && await destination.isBlank();
  if (!blank && !force) {
    const name = typeof disk === "string" ? disk : noun;
    throw new SfsError("EEXIST", `${name} is not empty: --force erases it and all its files`);
  }
  const sizeBytes = options.sizeBytes ?? (keepsSize || blank ? destination.sizeBytes : undefined);
  if (destination.fixed && sizeBytes !== destination.sizeBytes) {
    throw new SfsError(
      "EINVAL",
      `${noun} has ${destination.sizeBytes} bytes, not ${sizeBytes}, and cannot be resized: leave the size out`,
    );
  }
  const job = { ...options, type, sizeBytes };
  if (from === undefined) {
    const { blockBytes, inodes } = options;
    return await build(destination, {
      sizeBytes: sizeBytes ?? DEFAULT_IMAGE_BYTES,
      blockBytes,
      inodes,
    }, job);
  }
  const { openFilling } = await import("./image/filling.ts");
  using filling = await openFilling(from, type, destination, options);
  return await buildFilled(destination, filling, job);
}

type Job = BuildOptions & { type: FormatType };

async function buildFilled(
  destination: Destination,
  filling: Filling,
  job: Job,
): Promise<BuildSummary> {
  const { needs, label } = filling;
  const { sizeBytes, inodes } = job;
  if (inodes !== undefined && inodes < needs.inodes) {
    throw new SfsError(
      "ENOSPC",
      `${label} does not fit: it has ${needs.inodes} files, and there are to be only ${inodes} inodes; leave out --inodes`,
    );
  }
  const doesNotFit = (size: number, cause?: Error): SfsError => {
    const enough = formatSize(shapeToFit(needs, { ...job, inodes: undefined }).sizeBytes);
    const advice = destination.fixed
      ? "use a larger disk"
      : "leave the size out, and the image sizes itself";
    return new SfsError(
      "ENOSPC",
      `${label} does not fit in ${formatSize(size)}: it needs about ${enough}; ${advice}`,
      { cause },
    );
  };
  if (sizeBytes !== undefined && needs.dataBytes > sizeBytes) throw doesNotFit(sizeBytes);
  for (let attempt = 0;; attempt++) {
    const shape = sizeBytes === undefined
      ? shapeToFit(needs, job, GROWTH[attempt])
      : shapeForSize(sizeBytes, needs, job);
    if (shape === undefined) throw doesNotFit(sizeBytes!);
    try {
      return await build(destination, shape, job, filling);
    } catch (error) {
      if (!ranOutOfRoom(error)) throw error;
      if (sizeBytes !== undefined) throw doesNotFit(sizeBytes, error);
      if (attempt === GROWTH.length - 1) throw error;
    }
  }
}

async function build(
  destination: Destination,
  shape: Shape,
  job: Job,
  filling?: Filling,
): Promise<BuildSummary> {
  const { sizeBytes, blockBytes, inodes } = shape;
  const { type, label, time, signal } = job;
  const uuid = time && await uuidOf([time, type, label, shape, filling?.digest]);
  const notes: string[] = [];
  let copied: TransferSummary | undefined;
  checkSignal(signal);
  await destination.replace(sizeBytes, async (device, blank) => {
    await mkfs(device, {
      type,
      label,
      blockBytes,
      inodes,
      time,
      uuid,
      blank,
      notify: (note) => notes.push(note),
    });
    copied = await filling?.fill(device);
    if (filling !== undefined) checkSignal(signal);
  }, filling !== undefined);
  for (const note of notes) job.notify?.(note); // Only those about the volume that was kept.
  return { type, sizeBytes, files: 0, bytes: 0, ...copied };
}

/** Whether the volume was full. The host's disk being full has the host's error as its cause. */
function ranOutOfRoom(error: unknown): error is SfsError {
  if (!(error instanceof SfsError) || error.code !== "ENOSPC") return false;
  return error.cause === undefined || ranOutOfRoom(error.cause);
}

/** An identity that follows from the inputs, so that two different images can be mounted together. */
async function uuidOf(inputs: unknown[]): Promise<Uint8Array> {
  const digest = await crypto.subtle.digest(
    "SHA-256",
    new TextEncoder().encode(JSON.stringify(inputs)),
  );
  const uuid = new Uint8Array(digest, 0, 16);
  uuid[6] = uuid[6] & 0x0f | 0x80; // Version 8, for UUIDs that are made in a way of one's own.
  uuid[8] = uuid[8] & 0x3f | 0x80;
  return uuid;
}
