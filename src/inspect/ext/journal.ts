/**
 * The journal, with all that is still in its ring. Recovery follows the log from its start; this
 * looks at every block, and so also finds what was checkpointed and is not overwritten yet.
 *
 * @module
 */

import { hasCode } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { JournalFile } from "../../formats/ext/journal/file.ts";
import { Records } from "../../formats/ext/journal/records.ts";
import { scanLog } from "../../formats/ext/journal/scan.ts";
import {
  BLOCK_TYPE,
  CommitRecord,
  JOURNAL_FEATURE,
  JOURNAL_MAGIC,
  JournalHeader,
} from "../../formats/ext/journal/structures.ts";
import { faultOf } from "../../formats/ext/survey/superblock.ts";
import type { Survey } from "../../formats/ext/survey/survey.ts";
import type { Mapping } from "../../formats/format.ts";
import { flagNames, plainFields, undecoded } from "../decoding.ts";
import type { Decoded, JournalReport, LoggedImage, TransactionReport } from "../types.ts";
import { mapOf } from "./files.ts";

const MAX_TRANSACTIONS = 1000;
const READ_BYTES = 1024 * 1024;

/** As much of a journal as could be found. */
export interface FoundJournal {
  readonly inode: number;
  readonly runs: Mapping[];
  /** Absent if it is too damaged to read. */
  readonly file?: JournalFile;
  readonly faults: string[];
}

/** The journal of a volume that says it has one. */
export async function findJournal(survey: Survey): Promise<FoundJournal | undefined> {
  const { geometry, geometry: { superblock: { s_journal_inum: inode } } } = survey;
  if (!geometry.has("has_journal") || inode === 0) return undefined;
  if (inode > geometry.inodeCount) {
    return { inode, runs: [], faults: [`the journal cannot be inode ${inode}`] };
  }
  const { runs, fault } = await mapOf(survey, await survey.inode(inode));
  const faults = fault === undefined ? [] : [`the journal, inode ${inode}: ${fault}`];
  const isWhole = runs.length > 0 &&
    runs.every(({ logical }, i) => logical === (i && runs[i - 1].logical + runs[i - 1].count));
  if (!isWhole) {
    return { inode, runs, faults: [...faults, `the journal, inode ${inode}, has a hole`] };
  }
  try {
    return { inode, runs, file: await JournalFile.load(survey.io, runs), faults };
  } catch (error) {
    if (!hasCode(error, "EUCLEAN", "ENOTSUP")) throw error;
    return { inode, runs, faults: [...faults, faultOf(error)] };
  }
}

/** Lists the newest transactions. */
export async function describeJournal({ file, ...found }: FoundJournal): Promise<JournalReport> {
  if (!file) return { ...found, superblock: {}, features: [], transactions: [], omitted: 0 };
  const { superblock } = file;
  const faults = [...found.faults];
  const live = new Set<number>();
  for await (const { sequence } of scanLog(file, (error) => faults.push(faultOf(error)))) {
    live.add(sequence);
  }
  // Numbers wrap, so an age is a signed distance from the start of the log.
  const age = (sequence: number): number => (sequence - superblock.s_sequence) | 0;
  const all = [...await findRecords(file)].sort(([a], [b]) => age(a) - age(b));
  const transactions: TransactionReport[] = [];
  for (const [sequence, positions] of all.slice(-MAX_TRANSACTIONS)) {
    const parts = await readTransaction(file, positions, faults);
    const dead = age(sequence) < 0 ? "checkpointed" : "ignored";
    const ended = parts.commitBlock === undefined ? "unfinished" : dead;
    transactions.push({ sequence, state: live.has(sequence) ? "committed" : ended, ...parts });
  }
  return {
    ...found,
    superblock: plainFields(superblock),
    features: flagNames(superblock.s_feature_incompat, JOURNAL_FEATURE),
    transactions,
    omitted: all.length - transactions.length,
    faults,
  };
}

