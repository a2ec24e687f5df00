/**
 * The running journal. A batch is first written to the log, where its commit record makes it count;
 * its blocks go home later, many batches' worth at a time, at a checkpoint.
 *
 * @module
 */

import type { BlockImage, Run } from "../../../cache/block.ts";
import type { Log } from "../../../cache/log.ts";
import type { Geometry } from "../geometry.ts";
import type { JournalFile } from "./file.ts";
import { Records } from "./records.ts";
import { BLOCK_TYPE, CHECKSUM_TYPE_CRC32C, JOURNAL_FEATURE } from "./structures.ts";

/** Blocks go home this many at a time, because each write needs a copy of its own. */
const CHECKPOINT_STEP_BYTES = 2 * 1024 * 1024;

/** Sets up an empty journal's superblock for the records that we write on this volume. */
export function chooseRecords({ superblock }: JournalFile, geometry: Geometry): void {
  if (superblock.h_blocktype !== BLOCK_TYPE.superblockV2) {
    superblock.h_blocktype = BLOCK_TYPE.superblockV2;
    superblock.s_uuid = geometry.superblock.s_uuid;
    superblock.s_nr_users = 1;
  }
  superblock.s_feature_compat = 0;
  superblock.s_feature_incompat = JOURNAL_FEATURE.revoke |
    (geometry.wide ? JOURNAL_FEATURE.wide : 0) |
    (geometry.checksums ? JOURNAL_FEATURE.checksumV3 : 0);
  if (geometry.checksums) superblock.s_checksum_type = CHECKSUM_TYPE_CRC32C;
}

/** The jbd2 journal, in ordered-data mode. */
export class Journal implements Log {
  readonly atomic = true;
  readonly maxBlocks: number;
  readonly #records: Records;
  /** The latest committed image of each block that is not home yet. */
  readonly #waiting = new Map<number, BlockImage>();
  /** The buffers of images that have gone home. */
  readonly #spareImages: Uint8Array[] = [];
  /** Where the next transaction goes, its number, and how much of the ring is in use. */
  #head: number;
  #usedBlocks = 0;
  /** Where each transaction is put together, one at a time. */
  #buffer = new Uint8Array();

  private constructor(private readonly file: JournalFile, private sequence: number) {
    this.#records = new Records(file.superblock);
    this.#head = file.superblock.s_first;
    this.maxBlocks = Math.floor(file.capacity / 2);
  }

  /** Starts writing to an empty journal, from this transaction number on. */
  static async start(file: JournalFile, geometry: Geometry, sequence: number): Promise<Journal> {
    chooseRecords(file, geometry);
    await file.setStart(file.superblock.s_first, sequence); // The first commit's flush covers it.
    return new Journal(file, sequence);
  }

  get waitingBlocks(): number {
    return this.#waiting.size;
  }

  get crowded(): boolean {
    // The largest batch takes half of the ring, and its records far less than an eighth.
    return this.#usedBlocks > this.file.capacity * 3 / 8;
  }

  async commit(images: BlockImage[], freed: Run[]): Promise<void> {
    const { file, file: { io } } = this;
    const revoked = this.#revoke(freed);
    if (images.length + revoked.length === 0) return await io.flush();
    const log = this.#encode(images, revoked);
    for (const image of images) this.#keep(image);
    const count = log.length / io.blockBytes;
    const record = log.subarray(-io.blockBytes);

    // The record's place is written as zeros. Then only its first sector changes, and cannot tear.
    await file.write(this.#head, log, "journal log");
    await io.flush(); // The commit record must not overtake the log, or the file data.
    this.#records.writeCommit(record, this.sequence);
    await file.write(file.after(this.#head, count - 1), record, "journal commit");
    await io.flush();

    this.#head = file.after(this.#head, count);
    this.#usedBlocks += count;
    this.sequence = (this.sequence + 1) >>> 0;
  }

  async checkpoint(): Promise<void> {
    if (this.#usedBlocks > 0) await this.#takeHome(this.#head);
  }

  /** Takes everything home and marks the log empty. */
  stop(): Promise<void> {
    return this.#takeHome(0);
  }

  async #takeHome(newStart: number): Promise<void> {
    const { file, file: { io } } = this;
    if (this.#waiting.size > 0) {
      const images = [...this.#waiting.values()].sort((a, b) => a.number - b.number);
      const step = CHECKPOINT_STEP_BYTES / io.blockBytes;
      for (let at = 0; at < images.length; at += step) {
        await io.writeSorted(images.slice(at, at + step));
      }
      await io.flush(); // The log must not be given up before its blocks are safely home.
    }
    await file.setStart(newStart, this.sequence);
    await io.flush(); // Nor may it be overwritten while the journal still says to replay it.
    for (const { bytes } of this.#waiting.values()) this.#spareImages.push(bytes);
    this.#waiting.clear();
    this.#usedBlocks = 0;
  }

  /** A freed block may come to hold file data, which an old image must never be written over. */
  #revoke(freed: Run[]): number[] {
    const revoked: number[] = [];
    for (const { start, count } of freed) {
      const candidates = count > this.#waiting.size
        ? this.#waiting.keys().filter((number) => number >= start && number < start + count)
        : Array.from({ length: count }, (_, i) => start + i);
      for (const number of candidates) if (this.#waiting.delete(number)) revoked.push(number);
    }
    return revoked;
  }

  #keep({ number, bytes, kind, owner }: BlockImage): void {
    const copy = this.#waiting.get(number)?.bytes ?? this.#spareImages.pop() ??
      new Uint8Array(bytes.length);
    copy.set(bytes);
    this.#waiting.set(number, { number, bytes: copy, kind, owner });
  }

  /** A transaction's blocks, ending in a zeroed one for its commit record. */
  #encode(images: BlockImage[], revoked: number[]): Uint8Array {
    const records = this.#records;
    const { tagsPerDescriptor, revokesPerBlock } = records;
    const { blockBytes } = this.file.io;
    const count = Math.ceil(revoked.length / revokesPerBlock) +
      Math.ceil(images.length / tagsPerDescriptor) + images.length + 1;
    if (this.#buffer.length < count * blockBytes) this.#buffer = new Uint8Array(count * blockBytes);
    const log = this.#buffer.subarray(0, count * blockBytes).fill(0);
    let at = 0;
    for (let i = 0; i < revoked.length; i += revokesPerBlock) {
      const numbers = revoked.slice(i, i + revokesPerBlock);
      records.writeRevoke(log.subarray(at, at += blockBytes), this.sequence, numbers);
    }
    for (let i = 0; i < images.length; i += tagsPerDescriptor) {
      const tagged = images.slice(i, i + tagsPerDescriptor);
      const blocks = log.subarray(at, at += (1 + tagged.length) * blockBytes);
      records.writeDescriptor(blocks, this.sequence, tagged);
    }
    return log;
  }
}
