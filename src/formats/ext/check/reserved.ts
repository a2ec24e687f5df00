/** The reserved inodes other than the root and the journal. @module */

import { equalBytes, isZero } from "../../../base/bytes.ts";
import { viewOf } from "../../../base/layout.ts";
import { TYPE_BITS } from "../../types.ts";
import type { Geometry } from "../geometry.ts";
import { EXTRA_INODE_BYTES } from "../inode-table.ts";
import { DIRECT_POINTERS } from "../limits.ts";
import { I_BLOCK_BYTES, OLD_INODE_BYTES } from "../structures.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { readMap } from "../survey/map.ts";
import { hasSoundExtraSize } from "./fields.ts";
import type { Report } from "./findings.ts";
import type { Round } from "./round.ts";

const BAD_BLOCKS_INODE = 1;
const QUOTA_INODES = [3, 4];
const BOOT_LOADER_INODE = 5;
export const RESIZE_INODE = 7;
/** Where in `i_block` the pointer to a double indirect block is: the resize inode's only one. */
const DOUBLE_OFFSET = 4 * (DIRECT_POINTERS + 1);

/** Notes the inodes that the volume keeps for itself, and that are checked as files are. */
export async function findHiddenInodes(round: Round): Promise<void> {
  const { geometry, hidden, survey } = round;
  if ((await survey.inode(BOOT_LOADER_INODE)).type === "file") hidden.add(BOOT_LOADER_INODE);
  for (const kind of ["usr", "grp", "prj"] as const) {
    const field = `s_${kind}_quota_inum` as const;
    const number = geometry.superblock[field];
    if (number === 0) continue;
    const isPossible = geometry.has("quota") && number <= geometry.inodeCount &&
      (QUOTA_INODES.includes(number) || number >= geometry.firstInode);
    if (isPossible && (await survey.inode(number)).type === "file") {
      hidden.add(number);
      continue;
    }
    round.findings.add(
      `the superblock in block ${geometry.superblockBlock}: ${field} cannot be ${number}`,
      "set it to 0",
    );
    geometry.superblock[field] = 0;
  }
}

/** Checks a reserved inode that is not a file. The first lists bad blocks; the rest are empty. */
export async function checkReserved(
  round: Round,
  inode: SurveyedInode,
  report: Report,
): Promise<void> {
  const { survey, claims } = round;
  const isPlain = inode.i_mode === 0 && inode.i_flags === 0 && inode.i_links_count === 0 &&
    inode.attributeBlock === 0 && inode.i_dtime === 0 &&
    hasSoundExtraSize(inode);
  let fault = isPlain ? undefined : "has fields set that it does not use";
  if (isPlain && inode.number === BAD_BLOCKS_INODE) {
    const map = await readMap(survey, inode, (block) => claims.mayEnter(block));
    const runs = [...map.runs, ...map.nodes.map(({ block }) => ({ start: block, count: 1 }))];
    // A backup of the superblock or descriptors may lie on a bad block, but nothing that is needed.
    const isNeeded = map.runs.some((run) =>
      claims.tables.overlaps(run) && run.start < inode.geometry.blocksPerGroup
    );
    if (map.fault !== undefined || isNeeded || inode.i_uid !== 0 || inode.i_gid !== 0) {
      fault = "has a list of bad blocks that cannot be right";
    } else for (const run of runs) claims.addOwned(run);
  } else if (!isZero(inode.i_block) || inode.size !== 0 || inode.allocatedBytes !== 0) {
    fault ??= "is not empty";
  }
  if (fault === undefined) return;
  report(`it is reserved, but its slot in block ${inode.block} ${fault}`, "clear it");
  inode.bytes.fill(0);
}

/**
 * The resize inode holds the blocks that are kept for more descriptors: its double indirect block
 * lists them, and each lists its own backups. All that follows from the geometry.
 */
