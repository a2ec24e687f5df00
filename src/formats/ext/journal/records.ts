/**
 * The blocks of the log, in whichever variant a journal's features select. A transaction is revoke
 * blocks, then descriptors that are each followed by the blocks they tag, then a commit record.
 *
 * @module
 */

import { crc32c, crc32cAround, crc32cWord } from "../../../base/crc32c.ts";
import { viewOf } from "../../../base/layout.ts";
import type { BlockImage } from "../../../cache/block.ts";
import {
  BLOCK_TYPE,
  COMMIT_CHECKSUM_OFFSET,
  CommitRecord,
  HEADER_BYTES,
  JOURNAL_FEATURE,
  JOURNAL_MAGIC,
  JournalHeader,
  type JournalSuperblock,
  OldTag,
  REVOKE_HEADER_BYTES,
  RevokeHeader,
  type Tag,
  TAG_FLAG,
  TagV3,
  UUID_BYTES,
} from "./structures.ts";

/** What a descriptor says of one block that follows it. */
export interface Tagged {
  readonly home: number;
  /** Its first word was the journal's magic number, and was zeroed so as not to look like a record. */
  readonly escaped: boolean;
  readonly checksum: number;
}

/** Writes and reads the records of one journal. */
export class Records {
  readonly tagsPerDescriptor: number;
  readonly revokesPerBlock: number;
  readonly #blockBytes: number;
  readonly #uuid: Uint8Array;
  readonly #wide: boolean;
  readonly #version3: boolean;
  /** Absent without checksums. */
  readonly #seed: number | undefined;
  readonly #tagBytes: number;
  /** Where the room for tags and revoked numbers ends, and any checksum starts. */
  readonly #end: number;

