/** Finds the volume on a partitioned disk, and presents its partition as a device. @module */

import { untilNul } from "../base/bytes.ts";
import { SfsError } from "../base/errors.ts";
import { formatSize } from "../base/units.ts";
import { type BlockDevice, checkRange, checkWritable, readBytes } from "./device.ts";
import { holdsAt, identify } from "./identify.ts";
import {
  type Partition,
  type PartitionTable,
  readPartitionTable,
  TABLE_SECTOR_SIZES,
} from "./partition-table.ts";

const EXT_SUPERBLOCK = { offsetBytes: 1024, magicAt: 0x38, labelAt: 0x78, labelEnd: 0x88 };

/** A window on another device. Closing it closes that device. */
export class PartitionDevice implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly: boolean;
  readonly readNow?: (offsetBytes: number, into: Uint8Array) => void;

  constructor(readonly whole: BlockDevice, readonly partition: Partition) {
    this.sizeBytes = partition.sizeBytes - partition.sizeBytes % whole.sectorBytes;
    this.sectorBytes = whole.sectorBytes;
    this.readOnly = whole.readOnly;
    if (whole.readNow === undefined) return;
    this.readNow = (offsetBytes, into) => {
      checkRange(this, offsetBytes, into.length);
      whole.readNow!(partition.offsetBytes + offsetBytes, into);
    };
  }

  async read(offsetBytes: number, into: Uint8Array): Promise<void> {
    checkRange(this, offsetBytes, into.length);
    await this.whole.read(this.partition.offsetBytes + offsetBytes, into);
  }

  async write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    checkWritable(this, offsetBytes, bytes.length);
    await this.whole.write(this.partition.offsetBytes + offsetBytes, bytes);
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    checkWritable(this, offsetBytes, lengthBytes);
    await this.whole.zero(this.partition.offsetBytes + offsetBytes, lengthBytes);
  }

  flush(): Promise<void> {
    return this.whole.flush();
  }

  close(): Promise<void> {
    return this.whole.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/**
 * The partition with this number or, given none, the only one that holds an ext volume. A disk
 * with no partitions is returned as it is. After a failure the device is still the caller's to close.
 */
export async function selectPartition(device: BlockDevice, number?: number): Promise<BlockDevice> {
  // A boot loader, or an earlier life of the disk, may have left a table in front of a volume.
  if (number === undefined && await extLabel(device, 0) !== undefined) return device;
  const survey = await surveyPartitions(device);
  if (survey === undefined) {
    if (number === undefined) return device;
    throw new SfsError("ENXIO", "the disk has no partitions: leave out --partition");
  }
  const { partitions, ext, damage } = survey;
  const chosen = number !== undefined
    ? partitions.find((partition) => partition.number === number)
    : ext.length === 1 && damage === undefined && ext[0];
  if (chosen) return openPartition(device, chosen);

  const lines = await Promise.all(partitions.map((partition) => describe(device, partition)));
  const choices = (damage === undefined ? "" : ` (${damage})`) +
    (lines.length === 0 ? "" : `; choose one with --partition N:\n${lines.join("\n")}`);
  if (number !== undefined) {
    throw new SfsError("ENXIO", `the disk has no partition ${number}${choices}`);
  }
  if (damage !== undefined) throw new SfsError("EUCLEAN", `damaged partition table${choices}`);
  throw ext.length === 0
    ? new SfsError("EMEDIUMTYPE", `the disk is partitioned, but has no ext partition${choices}`)
    : new SfsError("EINVAL", `the disk has ${ext.length} ext partitions${choices}`);
}

type Survey = PartitionTable & { readonly ext: readonly Partition[] };

/** Reads the table in whichever sector size leads to ext volumes, or else in the device's own. */
async function surveyPartitions(device: BlockDevice): Promise<Survey | undefined> {
  const sizes = device.sectorBytes > 512 ? TABLE_SECTOR_SIZES.toReversed() : TABLE_SECTOR_SIZES;
  let likeliest: Survey | undefined;
  for (const sectorBytes of sizes) {
    const table = await readPartitionTable(device, sectorBytes);
    if (table === undefined) return undefined;
    const ext: Partition[] = [];
    for (const partition of table.partitions) {
      if (await extLabel(device, partition.offsetBytes) !== undefined) ext.push(partition);
    }
    if (ext.length > 0) return { ...table, ext };
    likeliest ??= { ...table, ext };
  }
  return likeliest;
}

/** The label of the ext volume that starts here, if one does. */
async function extLabel(device: BlockDevice, startBytes: number): Promise<string | undefined> {
  const { offsetBytes, magicAt, labelAt, labelEnd } = EXT_SUPERBLOCK;
  const superblock = await readBytes(device, startBytes + offsetBytes, labelEnd);
  if (!holdsAt(superblock, magicAt, "\x53\xef")) return undefined;
  return new TextDecoder().decode(untilNul(superblock.subarray(labelAt)));
}

function openPartition(device: BlockDevice, partition: Partition): PartitionDevice {
  const { number, offsetBytes, sizeBytes } = partition;
  if (offsetBytes + sizeBytes > device.sizeBytes) {
    throw new SfsError(
      "EUCLEAN",
      `partition ${number} ends at byte ${offsetBytes + sizeBytes}, but the disk has only ` +
        `${device.sizeBytes}: the image is truncated, so copy it again`,
    );
  }
  if (offsetBytes % device.sectorBytes !== 0) {
    throw new SfsError(
      "EINVAL",
      `partition ${number} starts inside a ${device.sectorBytes}-byte sector: use smaller sectors`,
    );
  }
  return new PartitionDevice(device, partition);
}

async function describe(device: BlockDevice, partition: Partition): Promise<string> {
  const { number, offsetBytes, sizeBytes } = partition;
  const label = await extLabel(device, offsetBytes);
  const contents = label === undefined
    ? await identify(device, offsetBytes)
    : `an ext volume${label && ` labelled ${JSON.stringify(label)}`}`;
  return `${String(number).padStart(4)}  ${formatSize(sizeBytes).padStart(10)}  ${contents}`;
}
