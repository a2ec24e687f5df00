/** The second pass: where each group's bitmaps and inode table are. @module */

import { viewOf } from "../../../base/layout.ts";
import type { Run } from "../../../cache/block.ts";
import { Bitmap } from "../../bitmap.ts";
import type { Descriptor, Unit } from "../descriptor.ts";
import { GROUP } from "../structures.ts";
import type { Round } from "./round.ts";

const TABLES = ["inodeTable", "blockBitmap", "inodeBitmap"] as const;
const NAMES = {
  inodeTable: "inode table",
  blockBitmap: "block bitmap",
  inodeBitmap: "inode bitmap",
};
/** How much of an inode table is read to judge whether it is one. */
const SAMPLE_SLOTS = 64;

type Table = typeof TABLES[number];

/** Tells of a fault in a group's descriptor. */
export function reportGroup(round: Round, group: number, fault: string, repair: string): void {
  const { geometry } = round;
  const block = geometry.descriptorBlock(Math.floor(group / geometry.descriptorsPerBlock));
  round.findings.add(`the descriptor of group ${group} in block ${block}: ${fault}`, repair);
}

/** Checks the descriptors, and claims the blocks of every group's own structures. */
export async function checkDescriptors(round: Round): Promise<void> {
  const { survey, claims, geometry, geometry: { descriptorsPerBlock } } = round;
  for (let group = 0; group < geometry.groupCount; group++) {
    const { start, count } = geometry.blocksOf(group);
    const boot = group === 0 ? geometry.superblockBlock - start : 0;
    claims.addTable({ start, count: Math.min(count, boot + geometry.headBlocks(group)) });
  }
  const backups: (Descriptor | undefined)[] = [];
  for (let index = 0; index < geometry.descriptorBlocks; index++) {
    backups.push(...await survey.backupDescriptors(index) ?? new Array(descriptorsPerBlock));
  }
  for (const descriptor of survey.descriptors) checkFlags(round, descriptor);

  // What its backup confirms is claimed first, so that a stray pointer cannot displace it.
  const doubted: [Descriptor, Table][] = [];
  for (const descriptor of survey.descriptors) {
    for (const table of TABLES) {
      const isConfirmed = backups[descriptor.group]?.[table] === descriptor[table] &&
        placeFault(round, descriptor, table, descriptor[table]) === undefined;
      if (isConfirmed) claims.addTable(runOf(descriptor, table));
      else doubted.push([descriptor, table]);
    }
  }
  for (const [descriptor, table] of doubted) {
    await settle(round, descriptor, table, backups[descriptor.group]);
  }
}

function checkFlags(round: Round, descriptor: Descriptor): void {
  const { group, geometry } = descriptor;
  const report = (fault: string, repair: string): void => reportGroup(round, group, fault, repair);
  const uninitialised = GROUP.blocksUninit | GROUP.inodesUninit;
  if (!descriptor.isSealed) report("wrong checksum", "work its contents out anew");
  if (!geometry.groupChecksums) {
    if ((descriptor.bg_flags & uninitialised) === 0 && descriptor.bg_itable_unused_lo === 0) return;
    report("it is marked as partly unused, which takes uninit_bg", "clear the marks");
    descriptor.bg_flags &= ~uninitialised;
    descriptor.unusedInodes = 0;
  } else if (descriptor.unusedInodes > geometry.inodesPerGroup) {
    report(
      `it has ${descriptor.unusedInodes} unused inodes of ${geometry.inodesPerGroup}`,
      "count them",
    );
    descriptor.unusedInodes = geometry.inodesPerGroup;
  }
}

function runOf(descriptor: Descriptor, table: Table, start = descriptor[table]): Run {
  return { start, count: table === "inodeTable" ? descriptor.geometry.inodeTableBlocks : 1 };
}

/** Why a table cannot start at this block, if it cannot. */
function placeFault(
  { geometry, claims }: Round,
  descriptor: Descriptor,
  table: Table,
  start: number,
): string | undefined {
  const run = runOf(descriptor, table, start);
  if (!geometry.contains(start, run.count)) return "outside the volume";
  const home = geometry.blocksOf(descriptor.group);
  const isHome = start >= home.start && start + run.count <= home.start + home.count;
  if (!isHome && !geometry.has("flex_bg")) return "outside the group";
  return claims.tables.overlaps(run) || claims.owned.overlaps(run)
    ? "which has another use"
    : undefined;
}

