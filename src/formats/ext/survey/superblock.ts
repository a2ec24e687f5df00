/** Finds a superblock to go by: the first, or else one of its backups. @module */

import { hasCode, SfsError } from "../../../base/errors.ts";
import { viewOf } from "../../../base/layout.ts";
import { type BlockDevice, readBytes } from "../../../device/device.ts";
import { isKnownKind, notAVolume } from "../../../device/identify.ts";
import { checkFits } from "../context.ts";
import { Geometry } from "../geometry.ts";
import {
  EXT_MAGIC,
  OLD_FIRST_INODE,
  Superblock,
  SUPERBLOCK_BYTES,
  SUPERBLOCK_OFFSET,
} from "../structures.ts";
import { readSuperblock, superblockChecksum } from "../superblock.ts";

/** The first groups that keep a backup. */
const BACKUP_GROUPS = [1, 3, 5, 7, 9];
/** mke2fs's least and greatest number of blocks in a group. */
const MIN_GROUP_BLOCKS = 256;
const MAX_GROUP_BLOCKS = 65528;

/** The superblock that a survey goes by. */
export interface FoundSuperblock {
  readonly geometry: Geometry;
  /** The group that it came from. */
  readonly group: number;
  /** What is wrong with the first superblock, if anything is. */
  readonly fault?: string;
}

/** The best superblock there is. `EUCLEAN` if none makes sense, `notAVolume` if there is none. */
export async function findSuperblock(device: BlockDevice): Promise<FoundSuperblock> {
  const bytes = new Uint8Array(SUPERBLOCK_BYTES);
  bytes.set(await readBytes(device, SUPERBLOCK_OFFSET, SUPERBLOCK_BYTES));
  const raw = new Superblock(viewOf(bytes));
  const first = await geometryFrom(device, () => readSuperblock(device));
  if (first instanceof Geometry) return await compareWithBackup(device, first);

  const hasMagic = raw.s_magic === EXT_MAGIC;
  // Whatever was put over an old volume may well have left its backups in place.
  if (!hasMagic && await isKnownKind(device)) throw await notAVolume(device);
  const fault = faultOf(first);
  for (const { group, offsetBytes } of backupPlaces(raw)) {
    const geometry = await backupAt(device, group, offsetBytes);
    if (geometry) return { geometry, group, fault };
  }
  for (const guess of guesses(bytes)) {
    const geometry = await geometryFrom(device, () => Promise.resolve(guess));
    if (geometry instanceof Geometry) return { geometry, group: 0, fault };
  }
  if (!hasMagic) {
    throw await notAVolume(
      device,
      "no backup superblock is left, so restore the image from a copy",
    );
  }
  if (fault === first.message) throw first; // It has advice of its own.
  throw new SfsError(
    "EUCLEAN",
    `${fault}, and there is no backup of it: restore the image from a copy`,
  );
}

/** The words of an error about damage, without the advice to run a check. */
export function faultOf(error: SfsError): string {
  return error.message.replace(/; run "sfs fsck DISK --repair"$/, "");
}

/** These fields are set once, so where they differ the copy that is never written is right. */
async function compareWithBackup(device: BlockDevice, first: Geometry): Promise<FoundSuperblock> {
  const backup = first.groupCount > 1 && first.hasSuperblock(1)
    ? await backupAt(device, 1, first.blocksOf(1).start * first.blockBytes)
    : undefined;
  const isOurs = backup?.superblock.s_uuid.toHex() === first.superblock.s_uuid.toHex();
  for (const field of ["inodeBytes", "firstInode", "descriptorBytes"] as const) {
    if (!isOurs || backup[field] === first[field]) continue;
    const name = { inodeBytes: "s_inode_size", firstInode: "s_first_ino" }[field as string];
    const fault = `damaged superblock in block ${first.superblockBlock}: ` +
      `${name ?? "s_desc_size"} is ${first[field]}, but its backup has ${backup[field]}`;
    return { geometry: backup, group: 1, fault };
  }
  return { geometry: first, group: 0 };
}

/** With no backup: what the first superblock may have been, the likeliest first. */
function* guesses(bytes: Uint8Array): Generator<Superblock> {
  const copy = (changes: Partial<Superblock> = {}): Superblock =>
    Object.assign(new Superblock(viewOf(bytes.slice())), changes);
  const raw = copy();
  for (let bit = 0; bit < 8 * SUPERBLOCK_BYTES; bit++) {
    const flip = (): void =>
      raw.view.setUint8(bit >> 3, raw.view.getUint8(bit >> 3) ^ 1 << bit % 8);
    flip();
    if (raw.s_checksum === superblockChecksum(raw)) return yield raw; // The checksum proves it.
    flip();
  }
  yield raw;
  // Only fields that others imply, since a wrong guess at a table's size would destroy files.
  yield copy({ s_first_data_block: Number(raw.s_log_block_size === 0) });
  yield copy({ s_blocks_per_group: raw.s_clusters_per_group });
  yield copy({ s_log_block_size: raw.s_log_cluster_size });
  yield copy({ s_first_ino: OLD_FIRST_INODE });
  yield copy({ s_rev_level: 1 });
  yield copy({ s_desc_size: 64 });
  yield copy({ s_blocks_count_hi: 0 });
}

/** Where backups would be: by what the first superblock says, and then for every usual shape. */
function* backupPlaces(first: Superblock): Generator<{ group: number; offsetBytes: number }> {
  for (const group of BACKUP_GROUPS) {
    for (let blockBytes = 1024; blockBytes <= 65536; blockBytes *= 2) {
      const sizes = new Set([first.s_blocks_per_group]);
      for (let blocks = blockBytes * 8; blocks >= MIN_GROUP_BLOCKS; blocks /= 2) {
        sizes.add(Math.min(blocks, MAX_GROUP_BLOCKS));
      }
      const firstBlock = Math.floor(SUPERBLOCK_OFFSET / blockBytes);
      for (const blocks of sizes) {
        yield { group, offsetBytes: (firstBlock + group * blocks) * blockBytes };
      }
    }
  }
}

async function backupAt(
  device: BlockDevice,
  group: number,
  offsetBytes: number,
): Promise<Geometry | undefined> {
  const geometry = await geometryFrom(device, () => readSuperblock(device, offsetBytes));
  if (!(geometry instanceof Geometry)) return undefined;
  const { superblock, blockBytes } = geometry;
  const isInPlace = geometry.blocksOf(group).start * blockBytes === offsetBytes &&
    (superblock.s_block_group_nr === group || superblock.s_rev_level === 0);
  return isInPlace ? geometry : undefined;
}

/** The geometry of a superblock, or else the damage that it has. */
async function geometryFrom(
  device: BlockDevice,
  read: () => Promise<Superblock>,
): Promise<Geometry | SfsError> {
  try {
    const geometry = new Geometry(await read());
    checkFits(geometry, device);
    return geometry;
  } catch (error) {
    if (hasCode(error, "EUCLEAN")) return error;
    throw error;
  }
}
