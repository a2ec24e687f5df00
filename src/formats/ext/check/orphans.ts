/** The chain of orphans, and the orphan file. Work that they rightly record is no fault. @module */

import { viewOf } from "../../../base/layout.ts";
import { setFeature } from "../features.ts";
import { ORPHAN_BLOCK_MAGIC, ORPHAN_TAIL_BYTES, orphanBlockChecksum } from "../orphans.ts";
import { readMap } from "../survey/map.ts";
import type { Round } from "./round.ts";

/** Collects the orphans. A repair finishes with them all, so it leaves both records empty. */
export async function checkOrphans(round: Round): Promise<void> {
  const { geometry, geometry: { superblock } } = round;
  const fault = geometry.has("orphan_file") ? await checkOrphanFile(round) : undefined;
  if (fault !== undefined) {
    round.findings.add(
      `the orphan file (inode ${superblock.s_orphan_file_inum}) ${fault}`,
      "do without it",
    );
    setFeature(superblock, "orphan_file", false);
    superblock.s_orphan_file_inum = 0;
  }
  let from = geometry.superblockBlock;
  for (let number = superblock.s_last_orphan; number !== 0;) {
    if (!await take(round, number, from)) break;
    ({ i_dtime: number, block: from } = await round.survey.inode(number));
  }
  superblock.s_last_orphan = 0;
  setFeature(superblock, "orphan_present", false);
}

/** Accepts an inode that a block names as an orphan, if it can be one. */
async function take(round: Round, number: number, from: number): Promise<boolean> {
  const { geometry, orphans } = round;
  const isPossible = number >= geometry.firstInode && number <= geometry.inodeCount &&
    !orphans.has(number) && !round.hidden.has(number);
  const inode = isPossible ? await round.survey.inode(number) : undefined;
  const isOrphan = inode !== undefined && inode.isSealed &&
    (inode.i_links_count > 0
      ? inode.type === "file"
      : inode.type !== undefined && inode.i_dtime <= geometry.inodeCount);
  if (isOrphan) orphans.add(number);
  else {
    round.findings.add(
      `the list of orphans, in block ${from}, names inode ${number}, which cannot be one`,
      "take it off the list",
    );
  }
  return isOrphan;
}

/** Says why the orphan file is of no more use, if it is not. */
async function checkOrphanFile(round: Round): Promise<string | undefined> {
  const { geometry, survey, claims, geometry: { blockBytes, checksums } } = round;
  const number = geometry.superblock.s_orphan_file_inum;
  if (number < geometry.firstInode || number > geometry.inodeCount) return "does not exist";
  const inode = await survey.inode(number);
  if (inode.type !== "file" || inode.i_links_count === 0 || !inode.hasBlockMap) {
    return "is not a plain file";
  }
  const { runs, fault } = await readMap(survey, inode, (block) => claims.mayEnter(block));
  if (fault !== undefined) return `is damaged: ${fault}`;
  round.hidden.add(number);
  const tail = blockBytes - ORPHAN_TAIL_BYTES;
  const giveUp = (why: string): string => (round.hidden.delete(number), why);
  let position = 0;
  for (const { logical, start, count } of runs) {
    if (logical !== position) break;
    for (let block = start; block < start + count; block++, position++) {
      const bytes = await survey.read(block, "orphan list");
      const view = viewOf(bytes);
      if (view.getUint32(tail, true) !== ORPHAN_BLOCK_MAGIC) {
        return giveUp(`has a wrong magic number in block ${block}`);
      }
      const isSealed = !checksums ||
        view.getUint32(tail + 4, true) === orphanBlockChecksum(inode.seed, block, view);
      if (!isSealed) {
        round.findings.add(
          `the orphan file has a wrong checksum in block ${block}`,
          "set it right",
        );
      }
      let isEmpty = true;
      for (let at = 0; at < tail; at += 4) {
        if (view.getUint32(at, true) === 0) continue;
        if (isEmpty && !geometry.has("orphan_present")) {
          round.findings.add(
            `the orphan file has entries in block ${block}, without orphan_present`,
            "finish with them",
          );
        }
        isEmpty = false;
        await take(round, view.getUint32(at, true), block);
      }
      if (isEmpty && isSealed) continue;
      bytes.fill(0, 0, tail);
      if (checksums) view.setUint32(tail + 4, orphanBlockChecksum(inode.seed, block, view), true);
      await round.write(block, bytes, "orphan list");
    }
  }
  if (position > 0 && position * blockBytes === inode.size) return undefined;
  return giveUp(`has a size of ${inode.size}, but maps ${position * blockBytes} bytes`);
}
