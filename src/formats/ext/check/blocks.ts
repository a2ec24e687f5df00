/**
 * An inode's blocks: its map, its claims, its size and its count of blocks. Whatever is wrong with a
 * map, the repair is the same: the data that it still shows is kept, under a new map.
 *
 * @module
 */

import type { Mapping } from "../../format.ts";
import { maxFileBytes } from "../limits.ts";
import { I_BLOCK_BYTES, INODE_FLAG } from "../structures.ts";
import { parseEntries } from "../survey/entries.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { blockAt, readMap, type SurveyedMap } from "../survey/map.ts";
import type { Report } from "./findings.ts";
import type { KeptRun, Round } from "./round.ts";

const REMAKE = "make a new map of the data that is left";

/** Checks and claims the blocks of an inode, whose attributes take `attributeBytes`. */
export async function checkBlocks(
  round: Round,
  inode: SurveyedInode,
  attributeBytes: number,
  report: Report,
): Promise<void> {
  const { survey, claims, plan } = round;
  const map: SurveyedMap = inode.hasBlockMap
    ? await readMap(survey, inode, (block) => claims.mayEnter(block))
    : { runs: [], nodes: [] };
  const bytes = attributeBytes + bytesOf(round, map);
  let isRemade = false;
  const remake: Report = (fault, repair) => {
    report(fault, repair);
    isRemade = true;
  };
  if (map.fault !== undefined) remake(map.fault, REMAKE);

  const end = await believedEnd(round, inode, map.runs, bytes);
  let runs = claim(round, inode, trim(map.runs, end, remake), remake);
  const taken = map.nodes.find(({ block }) => claims.owned.overlaps({ start: block, count: 1 }));
  if (taken && !isRemade) remake(`block ${taken.block} of its map has another use too`, REMAKE);
  if (inode.type === "directory" && inode.hasBlockMap) {
    runs = closeHoles(round, inode, runs, remake);
  }
  // e2fsck lets a block start exactly at the end of a file, unless an index of extents leads to it.
  const isIndexed = inode.has(INODE_FLAG.extents) && map.nodes.length > 0;
  const slackBytes = round.geometry.blockBytes - Number(isIndexed);
  checkSize(
    round,
    inode,
    runs,
    slackBytes,
    isRemade && inode.type === "directory" ? () => {} : report,
  );

  if (isRemade) return void plan.maps.set(inode.number, runs);
  for (const { block } of map.nodes) claims.addOwned({ start: block, count: 1 });
  if (inode.allocatedBytes === bytes) return;
  report(`i_blocks counts ${inode.allocatedBytes} bytes, but it has ${bytes}`, "set the count");
  inode.allocatedBytes = bytes;
}

/** The space that a map and its data take. Neighbouring runs may lie in one cluster. */
function bytesOf({ geometry: { blocksPerCluster, blockBytes } }: Round, map: SurveyedMap): number {
  let clusters = map.nodes.length;
  let before = -1;
  for (const { start, count } of map.runs) {
    const [first, last] = [start, start + count - 1].map((b) => Math.floor(b / blocksPerCluster));
    clusters += last - first + Number(first !== before || blocksPerCluster === 1);
    before = last;
  }
  return clusters * blocksPerCluster * blockBytes;
}

/**
 * The position at which an inode's data ends. What lies past its size is believed only if its count
 * of blocks vouches for it. Otherwise it is a stray pointer, or an append whose inode never reached
 * the disk, and may show another file's bytes. Directory blocks can vouch for themselves.
 */
async function believedEnd(
  { geometry, orphans, survey }: Round,
  inode: SurveyedInode,
  runs: Mapping[],
  bytes: number,
): Promise<number> {
  const isVouchedFor = inode.type !== "symlink" &&
    (inode.allocatedBytes === bytes || orphans.has(inode.number) || inode.has(INODE_FLAG.verity));
  const endBytes = isVouchedFor
    ? maxFileBytes(geometry, inode.has(INODE_FLAG.extents))
    : inode.size;
  let end = Math.ceil(endBytes / geometry.blockBytes);
  for (; inode.type === "directory" && blockAt(runs, end) !== 0; end++) {
    const block = await survey.read(blockAt(runs, end), "directory");
    if (parseEntries(geometry, block).fault !== undefined) break;
  }
  return end;
}