/** Chooses between the descriptor's word, its backup's and the usual place, by what is there. */
async function settle(
  round: Round,
  descriptor: Descriptor,
  table: Table,
  backup: Descriptor | undefined,
): Promise<void> {
  const stated = descriptor[table];
  const fault = placeFault(round, descriptor, table, stated);
  let best = { start: stated, fit: fault ? -1 : await fitOf(round, descriptor, table, stated) };
  for (
    const start of best.fit === 1
      ? []
      : [backup?.[table] ?? 0, ...usualPlaces(round, descriptor, table)]
  ) {
    if (placeFault(round, descriptor, table, start) !== undefined) continue;
    const fit = await fitOf(round, descriptor, table, start);
    const isBelieved = start === backup?.[table] || fit === 1;
    if (isBelieved && fit > best.fit) best = { start, fit };
  }
  const report = (why: string, repair: string): void =>
    reportGroup(
      round,
      descriptor.group,
      `its ${NAMES[table]} is at block ${stated}, ${why}`,
      repair,
    );
  if (best.start !== stated) {
    report(fault ?? "which holds something else", `use the one at block ${best.start}`);
    descriptor[table] = best.start;
  }
  const isSettled = best.start === backup?.[table] || best.fit === 1 || table === "inodeTable";
  if (best.fit >= 0 && isSettled) return round.claims.addTable(runOf(descriptor, table));

  // A bitmap can be made anew anywhere, so in doubt it gives way to any file that claims its block.
  if (best.fit < 0) descriptor[table] = 0;
  round.afterClaims.push(async () => {
    const why = fault ?? placeFault(round, descriptor, table, stated);
    if (why === undefined) return round.claims.addTable(runOf(descriptor, table));
    report(why, "make a new one");
    await makeTable(round, descriptor, table);
  });
}

/** Where mkfs puts an inode table: after the bitmaps, or after the table of the group before. */
function usualPlaces({ survey, geometry }: Round, descriptor: Descriptor, table: Table): number[] {
  if (table !== "inodeTable") return [];
  const { group, blockBitmap, inodeBitmap } = descriptor;
  const before = survey.descriptors[group - 1]?.inodeTable ?? 0;
  return [2 * inodeBitmap - blockBitmap, before + geometry.inodeTableBlocks];
}

/** From 0 to 1, how well what is at a block agrees with the rest of the group. */
async function fitOf(
  round: Round,
  descriptor: Descriptor,
  table: Table,
  start: number,
): Promise<number> {
  const { survey, geometry } = round;
  if (table !== "inodeTable") {
    const unit: Unit = table === "blockBitmap" ? "block" : "inode";
    if (descriptor.isUninitialised(unit)) return 0;
    const view = viewOf(await survey.read(start, `${unit} bitmap`));
    const [bits, free] = unit === "block"
      ? [
        Math.ceil(geometry.blocksOf(descriptor.group).count / geometry.blocksPerCluster),
        descriptor.freeBlocks,
      ]
      : [geometry.inodesPerGroup, descriptor.freeInodes];
    return Number(descriptor.vouchesFor(unit, view) && new Bitmap(view).countClear(bits) === free);
  }
  const slots = Math.min(SAMPLE_SLOTS, survey.usedSlots(descriptor.group));
  const bits = new Bitmap(viewOf(await survey.read(descriptor.inodeBitmap, "inode bitmap")));
  const first = descriptor.group * geometry.inodesPerGroup + 1;
  const expected = slots - bits.countClear(slots) - Math.max(0, geometry.firstInode - first);
  let agreed = 0;
  for await (const batch of survey.inodes({ group: descriptor.group, inodeTable: start }, slots)) {
    agreed += batch.filter((inode) =>
      inode.number >= geometry.firstInode && bits.has(inode.number - first) && inode.type &&
      inode.i_links_count > 0 && inode.i_dtime === 0 && inode.isSealed
    ).length;
  }
  return expected > 0 ? Math.min(1, agreed / expected) : 0;
}

/** Finds room for a table. The last pass fills a bitmap; an inode table starts empty. */
async function makeTable(round: Round, descriptor: Descriptor, table: Table): Promise<void> {
  const { claims, geometry, geometry: { blockBytes } } = round;
  const { count } = runOf(descriptor, table);
  const start = claims.findFree(count, geometry.blocksOf(descriptor.group)) ??
    (geometry.has("flex_bg") ? claims.findFree(count) : undefined);
  descriptor[table] = start ?? 0;
  if (start === undefined) return;
  claims.addTable({ start, count });
  if (!round.repairing) return;
  await round.beginWriting();
  await round.survey.io.device.zero(start * blockBytes, count * blockBytes);
}
