/** The last pass: the bitmaps and counts, against what was found in use. @module */

import { equalBytes } from "../../../base/bytes.ts";
import { viewOf } from "../../../base/layout.ts";
import { Bitmap } from "../../bitmap.ts";
import type { Usage } from "../../types.ts";
import type { Descriptor, Unit } from "../descriptor.ts";
import { GROUP } from "../structures.ts";
import { freeBlocksOf, setFreeBlocks } from "../superblock.ts";
import { reportGroup } from "./descriptors.ts";
import type { Round } from "./round.ts";

const MAX_RANGES_NAMED = 4;

/** Checks every group, and the totals unless they `mayLag`, as they do while Linux has a volume. */
export async function checkBitmaps(round: Round, mayLag: boolean): Promise<Usage> {
  const { survey, geometry, geometry: { superblock } } = round;
  const usage = {
    blocks: geometry.blockCount,
    freeBlocks: 0,
    inodes: geometry.inodeCount,
    freeInodes: 0,
  };
  for (const descriptor of survey.descriptors) {
    await checkBlockBitmap(round, descriptor);
    await checkInodeBitmap(round, descriptor);
    descriptor.seal();
    usage.freeBlocks += descriptor.freeBlocks * geometry.blocksPerCluster;
    usage.freeInodes += descriptor.freeInodes;
  }
  for (let index = 0; round.repairing && index < geometry.descriptorBlocks; index++) {
    const block = geometry.descriptorBlock(index);
    const bytes = new Uint8Array(
      survey.descriptors[index * geometry.descriptorsPerBlock].view.buffer,
    );
    if (!equalBytes(bytes, await survey.read(block, "group descriptors"))) {
      await round.write(block, bytes, "group descriptors");
    }
  }
  const totals = [
    ["blocks", freeBlocksOf(superblock, geometry), usage.freeBlocks],
    ["inodes", superblock.s_free_inodes_count, usage.freeInodes],
  ] as const;
  for (const [what, recorded, counted] of mayLag ? [] : totals) {
    if (recorded === counted) continue;
    round.findings.add(
      `the superblock in block ${geometry.superblockBlock} counts ${recorded} free ${what}, but there are ${counted}`,
      "set the count",
    );
  }
  setFreeBlocks(superblock, geometry, usage.freeBlocks);
  superblock.s_free_inodes_count = usage.freeInodes;
  return usage;
}

async function checkBlockBitmap(round: Round, descriptor: Descriptor): Promise<void> {
  const { geometry, claims } = round;
  const { group } = descriptor;
  const blocks = geometry.blocksOf(group);
  const bitCount = Math.ceil(blocks.count / geometry.blocksPerCluster);
  const used = claims.used.bitsOf(group);
  const mustBeWritten = claims.owned.bitsOf(group) !== undefined ||
    group === geometry.groupCount - 1;
  await checkBitmap(round, descriptor, "block", used, bitCount, mustBeWritten);
  checkCount(round, descriptor, "freeBlocks", used?.countClear(bitCount) ?? bitCount);
}

async function checkInodeBitmap(round: Round, descriptor: Descriptor): Promise<void> {
  const { census, survey, geometry: { inodesPerGroup, firstInode } } = round;
  const { group } = descriptor;
  const first = group * inodesPerGroup + 1;
  let end = Math.max(0, Math.min(inodesPerGroup, firstInode - first));
  let used = end > 0 ? Bitmap.empty(inodesPerGroup) : undefined;
  used?.fill(true, 0, end);
  let directories = 0;
  for (const number of census.inGroup(group)) {
    (used ??= Bitmap.empty(inodesPerGroup)).fill(true, number - first, number - first + 1);
    end = Math.max(end, number - first + 1);
    if (census.typeOf(number) === "directory") directories++;
  }
  const stated = survey.usedSlots(group);
  if (end > stated) {
    reportGroup(
      round,
      group,
      `it says that ${stated} inodes were ever used, but ${end} were`,
      "set the count",
    );
    for await (const batch of round.repairing ? survey.inodes(descriptor, end) : []) {
      for (const inode of batch) {
        const slot = inode.number - first;
        if (slot < stated || used?.has(slot)) continue;
        inode.bytes.fill(0); // It is about to count, and holds whatever the disk held before.
        await round.saveInode(inode);
      }
    }
    descriptor.unusedInodes = inodesPerGroup - end;
  }
  await checkBitmap(round, descriptor, "inode", used, inodesPerGroup, end > 0);
  checkCount(round, descriptor, "freeInodes", used?.countClear(inodesPerGroup) ?? inodesPerGroup);
  checkCount(round, descriptor, "directories", directories);
}