function trim(runs: Mapping[], end: number, remake: Report): Mapping[] {
  const excess = runs.find((run) => !run.unwritten && run.logical + run.count > end);
  if (excess === undefined) return runs;
  remake(`it maps block ${excess.start + excess.count - 1} past its end`, "drop what lies there");
  return runs.filter(({ logical }) => logical < end)
    .map((run) => ({ ...run, count: Math.min(run.count, end - run.logical) }));
}

/** Claims data. What lies on the volume's own tables is lost; what another inode has is copied. */
function claim(round: Round, inode: SurveyedInode, runs: Mapping[], remake: Report): KeptRun[] {
  const { claims, geometry, geometry: { blocksPerCluster } } = round;
  const kept: KeptRun[] = [];
  const faults = new Map<string, string>();
  let clusterEnd = 0;
  for (const run of runs) {
    const end = run.start + run.count;
    const isInCluster = run.start < clusterEnd && run.start > clusterEnd - blocksPerCluster;
    const from = isInCluster ? Math.min(end, clusterEnd) : run.start;
    clusterEnd = Math.ceil(end / blocksPerCluster) * blocksPerCluster;
    if (
      !claims.used.overlaps({ start: from, count: end - from }) || geometry.has("shared_blocks")
    ) {
      claims.addOwned(run);
      kept.push(run);
      continue;
    }
    for (const part of claims.tables.split(run)) {
      for (const { start, count, isIn: shared } of [...claims.owned.split(part)]) {
        const blocks = count === 1 ? `block ${start}` : `blocks ${start} to ${start + count - 1}`;
        const isLost = part.isIn || shared && !claims.mayShare(count);
        const repair = isLost ? "leave a hole there" : "give it a copy";
        const other = part.isIn ? "the volume's own tables" : "another claim";
        if ((isLost || shared) && !faults.has(repair)) {
          faults.set(repair, `it shares ${blocks} with ${other}`);
        }
        if (isLost) continue;
        claims.addOwned({ start, count });
        kept.push({ ...run, logical: run.logical + start - run.start, start, count, shared });
      }
    }
  }
  for (const [repair, fault] of faults) remake(fault, repair);
  if (
    inode.has(INODE_FLAG.extents) &&
    runs.some((run) => (run.start - run.logical) % blocksPerCluster !== 0)
  ) {
    remake("it has an extent that is not aligned with its cluster", REMAKE);
  }
  return kept;
}

/** A directory has no holes. Closing one moves its blocks, so its entries are written anew. */
function closeHoles(
  { plan }: Round,
  inode: SurveyedInode,
  runs: KeptRun[],
  remake: Report,
): KeptRun[] {
  let next = 0;
  const closed = runs.map((run) => ({
    ...run,
    unwritten: false,
    logical: (next += run.count) - run.count,
  }));
  const moved = closed.find((run, i) => run.logical !== runs[i].logical || runs[i].unwritten);
  if (moved === undefined && runs.length > 0) return runs;
  remake(`the directory has no block at position ${moved?.logical ?? 0}`, "write it anew");
  plan.directories.add(inode.number);
  return closed;
}

function checkSize(
  round: Round,
  inode: SurveyedInode,
  runs: Mapping[],
  slackBytes: number,
  report: Report,
): void {
  const { geometry, geometry: { blockBytes } } = round;
  const { type, size } = inode;
  const last = runs.findLast((run) => !run.unwritten);
  const mappedBytes = inode.has(INODE_FLAG.inlineData)
    ? I_BLOCK_BYTES + (inode.inlineTail?.length ?? 0)
    : last
    ? (last.logical + last.count) * blockBytes
    : 0;
  const mayExceed = round.orphans.has(inode.number) || inode.has(INODE_FLAG.verity);
  const isRight = type === "directory"
    ? size === mappedBytes || mayExceed && size === 0
    : type !== "file" ||
      size <=
            maxFileBytes(
              geometry,
              inode.has(INODE_FLAG.extents),
            ) &&
        (size >= mappedBytes - slackBytes || mayExceed);
  if (!isRight) {
    report(`its size is ${size}, but its data ends at ${mappedBytes}`, "set its size to that");
    inode.size = mappedBytes;
  }
  if (type === "file" && inode.size >= 2 ** 31) round.needFeature("large_file", inode.number);
}