/** The positions of the records of each transaction. No image can look like one: it is escaped. */
async function findRecords({ io, runs, superblock }: JournalFile): Promise<Map<number, number[]>> {
  const found = new Map<number, number[]>();
  const buffer = new Uint8Array(READ_BYTES);
  const perRead = READ_BYTES / io.blockBytes;
  for (const { logical, start, count } of runs) {
    const end = Math.min(logical + count, superblock.s_maxlen);
    for (let first = Math.max(logical, superblock.s_first); first < end; first += perRead) {
      const bytes = buffer.subarray(0, Math.min(perRead, end - first) * io.blockBytes);
      await io.read(start + first - logical, bytes, "journal log");
      const view = viewOf(bytes);
      for (let at = 0; at < bytes.length; at += io.blockBytes) {
        const { h_magic: magic, h_sequence: sequence } = new JournalHeader(view, at);
        if (magic !== JOURNAL_MAGIC) continue;
        const positions = found.get(sequence) ?? found.set(sequence, []).get(sequence)!;
        positions.push(first + at / io.blockBytes);
      }
    }
  }
  return found;
}

async function readTransaction(
  file: JournalFile,
  positions: readonly number[],
  faults: string[],
): Promise<Omit<TransactionReport, "sequence" | "state">> {
  const records = new Records(file.superblock);
  const parts = {
    descriptorBlocks: [] as number[],
    revokeBlocks: [] as number[],
    images: [] as LoggedImage[],
    revoked: [] as number[],
  };
  let commit: Pick<TransactionReport, "commitBlock" | "commitSeconds"> = {};
  for (const position of positions) {
    const block = file.blockAt(position);
    const header = new CommitRecord(viewOf(await file.read(position)));
    if (!records.isSealed(header.view)) {
      faults.push(
        `the record of transaction ${header.h_sequence} in block ${block} has a wrong checksum`,
      );
    }
    if (header.h_blocktype === BLOCK_TYPE.commit) {
      commit = { commitBlock: block, commitSeconds: header.h_commit_sec };
      continue;
    }
    if (header.h_blocktype === BLOCK_TYPE.revoke) {
      parts.revokeBlocks.push(block);
      parts.revoked.push(...records.readRevoke(header.view));
    } else parts.descriptorBlocks.push(block);
    for (const image of imagesOf(file, position, header.view)) {
      parts.images.push({ ...image, kind: "unclaimed" });
    }
  }
  return { ...parts, ...commit };
}

/** The images that follow a record, if it is a descriptor. */
function imagesOf(
  file: JournalFile,
  position: number,
  view: DataView,
): { block: number; home: number }[] {
  const { h_magic: magic, h_blocktype: type } = new JournalHeader(view);
  if (magic !== JOURNAL_MAGIC || type !== BLOCK_TYPE.descriptor) return [];
  return new Records(file.superblock).readDescriptor(view)
    .map(({ home }, i) => ({ block: file.blockAt(file.after(position, 1 + i)), home }));
}

/** A block of the ring: a record, or an image that an earlier descriptor may still explain. */
export async function decodeLogBlock(
  file: JournalFile,
  position: number,
  bytes: Uint8Array,
): Promise<Decoded> {
  const { s_first: first, s_maxlen: end } = file.superblock;
  if (position < first || position >= end) return undecoded();
  const records = new Records(file.superblock);
  const header = new JournalHeader(viewOf(bytes));
  const { view, h_blocktype: type } = header;
  if (header.h_magic !== JOURNAL_MAGIC) return await explainImage(file, position, records);
  const [record] = Object.entries(BLOCK_TYPE).find(([, code]) => code === type) ?? ["unknown"];
  const revoked = type === BLOCK_TYPE.revoke ? records.readRevoke(view) : [];
  return {
    fields: {
      record,
      ...plainFields(type === BLOCK_TYPE.commit ? new CommitRecord(view) : header),
    },
    records: [...imagesOf(file, position, view), ...revoked.map((revoked) => ({ revoked }))],
    faults: records.isSealed(view) ? [] : ["it has a wrong checksum"],
  };
}

async function explainImage(
  file: JournalFile,
  position: number,
  records: Records,
): Promise<Decoded> {
  for (let back = 1; back <= Math.min(records.tagsPerDescriptor, file.capacity); back++) {
    const at = file.after(position, file.capacity - back);
    const header = new JournalHeader(viewOf(await file.read(at)));
    if (header.h_magic !== JOURNAL_MAGIC) continue;
    const image = imagesOf(file, at, header.view).at(back - 1);
    if (image === undefined) break;
    return undecoded({ fields: { image_of_block: image.home, transaction: header.h_sequence } });
  }
  return undecoded();
}
