/**
 * Reads partition tables: MBR with its chain of logical partitions, and GPT. Partitions are
 * numbered as Linux numbers them. Nothing on the disk is trusted to be finite or in range.
 *
 * @module
 */

import { isZero } from "../base/bytes.ts";
import { SfsError } from "../base/errors.ts";
import { bytes, layout, u32, u64, u8, viewOf } from "../base/layout.ts";
import { type BlockDevice, readBytes } from "./device.ts";
import { holdsAt } from "./identify.ts";

/** Where a partition lies. */
export interface Partition {
  readonly number: number;
  readonly offsetBytes: number;
  readonly sizeBytes: number;
}

/** What a disk's table lists. */
export interface PartitionTable {
  readonly partitions: readonly Partition[];
  /** What is wrong with it, if it could be read only in part. */
  readonly damage?: string;
}

const MbrEntry = layout("little-endian", {
  status: u8(0x0),
  type: u8(0x4),
  firstSector: u32(0x8),
  sectorCount: u32(0xc),
});
type MbrEntry = InstanceType<typeof MbrEntry>;

const GptHeader = layout("little-endian", {
  headerBytes: u32(0x0c),
  headerCrc: u32(0x10),
  ownSector: u64(0x18),
  entriesSector: u64(0x48),
  entryCount: u32(0x50),
  entryBytes: u32(0x54),
  entriesCrc: u32(0x58),
});

const GptEntry = layout("little-endian", {
  type: bytes(0x00, 16),
  firstSector: u64(0x20),
  lastSector: u64(0x28),
});

const MBR_BYTES = 512;
const MBR_ENTRY_OFFSETS = [446, 462, 478, 494];
const EXTENDED_TYPES = [0x05, 0x0f, 0x85];
const GPT_PROTECTIVE_TYPE = 0xee;
const FIRST_LOGICAL_NUMBER = 5;
const MAX_LOGICAL_PARTITIONS = 256;
const MIN_GPT_HEADER_BYTES = 92;
const MIN_GPT_ENTRY_BYTES = 128;
const MAX_GPT_TABLE_BYTES = 1024 * 1024;

/** The sector sizes that a table may count in. An image does not say which its disk had. */
export const TABLE_SECTOR_SIZES: readonly number[] = [512, 4096];

/**
 * The device's table, or nothing if it lists no partition. A GPT shows its own sector size;
 * an MBR does not, and is read as counting in `mbrSectorBytes`.
 */
export async function readPartitionTable(
  device: BlockDevice,
  mbrSectorBytes: number,
): Promise<PartitionTable | undefined> {
  const entries = await readBootRecord(device, 0);
  // FAT and NTFS end their first sector as an MBR does, but have code or zeros for entries.
  if (!entries?.every(({ status }) => status === 0 || status === 0x80)) return undefined;
  if (!entries.some(isUsed)) return undefined;
  if (entries.some(({ type }) => type === GPT_PROTECTIVE_TYPE)) return await readGpt(device);
  const partitions = entries.flatMap((entry, index) =>
    holdsData(entry) ? [place(index + 1, entry, 0, mbrSectorBytes)] : []
  );
  const extended = entries.find(isExtended);
  if (extended === undefined) return { partitions };
  const logical = await readLogical(device, extended.firstSector, mbrSectorBytes);
  return { ...logical, partitions: [...partitions, ...logical.partitions] };
}

function isUsed(entry: MbrEntry): boolean {
  return entry.type !== 0 && entry.firstSector > 0 && entry.sectorCount > 0;
}

function isExtended(entry: MbrEntry): boolean {
  return EXTENDED_TYPES.includes(entry.type) && entry.sectorCount > 0;
}

function holdsData(entry: MbrEntry): boolean {
  return isUsed(entry) && !isExtended(entry);
}

