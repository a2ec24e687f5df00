/**
 * Makes an ext volume. The groups are laid out by hand; from there the driver itself can make the
 * root directory, `lost+found` and the journal.
 *
 * @module
 */

import { viewOf } from "../../base/layout.ts";
import { encodeName } from "../../base/names.ts";
import type { BlockImage, Run } from "../../cache/block.ts";
import { BlockIo } from "../../cache/block-io.ts";
import { InPlaceLog } from "../../cache/log.ts";
import type { BlockDevice } from "../../device/device.ts";
import { Bitmap } from "../bitmap.ts";
import type { Mapping, MkfsOptions, NewInode } from "../format.ts";
import { timestamp } from "../types.ts";
import { blockMapOf } from "./block-map.ts";
import { type Ext, openExt } from "./context.ts";
import type { Descriptor, Unit } from "./descriptor.ts";
import { LinearDirectory } from "./directory/linear.ts";
import { setFeature } from "./features.ts";
import type { Geometry } from "./geometry.ts";
import { descriptorsIn, initialiseBitmap } from "./groups.ts";
import { allocateInode, initialiseInode, inodeSlot } from "./inode-table.ts";
import { JournalFile } from "./journal/file.ts";
import { chooseRecords } from "./journal/journal.ts";
import { JOURNAL_MAGIC, MIN_JOURNAL_BLOCKS } from "./journal/structures.ts";
import { link } from "./namespace.ts";
import { planExt } from "./plan.ts";
import {
  GROUP,
  I_BLOCK_BYTES,
  JOURNAL_INODE,
  ROOT_INODE,
  STATE,
  Superblock,
  SUPERBLOCK_BYTES,
  SUPERBLOCK_OFFSET,
} from "./structures.ts";
import { editSuperblock, setFreeBlocks, superblockChecksum } from "./superblock.ts";

/** Makes an empty ext2, ext3 or ext4 volume. */
export async function mkfsExt(device: BlockDevice, options: MkfsOptions): Promise<void> {
  const { geometry, journalBlocks } = planExt(device.sizeBytes, device.sectorBytes, options);
  if (journalBlocks === 0 && options.type !== "ext2") {
    const least = 2 * MIN_JOURNAL_BLOCKS * geometry.blockBytes / 2 ** 20;
    options.notify?.(
      `the disk is too small for a journal, which takes one of ${least} MiB or more`,
    );
  }
  const io = new BlockIo(device, geometry.blockBytes);
  const clear = async ({ start, count }: Run): Promise<void> => {
    if (!options.blank) await device.zero(start * geometry.blockBytes, count * geometry.blockBytes);
  };
  await clear({ start: 0, count: geometry.superblockBlock + 1 });
  if (!options.blank) await io.flush(); // Half an old volume must not pass for a whole one.
  await writeGroups(io, geometry, clear, options.blank === true);

  const ext = await openExt(device);
  ext.store.log = new InPlaceLog(ext.store.io, false);
  const now = options.time ?? timestamp();
  const owned = { uid: 0, gid: 0, atime: now, mtime: now, ctime: now };
  await makeRoot(ext, { ...owned, type: "directory", mode: 0o755 });
  if (journalBlocks > 0) {
    await makeJournal(ext, journalBlocks, { ...owned, type: "file", mode: 0o600 }, clear);
  }
  await ext.store.transact((tx) => editSuperblock(tx, geometry).s_state = STATE.clean);
  await ext.store.sync();
  await writeBackups(io, geometry);
  await io.flush();
}

