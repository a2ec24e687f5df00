/** Reads the transactions in a journal's log, ours or Linux's. Nothing is written. @module */

import { corrupt, type SfsError } from "../../../base/errors.ts";
import { viewOf } from "../../../base/layout.ts";
import type { JournalFile } from "./file.ts";
import { Records, type Tagged } from "./records.ts";
import { BLOCK_TYPE, CommitRecord, JOURNAL_MAGIC, JournalHeader } from "./structures.ts";

/** A block's image in the log. */
export interface LoggedBlock extends Tagged {
  readonly position: number;
  readonly sequence: number;
}

/** A committed transaction. */
export interface LoggedTransaction {
  readonly sequence: number;
  /** The positions of its first block and of its commit record. */
  readonly start: number;
  readonly commit: number;
  readonly seconds: number;
  readonly blocks: LoggedBlock[];
  readonly revoked: number[];
}

/**
 * The committed transactions from a position on, in order. The log ends at the first block that is
 * not the next record. Damage before that point goes to `onDamage`, and ends it too.
 */
export async function* scanLog(
  file: JournalFile,
  onDamage: (error: SfsError) => void,
  position = file.superblock.s_start,
  sequence = file.superblock.s_sequence,
): AsyncGenerator<LoggedTransaction> {
  const records = new Records(file.superblock);
  const readRecord = async (at: number, expected: number): Promise<DataView | undefined> => {
    const header = new JournalHeader(viewOf(await file.read(at)));
    return header.h_magic === JOURNAL_MAGIC && header.h_sequence === expected
      ? header.view
      : undefined;
  };
  // What lies past the log's end is given up for good, so one bad read must not decide where it is.
  const recordAt = async (at: number, expected: number): Promise<DataView | undefined> => {
    const view = await readRecord(at, expected);
    return view && records.isSealed(view) ? view : await readRecord(at, expected);
  };
  const damaged = (at: number): SfsError =>
    corrupt("journal", file.blockAt(at), `transaction ${sequence} has a wrong checksum`);

  let open = { start: position, blocks: [] as LoggedBlock[], revoked: [] as number[] };
  let unsealedAt: number | undefined;
  let lastSeconds = 0;
  for (let left = position === 0 ? 0 : file.capacity; left > 0;) {
    const view = await recordAt(position, sequence);
    if (view === undefined) return;
    const type = new JournalHeader(view).h_blocktype;
    const sealed = records.isSealed(view);
    const tags = type === BLOCK_TYPE.descriptor ? records.readDescriptor(view) : [];
    const next = file.after(position, 1 + tags.length);

    if (type === BLOCK_TYPE.commit) {
      const seconds = new CommitRecord(view).h_commit_sec;
      const following = (sequence + 1) >>> 0;
      // A record torn by the crash is the last; one with more after it was damaged later.
      if (!sealed) return await recordAt(next, following) && onDamage(damaged(position));
      // Blocks from an earlier life of the disk can have the right number, but are older.
      if (unsealedAt !== undefined) {
        return seconds < lastSeconds ? undefined : onDamage(damaged(unsealedAt));
      }
      yield { ...open, sequence, commit: position, seconds };
      open = { start: next, blocks: [], revoked: [] };
      [sequence, lastSeconds] = [following, seconds];
    } else if (type === BLOCK_TYPE.descriptor || type === BLOCK_TYPE.revoke) {
      if (!sealed) unsealedAt ??= position; // It matters only if the transaction was committed.
      if (type === BLOCK_TYPE.revoke) open.revoked.push(...records.readRevoke(view));
      for (const [i, tag] of tags.entries()) {
        open.blocks.push({ ...tag, sequence, position: file.after(position, 1 + i) });
      }
    } else return;
    left -= 1 + tags.length;
    position = next;
  }
}
