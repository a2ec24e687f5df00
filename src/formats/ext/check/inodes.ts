/** The main pass: every inode that is in use, and the blocks that it claims. @module */

import { viewOf } from "../../../base/layout.ts";
import { Bitmap } from "../../bitmap.ts";
import { TYPE_BITS } from "../../types.ts";
import { EXTRA_INODE_BYTES } from "../inode-table.ts";
import { INODE_FLAG, JOURNAL_INODE, OLD_INODE_BYTES, ROOT_INODE } from "../structures.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { checkAttributes } from "./attributes.ts";
import { checkBlocks } from "./blocks.ts";
import { TRAIT } from "./census.ts";
import { checkFields, checkFlags, hasSoundExtraSize } from "./fields.ts";
import type { Report } from "./findings.ts";
import { checkReserved, checkResizeInode, RESIZE_INODE } from "./reserved.ts";
import type { Round } from "./round.ts";
import { checkType, startsWithDot } from "./types.ts";

/** An inode with this many impossible fields is taken for noise, not for a damaged file. */
const NOISE_FIELDS = 3;

/** Checks every inode in the used part of each table, and any beyond it that the bitmap has. */
export async function checkInodes(round: Round): Promise<void> {
  const { survey, geometry, geometry: { inodesPerGroup, firstInode } } = round;
  await checkResizeInode(round);
  await checkInode(round, await survey.inode(ROOT_INODE));
  for (const descriptor of survey.descriptors) {
    const first = descriptor.group * inodesPerGroup + 1;
    const reserved = Math.min(inodesPerGroup, firstInode - first);
    const end = Math.max(survey.usedSlots(descriptor.group), reserved);
    for await (const batch of survey.inodes(descriptor, end)) {
      for (const inode of batch) {
        if (inode.number === ROOT_INODE || inode.number === RESIZE_INODE) continue;
        if (inode.number === JOURNAL_INODE && round.plan.makeJournal) continue;
        await checkInode(round, inode);
      }
    }
    const bitmap = end < inodesPerGroup ? await survey.bitmap(descriptor, "inode") : undefined;
    const bits = bitmap && new Bitmap(viewOf(bitmap));
    for (let slot = end; bits && (slot = bits.find(true, slot, inodesPerGroup)) < inodesPerGroup;) {
      await admit(round, first + slot++);
    }
  }
  for (const number of [...round.hidden, ...round.orphans]) {
    if (number <= geometry.inodeCount) await admit(round, number);
  }
}

/**
 * Takes in an inode that something refers to, though it lies where its table is said to be unused.
 * That part may hold anything, so only what looks whole is believed.
 */
export async function admit(round: Round, number: number): Promise<void> {
  const { survey, geometry, admitted } = round;
  const slot = (number - 1) % geometry.inodesPerGroup;
  if (slot < survey.usedSlots(geometry.groupOfInode(number))) return;
  if (number < geometry.firstInode || admitted.has(number)) return;
  const inode = await survey.inode(number);
  if (inode.type === undefined || !inode.isSealed || !isInUse(round, inode)) return;
  admitted.add(number);
  await checkInode(round, inode);
}

/** One with no links that was never deleted may still have names, so it counts until they are known. */
function isInUse({ orphans }: Round, inode: SurveyedInode): boolean {
  return inode.i_links_count > 0 || orphans.has(inode.number) ||
    inode.i_dtime === 0 && inode.type !== undefined;
}

async function checkInode(round: Round, inode: SurveyedInode): Promise<void> {
  const { findings, geometry } = round;
  const { number } = inode;
  let isChanged = false;
  const report: Report = (fault, repair) => {
    findings.add(fault, repair, number);
    isChanged = true;
  };
  const isSealed = inode.isSealed;
  const isReserved = number < geometry.firstInode && number !== ROOT_INODE;
  if (isReserved && !round.hidden.has(number)) await checkReserved(round, inode, report);
  else if (number === ROOT_INODE) await checkRoot(round, inode, report);
  else if (!isInUse(round, inode)) checkFree(round, inode, report);
  else if (isNoise(round, inode)) {
    report(`its slot in block ${inode.block} holds something other than an inode`, "clear it");
    inode.bytes.fill(0);
  } else await checkFile(round, inode, report);

  if (!isSealed && !isChanged) report(`wrong checksum in block ${inode.block}`, "set it right");
  if (round.orphans.has(number) && round.repairing) {
    inode.i_dtime = 0; // The repair finishes with every orphan, so it needs no chain of them.
    isChanged = true;
  }
  if (isChanged) await round.saveInode(inode);
}