/** Writes the descriptors, the bitmaps that need writing, and a superblock that is not yet clean. */
async function writeGroups(
  io: BlockIo,
  geometry: Geometry,
  clear: (run: Run) => Promise<void>,
  blank: boolean,
): Promise<void> {
  const { blockBytes, superblock, inodesPerGroup, groupChecksums } = geometry;
  const table = new Uint8Array(geometry.descriptorBlocks * blockBytes);
  const descriptors = Array.from(
    { length: geometry.descriptorBlocks },
    (_, i) =>
      descriptorsIn(geometry, i, viewOf(table.subarray(i * blockBytes, (i + 1) * blockBytes))),
  ).flat();
  const tablesIn = placeTables(geometry, descriptors);
  const reserved = geometry.firstInode - 1;
  let bitmaps: BlockImage[] = [];
  const addBitmap = (descriptor: Descriptor, unit: Unit, used: Run[]): void => {
    const bytes = new Uint8Array(blockBytes);
    initialiseBitmap(descriptor, unit, viewOf(bytes));
    for (const { start, count } of used) new Bitmap(viewOf(bytes)).fill(true, start, start + count);
    descriptor.vouchFor(unit, viewOf(bytes));
    bitmaps.push({ number: descriptor[`${unit}Bitmap`], bytes, kind: `${unit} bitmap`, owner: 0 });
  };

  for (const descriptor of descriptors) {
    const { group } = descriptor;
    const tables = tablesIn.get(group) ?? [];
    const usedInodes = group === 0 ? reserved : 0;
    descriptor.freeInodes = inodesPerGroup - usedInodes;
    descriptor.freeBlocks = geometry.blocksOf(group).count - geometry.headBlocks(group) -
      tables.reduce((sum, { count }) => sum + count, 0);
    // With checksums, a bitmap that says nothing new is not written, nor the inode table cleared.
    const lazyBlocks = groupChecksums && tables.length === 0 && group < geometry.groupCount - 1;
    if (lazyBlocks) descriptor.bg_flags |= GROUP.blocksUninit;
    else addBitmap(descriptor, "block", tables);
    if (groupChecksums && usedInodes === 0) descriptor.bg_flags |= GROUP.inodesUninit;
    else addBitmap(descriptor, "inode", [{ start: 0, count: usedInodes }]);
    if (groupChecksums) descriptor.unusedInodes = descriptor.freeInodes;
    if (groupChecksums && blank) descriptor.bg_flags |= GROUP.inodeTableZeroed;
    const count = Math.ceil(
      (inodesPerGroup - descriptor.unusedInodes) * geometry.inodeBytes / blockBytes,
    );
    if (count > 0) await clear({ start: descriptor.inodeTable, count });
    descriptor.seal();
    if (bitmaps.length < 256 && group < geometry.groupCount - 1) continue;
    await io.writeSorted(bitmaps);
    bitmaps = [];
  }

  superblock.s_free_inodes_count = geometry.inodeCount - reserved;
  setFreeBlocks(
    superblock,
    geometry,
    descriptors.reduce((sum, { freeBlocks }) => sum + freeBlocks, 0),
  );
  await io.write(geometry.descriptorBlock(0), table, "group descriptors");
  await writeSuperblock(io, geometry, superblock, 0);
}

/**
 * Chooses where each group's bitmaps and inode table go: in the group or, with `flex_bg`, together
 * with those of its neighbours. Gives the runs that each group holds, counted from its start.
 */
function placeTables(geometry: Geometry, descriptors: Descriptor[]): Map<number, Run[]> {
  const groupOf = (block: number): number =>
    Math.floor((block - geometry.firstDataBlock) / geometry.blocksPerGroup);
  const tablesIn = new Map<number, Run[]>();
  let next = 0;
  const take = (count: number): number => {
    // A table stays within one group, after that group's superblock and descriptors.
    const group = groupOf(next + count - 1);
    const first = geometry.blocksOf(group).start;
    const start = Math.max(next, first + geometry.headBlocks(group));
    if (groupOf(start + count - 1) !== group) return (next = start, take(count));
    if (!tablesIn.has(group)) tablesIn.set(group, []);
    tablesIn.get(group)!.push({ start: start - first, count });
    next = start + count;
    return start;
  };
  const together = 2 ** geometry.superblock.s_log_groups_per_flex;
  for (let group = 0; group < descriptors.length; group += together) {
    const flex = descriptors.slice(group, group + together);
    next = Math.max(next, geometry.blocksOf(group).start);
    for (const descriptor of flex) descriptor.blockBitmap = take(1);
    for (const descriptor of flex) descriptor.inodeBitmap = take(1);
    for (const descriptor of flex) descriptor.inodeTable = take(geometry.inodeTableBlocks);
  }
  return tablesIn;
}