  constructor(superblock: JournalSuperblock) {
    const has = (feature: number): boolean => (superblock.s_feature_incompat & feature) !== 0;
    const version2 = has(JOURNAL_FEATURE.checksumV2);
    this.#blockBytes = superblock.s_blocksize;
    this.#uuid = superblock.s_uuid.slice();
    this.#wide = has(JOURNAL_FEATURE.wide);
    this.#version3 = has(JOURNAL_FEATURE.checksumV3);
    this.#seed = version2 || this.#version3 ? crc32c(~0, viewOf(this.#uuid)) : undefined;
    this.#tagBytes = this.#version3 ? 16 : 8 + (this.#wide ? 4 : 0) + (version2 ? 2 : 0);
    this.#end = this.#blockBytes - (this.#seed === undefined ? 0 : 4);
    this.tagsPerDescriptor = Math.floor((this.#end - HEADER_BYTES - UUID_BYTES) / this.#tagBytes);
    this.revokesPerBlock = Math.floor((this.#end - REVOKE_HEADER_BYTES) / (this.#wide ? 8 : 4));
  }

  /** Fills zeroed blocks with a descriptor, and the images after it. */
  writeDescriptor(blocks: Uint8Array, sequence: number, images: BlockImage[]): void {
    const size = this.#blockBytes;
    const view = begin(blocks.subarray(0, size), BLOCK_TYPE.descriptor, sequence);
    blocks.set(this.#uuid, HEADER_BYTES + this.#tagBytes); // It follows the first tag only.
    images.forEach(({ number, bytes }, i) => {
      blocks.set(bytes, (i + 1) * size);
      const copy = viewOf(blocks.subarray((i + 1) * size, (i + 2) * size));
      const escaped = copy.getUint32(0) === JOURNAL_MAGIC;
      if (escaped) copy.setUint32(0, 0);
      const tag = this.#tag(view, HEADER_BYTES + i * this.#tagBytes + (i > 0 ? UUID_BYTES : 0));
      tag.t_blocknr = number >>> 0;
      if (this.#wide) tag.t_blocknr_high = Math.floor(number / 2 ** 32);
      tag.t_checksum = this.tagChecksum(sequence, copy) ?? 0;
      tag.t_flags = (escaped ? TAG_FLAG.escaped : 0) | (i > 0 ? TAG_FLAG.sameUuid : 0) |
        (i === images.length - 1 ? TAG_FLAG.last : 0);
    });
    this.#seal(view, this.#end);
  }

  readDescriptor(view: DataView): Tagged[] {
    const tags: Tagged[] = [];
    for (let at = HEADER_BYTES; at + this.#tagBytes <= this.#end;) {
      const tag = this.#tag(view, at);
      const home = tag.t_blocknr + (this.#wide ? tag.t_blocknr_high * 2 ** 32 : 0);
      tags.push({
        home,
        escaped: (tag.t_flags & TAG_FLAG.escaped) !== 0,
        checksum: tag.t_checksum,
      });
      if (tag.t_flags & TAG_FLAG.last) break;
      at += this.#tagBytes + (tag.t_flags & TAG_FLAG.sameUuid ? 0 : UUID_BYTES);
    }
    return tags;
  }

  /** Fills a zeroed block with the numbers of blocks whose earlier images must not be replayed. */
  writeRevoke(block: Uint8Array, sequence: number, numbers: number[]): void {
    const view = begin(block, BLOCK_TYPE.revoke, sequence);
    let at = REVOKE_HEADER_BYTES;
    for (const number of numbers) {
      if (this.#wide) view.setBigUint64(at, BigInt(number));
      else view.setUint32(at, number);
      at += this.#wide ? 8 : 4;
    }
    new RevokeHeader(view).r_count = at;
    this.#seal(view, this.#end);
  }

  readRevoke(view: DataView): number[] {
    const step = this.#wide ? 8 : 4;
    const end = Math.min(new RevokeHeader(view).r_count, this.#end);
    const numbers: number[] = [];
    for (let at = REVOKE_HEADER_BYTES; at + step <= end; at += step) {
      numbers.push(this.#wide ? Number(view.getBigUint64(at)) : view.getUint32(at));
    }
    return numbers;
  }

  /** Fills a zeroed block with a commit record, all of which lies in its first sector. */
  writeCommit(block: Uint8Array, sequence: number): void {
    const record = new CommitRecord(begin(block, BLOCK_TYPE.commit, sequence));
    const now = Date.now();
    record.h_commit_sec = Math.floor(now / 1000);
    record.h_commit_nsec = now % 1000 * 1e6;
    this.#seal(record.view, COMMIT_CHECKSUM_OFFSET);
  }

  /** Whether a descriptor, revoke block or commit record has the right checksum, if it has one. */
  isSealed(view: DataView): boolean {
    if (this.#seed === undefined) return true;
    const isCommit = new JournalHeader(view).h_blocktype === BLOCK_TYPE.commit;
    const field = isCommit ? COMMIT_CHECKSUM_OFFSET : this.#end;
    return view.getUint32(field) === crc32cAround(this.#seed, view, field);
  }

  /** The checksum that a tag should have for a block as it is in the log. */
  tagChecksum(sequence: number, block: DataView): number | undefined {
    if (this.#seed === undefined) return undefined;
    const checksum = crc32c(crc32cWord(this.#seed, swapBytes(sequence)), block);
    return this.#version3 ? checksum : checksum & 0xffff;
  }

  #tag(view: DataView, at: number): Tag {
    return this.#version3 ? new TagV3(view, at) : new OldTag(view, at);
  }

  #seal(view: DataView, field: number): void {
    if (this.#seed !== undefined) view.setUint32(field, crc32cAround(this.#seed, view, field));
  }
}

function begin(block: Uint8Array, type: number, sequence: number): DataView {
  const header = new JournalHeader(viewOf(block));
  header.h_magic = JOURNAL_MAGIC;
  header.h_blocktype = type;
  header.h_sequence = sequence;
  return header.view;
}

function swapBytes(word: number): number {
  return word << 24 | (word & 0xff00) << 8 | word >>> 8 & 0xff00 | word >>> 24;
}
