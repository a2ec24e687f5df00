/** The journal: finding it on a damaged volume, replaying it, and judging whether it can stay. @module */

import { isZero } from "../../../base/bytes.ts";
import { hasCode, SfsError } from "../../../base/errors.ts";
import { viewOf } from "../../../base/layout.ts";
import type { BlockDevice } from "../../../device/device.ts";
import { setFeature } from "../features.ts";
import { JournalFile } from "../journal/file.ts";
import { planReplay, replayInMemory, replayOnDisk } from "../journal/recovery.ts";
import { I_BLOCK_BYTES, INODE_FLAG, JOURNAL_INODE } from "../structures.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { isExtentRoot, readMap } from "../survey/map.ts";
import { faultOf } from "../survey/superblock.ts";
import type { Findings } from "./findings.ts";
import type { Round } from "./round.ts";

/** Checks the journal, and gives it if there is one that can be read. Nothing is written. */
export async function findJournal(round: Round): Promise<JournalFile | undefined> {
  const { geometry, findings, survey, geometry: { superblock } } = round;
  const where = `the superblock in block ${geometry.superblockBlock}`;
  const stated = superblock.s_journal_inum;
  const isExternal = !isZero(superblock.s_journal_uuid) || superblock.s_journal_dev !== 0;
  const forgetOthers = (): void => {
    superblock.s_journal_uuid = new Uint8Array();
    superblock.s_journal_dev = 0;
  };
  if (!geometry.has("has_journal")) {
    if (stated === 0 && isZero(superblock.s_journal_uuid)) return undefined;
    findings.add(`${where} names a journal, but lacks has_journal`, "forget the journal");
    superblock.s_journal_inum = 0;
    return void forgetOthers();
  }
  if (stated === 0 && !isZero(superblock.s_journal_uuid)) {
    if (!geometry.has("needs_recovery")) return undefined;
    throw new SfsError(
      "ENOTSUP",
      "the journal needs replaying and is on another device: run e2fsck",
    );
  }
  if (isExternal) {
    findings.add(`${where} names a journal on another device too`, "forget that one");
    forgetOthers();
  }

  const isPossible = stated >= geometry.firstInode && stated <= geometry.inodeCount;
  const visible = isPossible ? await open(round, await survey.inode(stated)) : undefined;
  if (visible instanceof JournalFile) return visible; // Added while mounted, it is "/.journal".
  if (stated !== JOURNAL_INODE) {
    findings.add(`${where}: s_journal_inum cannot be ${stated}`, `set it to ${JOURNAL_INODE}`);
    superblock.s_journal_inum = JOURNAL_INODE;
  }
  const inode = await survey.inode(JOURNAL_INODE);
  const file = await open(round, inode);
  if (file instanceof JournalFile) {
    round.hidden.add(JOURNAL_INODE);
    return file;
  }
  findings.add(file, "make a new journal");
  round.plan.makeJournal = true;
  // The superblock has a copy of the inode's map and size, which may still lead to the log.
  inode.i_block = superblock.s_jnl_blocks.subarray(0, I_BLOCK_BYTES);
  inode.size = viewOf(superblock.s_jnl_blocks).getUint32(I_BLOCK_BYTES + 4, true);
  Object.assign(inode, { i_mode: 0o100600, i_links_count: 1, i_flags: 0 });
  inode.setFlag(INODE_FLAG.extents, isExtentRoot(inode.i_block));
  const copy = await open(round, inode);
  return copy instanceof JournalFile ? copy : undefined;
}

/** The journal in an inode, or else what is wrong with it. */
async function open(round: Round, inode: SurveyedInode): Promise<JournalFile | string> {
  const { survey, claims, geometry } = round;
  const where = `the journal's inode, in block ${inode.block},`;
  const isPlain = inode.type === "file" && inode.i_links_count > 0 && inode.hasBlockMap &&
    !inode.has(INODE_FLAG.encrypted);
  if (!isPlain) return `${where} is not a plain file`;
  const { runs, fault } = await readMap(survey, inode, (block) => claims.mayEnter(block));
  if (fault !== undefined) return `${where} is damaged: ${fault}`;
  let blocks = 0;
  for (const run of runs) {
    if (run.logical !== blocks || claims.tables.overlaps(run)) break;
    blocks += run.count;
  }
  if (blocks === 0 || blocks * geometry.blockBytes !== inode.size) {
    return `${where} has a size of ${inode.size}, but maps ${blocks * geometry.blockBytes} bytes`;
  }
  try {
    const file = await JournalFile.load(survey.io, runs);
    const { s_nr_users: users, s_start: start } = file.superblock;
    if (users <= 1 || start !== 0) return file;
    return `the journal superblock in block ${runs[0].start} counts ${users} users, not 1`;
  } catch (error) {
    // A journal of a kind that we do not know can go too, if there is nothing in it.
    if (hasCode(error, "ENOTSUP") && !geometry.has("needs_recovery")) {
      return `the journal superblock in block ${runs[0].start} has a feature that is not known`;
    }
    if (hasCode(error, "EUCLEAN")) return faultOf(error);
    throw error;
  }
}

/** Replays what can be trusted of a log. Gives the device as it is then, and how much that was. */
export async function replayJournal(
  { geometry, repairing }: Round,
  file: JournalFile,
  findings: Findings,
  isFromBackup: boolean,
): Promise<{ device: BlockDevice; transactions: number }> {
  if (!geometry.has("needs_recovery") && !isFromBackup) {
    findings.add("the journal has a log, but the superblock lacks needs_recovery", "replay it");
  }
  const replay = await planReplay(file, (error) => findings.add(faultOf(error), "replay the rest"));
  if (repairing) await replayOnDisk(file, replay);
  const device = repairing ? file.io.device : replayInMemory(file, replay);
  return { device, transactions: replay.transactions };
}

/** Deals with a journal whose log is empty, or has been replayed. */
export async function settleJournal(round: Round, file: JournalFile | undefined): Promise<void> {
  const { survey, geometry: { superblock } } = round;
  setFeature(superblock, "needs_recovery", false);
  if (round.plan.makeJournal) {
    setFeature(superblock, "has_journal", false);
    superblock.s_journal_inum = 0;
    const inode = await survey.inode(JOURNAL_INODE);
    inode.bytes.fill(0);
    return await round.saveInode(inode);
  }
  if (file === undefined || file.superblock.s_errno === 0) return;
  round.findings.add(
    `the journal superblock in block ${file.blockAt(0)} records an error`,
    "clear the record",
  );
  file.superblock.s_errno = 0;
  if (!round.repairing) return;
  await round.beginWriting();
  await file.setStart(0, file.superblock.s_sequence);
}