function makeRoot(ext: Ext, directory: NewInode): Promise<void> {
  return ext.store.transact((tx) => {
    const root = initialiseInode(inodeSlot(ext, tx, ROOT_INODE), directory);
    LinearDirectory.create(root, ROOT_INODE);
    root.links = 2;
    const lostAndFound = allocateInode(root, { ...directory, mode: 0o700 }, 0);
    link({ directory: root, name: encodeName("lost+found") }, lostAndFound);
  });
}

/** Gives a volume a journal of this many blocks. `clear` zeroes blocks on the device. */
export async function makeJournal(
  ext: Ext,
  blocks: number,
  newFile: NewInode,
  clear: (run: Run) => Promise<void>,
): Promise<void> {
  const { store, geometry, groups } = ext;
  const runs = await store.transact((tx) => {
    const inode = initialiseInode(inodeSlot(ext, tx, JOURNAL_INODE), newFile);
    const runs: Mapping[] = [];
    for (let logical = 0, goal = 0; logical < blocks;) {
      const run = groups.blocks.allocate(tx, goal, blocks - logical);
      runs.push({ ...run, logical });
      [logical, goal] = [logical + run.count, run.start + run.count];
    }
    for (const run of runs) blockMapOf(inode).add(run);
    inode.links = 1;
    inode.size = blocks * geometry.blockBytes;

    const superblock = editSuperblock(tx, geometry);
    setFeature(superblock, "has_journal");
    superblock.s_journal_inum = JOURNAL_INODE;
    superblock.s_jnl_backup_type = 1; // The copy is of i_block, then i_size_high and i_size_lo.
    superblock.s_jnl_blocks = inode.i_block;
    viewOf(superblock.s_jnl_blocks).setUint32(I_BLOCK_BYTES + 4, inode.size, true);
    return runs;
  });
  for (const run of runs) await clear(run); // An old volume's transactions must never be replayed.
  const file = new JournalFile(store.io, runs);
  Object.assign(file.superblock, {
    h_magic: JOURNAL_MAGIC,
    s_blocksize: geometry.blockBytes,
    s_maxlen: blocks,
    s_first: 1,
  });
  chooseRecords(file, geometry);
  await file.setStart(0, 1);
}

/** Copies the finished superblock and descriptors to the groups that keep a backup. */
async function writeBackups(io: BlockIo, geometry: Geometry): Promise<void> {
  const { blockBytes } = geometry;
  const head = new Uint8Array((1 + geometry.descriptorBlocks) * blockBytes);
  await io.read(geometry.superblockBlock, head, "superblock");
  const superblock = new Superblock(viewOf(head), SUPERBLOCK_OFFSET % blockBytes);
  superblock.s_state = 0; // Whoever has to use a backup must check the volume.
  for (let group = 1; group < geometry.groupCount; group++) {
    if (!geometry.hasSuperblock(group)) continue;
    await writeSuperblock(io, geometry, superblock, group);
    await io.write(
      geometry.blocksOf(group).start + 1,
      head.subarray(blockBytes),
      "group descriptors",
    );
  }
}

function writeSuperblock(
  io: BlockIo,
  geometry: Geometry,
  superblock: Superblock,
  group: number,
): Promise<void> {
  const { view, at } = superblock;
  superblock.s_block_group_nr = Math.min(group, 0xffff);
  if (geometry.checksums) superblock.s_checksum = superblockChecksum(superblock);
  const block = new Uint8Array(geometry.blockBytes);
  const offset = group === 0 ? SUPERBLOCK_OFFSET % geometry.blockBytes : 0;
  block.set(new Uint8Array(view.buffer, view.byteOffset + at, SUPERBLOCK_BYTES), offset);
  return io.write(geometry.blocksOf(group).start, block, "superblock");
}