function place(number: number, entry: MbrEntry, base: number, sectorBytes: number): Partition {
  const offsetBytes = (base + entry.firstSector) * sectorBytes;
  return { number, offsetBytes, sizeBytes: entry.sectorCount * sectorBytes };
}

async function readBootRecord(
  device: BlockDevice,
  offsetBytes: number,
): Promise<MbrEntry[] | undefined> {
  const record = await readBytes(device, offsetBytes, MBR_BYTES);
  if (!holdsAt(record, MBR_BYTES - 2, "\x55\xaa")) return undefined;
  return MBR_ENTRY_OFFSETS.map((at) => new MbrEntry(viewOf(record), at));
}

/** Each record gives a partition, counted from itself, and the next record, counted from the first. */
async function readLogical(
  device: BlockDevice,
  first: number,
  sectorBytes: number,
): Promise<PartitionTable> {
  const partitions: Partition[] = [];
  const seen = new Set<number>();
  for (let sector = first;;) {
    const damaged = (fault: string): PartitionTable => (
      { partitions, damage: `the chain of logical partitions ${fault} at sector ${sector}` }
    );
    if (seen.has(sector)) return damaged("loops");
    if (seen.add(sector).size > MAX_LOGICAL_PARTITIONS) return damaged("is too long");
    const entries = await readBootRecord(device, sector * sectorBytes);
    if (entries === undefined) return damaged("breaks off");
    const data = entries.find(holdsData);
    if (data !== undefined) {
      partitions.push(place(FIRST_LOGICAL_NUMBER + partitions.length, data, sector, sectorBytes));
    }
    const link = entries.find(isExtended);
    if (link === undefined) return { partitions };
    sector = first + link.firstSector;
  }
}

async function readGpt(device: BlockDevice): Promise<PartitionTable> {
  for (const sectorBytes of TABLE_SECTOR_SIZES) {
    const backupSector = Math.max(1, Math.floor(device.sizeBytes / sectorBytes) - 1);
    const partitions = await readGptCopy(device, 1, sectorBytes) ??
      await readGptCopy(device, backupSector, sectorBytes);
    if (partitions !== undefined) return { partitions };
  }
  throw new SfsError(
    "EUCLEAN",
    "damaged GPT partition table: neither the copy at sector 1 nor the one at the disk's end " +
      "is sound; repair it with gdisk or testdisk",
  );
}

/** The partitions in one copy of a GPT, if both of its checksums hold. */
async function readGptCopy(
  device: BlockDevice,
  sector: number,
  sectorBytes: number,
): Promise<Partition[] | undefined> {
  const raw = await readBytes(device, sector * sectorBytes, sectorBytes);
  if (raw.length < sectorBytes || !holdsAt(raw, 0, "EFI PART")) return undefined;
  const { crc32 } = await import("node:zlib");
  const header = new GptHeader(viewOf(raw));
  const { headerBytes, headerCrc, entryCount, entryBytes } = header;
  header.headerCrc = 0; // The checksum covers its own place as zeros.
  const tableBytes = entryCount * entryBytes;
  if (
    headerBytes < MIN_GPT_HEADER_BYTES || crc32(raw.subarray(0, headerBytes)) !== headerCrc ||
    header.ownSector !== sector || entryBytes < MIN_GPT_ENTRY_BYTES ||
    tableBytes > MAX_GPT_TABLE_BYTES
  ) return undefined;

  const table = await readBytes(device, header.entriesSector * sectorBytes, tableBytes);
  if (table.length < tableBytes || crc32(table) !== header.entriesCrc) return undefined;
  const partitions: Partition[] = [];
  for (let index = 0; index < entryCount; index++) {
    const { type, firstSector, lastSector } = new GptEntry(viewOf(table), index * entryBytes);
    if (isZero(type) || lastSector < firstSector) continue;
    const sizeBytes = (lastSector - firstSector + 1) * sectorBytes;
    partitions.push({ number: index + 1, offsetBytes: firstSector * sectorBytes, sizeBytes });
  }
  return partitions;
}