export async function checkResizeInode(round: Round): Promise<void> {
  const { geometry, survey, claims } = round;
  const inode = await survey.inode(RESIZE_INODE);
  const report = round.findings.about(RESIZE_INODE);
  if (!geometry.has("resize_inode")) {
    if (
      isZero(inode.i_block) && inode.allocatedBytes === 0 && inode.isSealed &&
      (inode.i_mode === 0 || inode.type === "file")
    ) return;
    report("the resize inode is not empty, though the volume lacks resize_inode", "clear it");
    inode.bytes.fill(0);
    return await round.saveInode(inode);
  }
  const stated = viewOf(inode.i_block).getUint32(DOUBLE_OFFSET, true);
  const fault = await resizeFault(round, inode, stated);
  if (fault === undefined) return claims.addOwned({ start: stated, count: 1 });
  report(`the resize inode ${fault}`, "make it anew");
  round.afterClaims.push(async () => {
    const double = claims.findFree(1);
    if (double === undefined) return;
    claims.addOwned({ start: double, count: 1 });
    for (const [block, bytes] of resizeBlocks(geometry, double)) {
      await round.write(block, bytes, "indirect block");
    }
    const fresh = await survey.inode(RESIZE_INODE);
    fresh.bytes.fill(0);
    Object.assign(fresh, {
      i_mode: TYPE_BITS.file | 0o600,
      i_links_count: 1,
      ...resizeFields(geometry, double),
    });
    if (geometry.inodeBytes > OLD_INODE_BYTES) fresh.i_extra_isize = EXTRA_INODE_BYTES;
    const perBlock = geometry.blockBytes / 4;
    fresh.size = (DIRECT_POINTERS + perBlock + perBlock ** 2) * geometry.blockBytes;
    if (fresh.size >= 2 ** 31) round.needFeature("large_file", RESIZE_INODE);
    await round.saveInode(fresh);
  });
}

async function resizeFault(
  round: Round,
  inode: SurveyedInode,
  double: number,
): Promise<string | undefined> {
  const { geometry, survey, claims } = round;
  const { i_block: pointers, allocatedBytes } = resizeFields(geometry, double);
  if (!inode.isSealed) return `has a wrong checksum in block ${inode.block}`;
  const isPlain = inode.type === "file" && inode.i_links_count > 0 && inode.i_flags === 0 &&
    inode.attributeBlock === 0 && inode.i_dtime === 0 && hasSoundExtraSize(inode) &&
    equalBytes(inode.i_block, pointers);
  if (!isPlain) return `has wrong fields in block ${inode.block}`;
  if (!geometry.contains(double) || !claims.mayEnter(double)) return `cannot have block ${double}`;
  let end = 0;
  for (const [block, bytes] of resizeBlocks(geometry, double)) {
    if (!equalBytes(await survey.read(block, "indirect block"), bytes)) {
      return `has wrong pointers in block ${block}`;
    }
    if (block !== double) end = Math.max(end, backupsPosition(geometry, block));
  }
  const perBlock = geometry.blockBytes / 4;
  const largest = DIRECT_POINTERS + perBlock + perBlock ** 2 + perBlock ** 3;
  if (inode.size < end * geometry.blockBytes || inode.size > largest * geometry.blockBytes) {
    return `cannot have a size of ${inode.size}`;
  }
  if (geometry.blocksPerCluster > 1 || inode.allocatedBytes === allocatedBytes) return undefined;
  return `counts ${inode.allocatedBytes} bytes in i_blocks, not ${allocatedBytes}`;
}

function backupGroups(geometry: Geometry): number[] {
  const groups = Array.from({ length: geometry.groupCount - 1 }, (_, i) => i + 1);
  return groups.filter((group) => geometry.hasSuperblock(group));
}

function resizeFields(
  geometry: Geometry,
  double: number,
): { i_block: Uint8Array; allocatedBytes: number } {
  const pointers = new Uint8Array(I_BLOCK_BYTES);
  viewOf(pointers).setUint32(DOUBLE_OFFSET, double, true);
  const blocks = 1 +
    geometry.superblock.s_reserved_gdt_blocks * (1 + backupGroups(geometry).length);
  return { i_block: pointers, allocatedBytes: blocks * geometry.blockBytes };
}

/** The slot of the double indirect block that points at a kept block. */
function slotOf({ superblockBlock, blockBytes }: Geometry, block: number): number {
  return (block - superblockBlock - 1) % (blockBytes / 4);
}

/** Where in the file the backups of a kept block start. */
function backupsPosition(geometry: Geometry, block: number): number {
  return geometry.groupCount === 1
    ? 0
    : DIRECT_POINTERS + geometry.blockBytes / 4 * (1 + slotOf(geometry, block));
}

/** Each block of the resize inode's map, and what it should hold. */
function* resizeBlocks(geometry: Geometry, double: number): Generator<[number, Uint8Array]> {
  const { blockBytes, blocksPerGroup, superblock } = geometry;
  const groups = backupGroups(geometry).slice(0, blockBytes / 4);
  const list = new Uint8Array(blockBytes);
  const first = geometry.superblockBlock + 1 + geometry.descriptorBlocks;
  for (let block = first; block < first + superblock.s_reserved_gdt_blocks; block++) {
    viewOf(list).setUint32(4 * slotOf(geometry, block), block, true);
    const backups = new Uint8Array(blockBytes);
    const view = viewOf(backups);
    groups.forEach((group, i) => view.setUint32(4 * i, block + group * blocksPerGroup, true));
    yield [block, backups];
  }
  yield [double, list];
}