function checkFree({ geometry }: Round, inode: SurveyedInode, report: Report): void {
  const { i_dtime: deleted, i_mode: mode } = inode;
  const { s_wtime: written, s_mkfs_time: made } = geometry.superblock;
  // A small time of deletion is a link in the chain of orphans, unless the clock was that early.
  const isClockSet = [written, made].every((time) => time === 0 || time >= geometry.inodeCount);
  const fault = deleted === 0 && mode !== 0
    ? "it is free, but has a mode and no time of deletion"
    : deleted > 0 && deleted < geometry.inodeCount && isClockSet
    ? "it is left over from a broken chain of orphans"
    : inode.has(INODE_FLAG.inlineData) && !geometry.has("inline_data") ||
        inode.has(INODE_FLAG.extents) && !geometry.has("extent") ||
        inode.has(INODE_FLAG.casefold) && !geometry.has("casefold")
    ? "it is free, but has flags that the volume does not allow"
    : undefined;
  if (fault === undefined) return;
  report(`${fault}, in block ${inode.block}`, "clear it");
  inode.bytes.fill(0);
}

function isNoise({ geometry, orphans }: Round, inode: SurveyedInode): boolean {
  if (geometry.checksums && inode.isSealed) return false;
  const impossible = [
    geometry.checksums,
    inode.type === undefined,
    !hasSoundExtraSize(inode),
    inode.i_dtime !== 0 && !orphans.has(inode.number),
    inode.i_obso_faddr !== 0,
    inode.attributeBlock >= geometry.blockCount,
    inode.allocatedBytes > geometry.blockCount * geometry.blockBytes,
    inode.size > 2 ** 32 * geometry.blockBytes,
  ];
  return impossible.filter(Boolean).length >= NOISE_FIELDS;
}

async function checkRoot(round: Round, inode: SurveyedInode, report: Report): Promise<void> {
  const isDirectory = inode.type === "directory" && !isNoise(round, inode);
  if (!isDirectory && await startsWithDot(round, inode)) {
    report(`the root has mode 0${inode.i_mode.toString(8)}`, "make it a directory again");
    inode.i_mode = TYPE_BITS.directory | inode.i_mode & 0o7777;
  } else if (!isDirectory) {
    report(`the root, in block ${inode.block}, is not a directory`, "make a new one");
    inode.bytes.fill(0);
    Object.assign(inode, { i_mode: TYPE_BITS.directory | 0o755, i_links_count: 2 });
    if (inode.geometry.inodeBytes > OLD_INODE_BYTES) inode.i_extra_isize = EXTRA_INODE_BYTES;
    round.plan.directories.add(ROOT_INODE);
    return round.census.add(ROOT_INODE, "directory", 2, 0);
  }
  await checkFile(round, inode, report);
}

async function checkFile(round: Round, inode: SurveyedInode, report: Report): Promise<void> {
  const { census, geometry, orphans, hidden } = round;
  const { number } = inode;
  checkFields(round, inode, report);
  if (!await checkType(round, inode, report)) return void inode.bytes.fill(0);
  const attributes = await checkAttributes(round, inode, report);
  checkFlags(round, inode, attributes.list, report);
  await checkBlocks(round, inode, attributes.chargedBytes, report);

  const links = inode.i_links_count;
  const isNameless = hidden.has(number) || orphans.has(number) && links === 0 ||
    inode.has(INODE_FLAG.attributeValue) && geometry.has("ea_inode");
  const traits = (isNameless ? TRAIT.nameless : 0) |
    (inode.type === "file" && inode.size === 0 && inode.allocatedBytes === 0 ? TRAIT.empty : 0) |
    (inode.has(INODE_FLAG.indexed) ? TRAIT.indexed : 0) |
    (inode.has(INODE_FLAG.encrypted) ? TRAIT.encrypted : 0);
  census.add(number, inode.type!, links, traits);
}
