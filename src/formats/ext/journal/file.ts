/**
 * The hidden file that holds the journal: its superblock, and after it the log, which is a ring. It
 * is read and written past the cache.
 *
 * @module
 */

import { crc32cAround } from "../../../base/crc32c.ts";
import { corrupt, SfsError } from "../../../base/errors.ts";
import { viewOf } from "../../../base/layout.ts";
import type { BlockIo } from "../../../cache/block-io.ts";
import type { BlockKind } from "../../../cache/events.ts";
import type { Mapping } from "../../format.ts";
import { blockMapOf } from "../block-map.ts";
import type { Ext } from "../context.ts";
import { readInode } from "../inode-table.ts";
import {
  BLOCK_TYPE,
  JOURNAL_FEATURE,
  JOURNAL_MAGIC,
  JOURNAL_SUPERBLOCK_BYTES,
  JournalSuperblock,
  MIN_JOURNAL_BLOCKS,
  SUPERBLOCK_CHECKSUM_OFFSET,
} from "./structures.ts";

const CHECKSUM_FEATURES = JOURNAL_FEATURE.checksumV2 | JOURNAL_FEATURE.checksumV3;
const KNOWN_FEATURES = Object.values(JOURNAL_FEATURE).reduce((all: number, bit) => all | bit, 0);

/** The journal's file. A position is a block within it. */
export class JournalFile {
  readonly superblock: JournalSuperblock;
  readonly #head: Uint8Array;

  /** Its superblock starts as zeros. */
  constructor(readonly io: BlockIo, readonly runs: Mapping[]) {
    this.#head = new Uint8Array(io.blockBytes);
    this.superblock = new JournalSuperblock(
      viewOf(this.#head.subarray(0, JOURNAL_SUPERBLOCK_BYTES)),
    );
  }

  /** Finds the journal of a volume that has one, and verifies its superblock. */
  static async open(ext: Ext): Promise<JournalFile> {
    return await JournalFile.load(ext.store.io, await journalRuns(ext));
  }

  /** The same for a journal that is known to have these blocks. */
  static async load(io: BlockIo, runs: Mapping[]): Promise<JournalFile> {
    const file = new JournalFile(io, runs);
    await file.io.read(file.blockAt(0), file.#head, "journal superblock");
    file.#verify();
    return file;
  }

  /** How many blocks the ring has. */
  get capacity(): number {
    return this.superblock.s_maxlen - this.superblock.s_first;
  }

  /** The position `count` blocks further round the ring. */
  after(position: number, count: number): number {
    const first = this.superblock.s_first;
    return first + (position - first + count) % this.capacity;
  }

  /** The block of the volume at a position. */
  blockAt(position: number): number {
    const run = this.#runAt(position);
    return run.start + position - run.logical;
  }

  async read(position: number): Promise<Uint8Array> {
    const block = new Uint8Array(this.io.blockBytes);
    await this.io.read(this.blockAt(position), block, "journal log");
    return block;
  }

  /** Writes blocks from a position on, in as few requests as the ring and the file's runs allow. */
  async write(position: number, blocks: Uint8Array, kind: BlockKind): Promise<void> {
    const { blockBytes } = this.io;
    const writes: Promise<void>[] = [];
    for (let at = 0; at < blocks.length;) {
      const run = this.#runAt(position);
      const count = Math.min(run.logical + run.count, this.superblock.s_maxlen) - position;
      writes.push(
        this.io.write(this.blockAt(position), blocks.subarray(at, at += count * blockBytes), kind),
      );
      position = this.after(position, count);
    }
    await Promise.all(writes);
  }

  /** Records where the log starts, or with `start` 0 that it is empty. The caller flushes. */
  setStart(start: number, sequence: number): Promise<void> {
    const { superblock } = this;
    superblock.s_start = start;
    superblock.s_sequence = sequence;
    superblock.s_checksum = this.#checksum() ?? 0;
    return this.io.write(this.blockAt(0), this.#head, "journal superblock");
  }

  #checksum(): number | undefined {
    if ((this.superblock.s_feature_incompat & CHECKSUM_FEATURES) === 0) return undefined;
    return crc32cAround(~0, this.superblock.view, SUPERBLOCK_CHECKSUM_OFFSET);
  }

  #runAt(position: number): Mapping {
    return this.runs.find(({ logical, count }) => position < logical + count)!;
  }

  #verify(): void {
    const { superblock, superblock: { s_first: first, s_maxlen: length, s_start: start } } = this;
    const damaged = (fault: string): SfsError =>
      corrupt("journal superblock", this.blockAt(0), fault);
    const type = superblock.h_magic === JOURNAL_MAGIC ? superblock.h_blocktype : undefined;
    if (type === BLOCK_TYPE.superblockV1) this.#head.fill(0, 0x24); // It has no later fields.
    else if (type !== BLOCK_TYPE.superblockV2) throw damaged("wrong magic number");
    const checksum = this.#checksum();
    if (checksum !== undefined && checksum !== superblock.s_checksum) {
      throw damaged("wrong checksum");
    }
    const blocks = this.runs.reduce((sum, { count }) => sum + count, 0);
    if (
      superblock.s_blocksize !== this.io.blockBytes || length > blocks || first < 1 ||
      this.capacity < MIN_JOURNAL_BLOCKS - 1 || start !== 0 && (start < first || start >= length)
    ) throw damaged("its sizes do not match the journal's file");
    if (superblock.s_feature_incompat & ~KNOWN_FEATURES || superblock.s_feature_ro_compat !== 0) {
      throw new SfsError(
        "ENOTSUP",
        "the journal uses a feature that sfs does not know: run e2fsck",
      );
    }
  }
}

/** Where the journal's inode has its blocks. */
async function journalRuns(ext: Ext): Promise<Mapping[]> {
  const { store, geometry } = ext;
  const number = geometry.superblock.s_journal_inum;
  if (number === 0) {
    throw new SfsError(
      "ENOTSUP",
      "the volume's journal is on another device (journal_dev), which sfs does not support: " +
        `drop it with "tune2fs -O ^has_journal"`,
    );
  }
  if (number > geometry.inodeCount) {
    throw corrupt("superblock", geometry.superblockBlock, `s_journal_inum cannot be ${number}`);
  }
  const runs: Mapping[] = [];
  for (let logical = 0;;) {
    const run = await store.view((tx) => {
      const inode = readInode(ext, tx, number);
      const blocks = Math.floor(inode.size / geometry.blockBytes);
      const found = logical < blocks
        ? blockMapOf(inode).find(logical, blocks - logical)
        : undefined;
      if (blocks === 0 || blocks > geometry.blockCount || found?.start === 0) {
        throw inode.damaged("the journal has a hole or an impossible size");
      }
      return found;
    });
    if (run === undefined) return runs;
    const last = runs.at(-1);
    if (last && last.start + last.count === run.start) {
      runs[runs.length - 1] = { ...last, count: last.count + run.count };
    } else runs.push(run);
    logical += run.count;
  }
}