function checkCount(
  round: Round,
  descriptor: Descriptor,
  field: "freeBlocks" | "freeInodes" | "directories",
  count: number,
): void {
  if (descriptor[field] === count) return;
  const what = { freeBlocks: "free blocks", freeInodes: "free inodes", directories: "directories" };
  reportGroup(
    round,
    descriptor.group,
    `it counts ${descriptor[field]} ${what[field]}, but there are ${count}`,
    "set the count",
  );
  descriptor[field] = count;
}

async function checkBitmap(
  round: Round,
  descriptor: Descriptor,
  unit: Unit,
  used: Bitmap | undefined,
  bitCount: number,
  mustBeWritten: boolean,
): Promise<void> {
  const { geometry, geometry: { blockBytes } } = round;
  const { group, [`${unit}Bitmap` as const]: block } = descriptor;
  const stored = await round.survey.bitmap(descriptor, unit);
  if (block === 0 || stored === undefined && !mustBeWritten) return;
  const expected = new Uint8Array(blockBytes);
  const bits = new Bitmap(viewOf(expected));
  for (const [from, end] of ranges(used, bitCount)) bits.fill(true, from, end);
  bits.fill(true, bitCount, blockBytes * 8);

  const report = (fault: string): void =>
    round.findings.add(
      `the ${unit} bitmap of group ${group} in block ${block} ${fault}`,
      "write it anew",
    );
  if (stored === undefined) report("is marked as never written, but is needed");
  else if (!equalBytes(stored, expected)) {
    const [first, step] = unit === "block"
      ? [geometry.blocksOf(group).start, geometry.blocksPerCluster]
      : [group * geometry.inodesPerGroup + 1, 1];
    const only = (a: Uint8Array, b: Uint8Array): string => {
      const all = [...ranges(new Bitmap(viewOf(a.map((byte, i) => byte & ~b[i]))), bitCount)];
      const named = all.slice(0, MAX_RANGES_NAMED).map(([from, end]) =>
        `${first + from * step}` + ((end - from) * step > 1 ? `-${first + end * step - 1}` : "")
      );
      return named.join(", ") + (all.length > named.length ? ", ..." : "");
    };
    const [missing, leaked] = [only(expected, stored), only(stored, expected)];
    if (missing) report(`marks ${unit}s as free that are in use: ${missing}`);
    if (leaked) report(`marks ${unit}s as in use that are free: ${leaked}`);
    if (!missing && !leaked) report("has clear bits past the end of the group");
  } else if (descriptor.vouchesFor(unit, viewOf(stored))) return;
  else report("has a wrong checksum");

  descriptor.bg_flags &= ~(unit === "block" ? GROUP.blocksUninit : GROUP.inodesUninit);
  descriptor.vouchFor(unit, viewOf(expected));
  await round.write(block, expected, `${unit} bitmap`);
}

/** Each stretch of set bits, from its first up to its end. */
function* ranges(bits: Bitmap | undefined, end: number): Generator<[number, number]> {
  for (let from = 0; bits && (from = bits.find(true, from, end)) < end;) {
    yield [from, from = bits.find(false, from, end)];
  }
}
