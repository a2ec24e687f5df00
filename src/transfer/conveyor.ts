/**
 * Carries small files between two local ends in bundles, so that a call, a transaction or a trip to
 * another thread is paid once for hundreds of them. Some bundles are read while others are written.
 *
 * It is only a shortcut. Either end may pass over any file, which is then copied singly, and so gets
 * the usual treatment and the usual error. A bundle moves on when enough others stand behind it,
 * never because it is ready, so the same source always gives the same calls in the same order.
 *
 * @module
 */

import { roundUp } from "../base/bytes.ts";
import type { BundleReader, BundleWriter, Entry, Parcel } from "./tree.ts";

/** A bundle is full once it has this many files, or this many bytes. */
const BUNDLE_FILES = 256;
const BUNDLE_BYTES = 1024 * 1024;
const MAX_FILE_BYTES = 1024 * 1024;

interface Bundle<P> {
  readonly parcels: P[];
  readonly buffer: Uint8Array;
  /** Its reading, and later its writing. */
  work: Promise<void>;
}

/** What the conveyor needs of its walk. */
export interface Supervisor<P> {
  /** Whether nothing more should be written. */
  isStopped(): boolean;
  /** Takes back the parcels of a bundle, whatever their state. It never rejects. */
  receive(parcels: P[]): Promise<void>;
}

/** The bundles of one walk. */
export class Conveyor<E extends Entry, Directory, P extends Parcel<E, Directory>> {
  readonly #alignment: number;
  readonly #reading: Bundle<P>[] = [];
  readonly #writing: Bundle<P>[] = [];
  readonly #spareBuffers: Uint8Array[] = [];
  #parcels: P[] = [];
  #usedBytes = 0;

  constructor(
    private readonly reader: BundleReader<E>,
    private readonly writer: BundleWriter<Directory>,
    private readonly supervisor: Supervisor<P>,
  ) {
    this.#alignment = Math.max(reader.blockBytes ?? 1, writer.blockBytes ?? 1);
  }

  /** Whether an entry is a small file. Nothing counts that a tar of the same tree would not show. */
  takes({ type, size, xattrs }: E): boolean {
    return type === "file" && size <= MAX_FILE_BYTES && xattrs === undefined;
  }

  /** Puts a file on. If that fills a bundle, it gives a promise to await before the next. */
  add(parcel: P): Promise<void> | undefined {
    parcel.offset = this.#usedBytes;
    this.#usedBytes += roundUp(parcel.entry.size, this.#alignment);
    if (this.#parcels.push(parcel) < BUNDLE_FILES && this.#usedBytes < BUNDLE_BYTES) return;
    return this.#advance(this.writer.readsAhead, this.writer.writesBehind);
  }

  /** Brings every file to its end, and lets both ends go. */
  async close(): Promise<void> {
    try {
      await this.#advance(0, this.writer.writesBehind);
      await this.#advance(0, 0);
    } finally {
      this.reader.close?.();
      this.writer.close?.();
    }
  }

  /** Sends off the open bundle, and moves the oldest on until each stage has no more than these. */
  async #advance(reads: number, writes: number): Promise<void> {
    if (this.#parcels.length > 0) this.#startReading();
    while (true) {
      if (this.#writing.length > writes) await this.#deliver(this.#writing.shift()!);
      else if (this.#reading.length > reads) await this.#startWriting(this.#reading.shift()!);
      else return;
    }
  }

  #startReading(): void {
    const parcels = this.#parcels;
    const buffer = this.#spareBuffers.pop() ??
      new Uint8Array(new SharedArrayBuffer(BUNDLE_BYTES + MAX_FILE_BYTES));
    this.#parcels = [];
    this.#usedBytes = 0;
    const wanted = parcels.filter(({ state }) => state === "listed");
    // If reading fails, it will do so again when the files are copied singly.
    this.#reading.push({
      parcels,
      buffer,
      work: this.reader.read(wanted, buffer).catch(() => {}),
    });
  }

  async #startWriting(bundle: Bundle<P>): Promise<void> {
    await bundle.work;
    this.#writing.push(bundle);
    const read = bundle.parcels.filter(({ state }) => state === "read");
    if (read.length === 0 || this.supervisor.isStopped()) return;
    bundle.work = this.writer.write([...read], bundle.buffer).catch((error) => {
      (read.find(({ state }) => state !== "made") ?? read[0]).failure = { error };
    });
  }

  async #deliver({ parcels, buffer, work }: Bundle<P>): Promise<void> {
    await work;
    this.#spareBuffers.push(buffer);
    await this.supervisor.receive(parcels);
  }
}
