/**
 * The only path from a mounted volume to its device. It speaks in blocks, counts and reports every
 * request, and remembers a failed write: after one, nothing more is written, and the blocks that
 * missed their write cannot be read, since they may still hold another file's bytes.
 *
 * @module
 */

import { messageOf, SfsError } from "../base/errors.ts";
import { hold, letGo } from "../base/sharing.ts";
import type { BlockDevice } from "../device/device.ts";
import { type BlockImage, overlap, type Run } from "./block.ts";
import type { BlockEvent, BlockKind } from "./events.ts";

const MAX_MERGED_BYTES = 1024 * 1024;
const MAX_WRITES_BEHIND = 2;

interface PendingRead extends Run {
  overtaken: boolean;
}

/** A device, seen as numbered blocks. */
export class BlockIo {
  readonly blockCount: number;
  readonly counters = { reads: 0, writes: 0, flushes: 0 };
  /** Hears every event. While there is none, no event is even built. */
  observer: ((event: BlockEvent) => void) | undefined;
  /** The first write or flush that failed. */
  failure: SfsError | undefined;
  readonly #reads = new Set<PendingRead>();
  readonly #writes = new Set<Promise<void>>();
  readonly #behind: Promise<void>[] = [];
  readonly #unwritten: Run[] = [];
  #spareBuffer: Uint8Array | undefined;

  constructor(readonly device: BlockDevice, readonly blockBytes: number) {
    this.blockCount = Math.floor(device.sizeBytes / blockBytes);
  }

  /** Whether {@linkcode BlockIo.readNow} may be used. */
  get immediate(): boolean {
    return this.device.readNow !== undefined;
  }

  /** Reads whole blocks from a device that never has to wait. */
  readNow(start: number, into: Uint8Array, kind: BlockKind, owner = 0): void {
    this.counters.reads++;
    this.#report("read", start, into, kind, owner);
    this.device.readNow!(start * this.blockBytes, into);
    if (this.failure) this.#checkWritten({ start, count: into.length / this.blockBytes });
  }

  /** Reads whole blocks. False means that a write overtook the read: the bytes are out of date. */
  async read(start: number, into: Uint8Array, kind: BlockKind, owner = 0): Promise<boolean> {
    this.counters.reads++;
    this.#report("read", start, into, kind, owner);
    const read = { start, count: into.length / this.blockBytes, overtaken: false };
    this.#reads.add(read);
    try {
      await this.device.read(start * this.blockBytes, into);
    } finally {
      this.#reads.delete(read);
    }
    this.#checkWritten(read);
    return !read.overtaken;
  }

  /** Writes whole blocks. */
  write(start: number, bytes: Uint8Array, kind: BlockKind, owner = 0): Promise<void> {
    const run = { start, count: bytes.length / this.blockBytes };
    if (this.failure) {
      this.#unwritten.push(run);
      return Promise.reject(this.failure);
    }
    this.counters.writes++;
    this.#report("write", start, bytes, kind, owner);
    for (const read of this.#reads) read.overtaken ||= overlap(read, run);
    const write: Promise<void> = this.device.write(start * this.blockBytes, bytes).then(
      () => void this.#writes.delete(write),
      (error) => {
        this.#unwritten.push(run);
        this.#fail(`writing block ${start}`, error);
      },
    );
    this.#writes.add(write);
    return write;
  }

  /**
   * Writes file data, and resolves when `bytes` is the caller's again. Frozen bytes can be held
   * instead, so then it waits only for an earlier write, and a stream keeps a distant disk busy.
   */
  writeData(start: number, bytes: Uint8Array, owner: number): Promise<void> {
    const written = this.write(start, bytes, "data", owner);
    if (!hold(bytes)) return written;
    const finish = (): void => void letGo(bytes);
    written.then(finish, finish); // A failure is kept, and the next change or flush reports it.
    this.#behind.push(written);
    return this.#behind.length > MAX_WRITES_BEHIND ? this.#behind.shift()! : Promise.resolve();
  }

  /**
   * Writes blocks in the order of the disk, neighbours merged into one request. The images are
   * copied before this returns, so the caller may change them at once.
   */
  async writeSorted(images: BlockImage[]): Promise<void> {
    const { blockBytes } = this;
    images.sort((a, b) => a.number - b.number);
    const buffer = this.#borrowBuffer(images.length * blockBytes);
    const writes: Promise<void>[] = [];
    for (let first = 0, i = 0; i < images.length; i++) {
      buffer.set(images[i].bytes, i * blockBytes);
      const adjoins = i + 1 < images.length && images[i + 1].number === images[i].number + 1;
      if (adjoins && (i + 1 - first) * blockBytes < MAX_MERGED_BYTES) continue;
      const { number, kind, owner } = images[first];
      const merged = buffer.subarray(first * blockBytes, (i + 1) * blockBytes);
      writes.push(this.write(number, merged, kind, owner));
      first = i + 1;
    }
    await Promise.all(writes);
    if (buffer.length > (this.#spareBuffer?.length ?? 0)) this.#spareBuffer = buffer;
  }

  /** Makes durable every write that was begun before this call. */
  async flush(): Promise<void> {
    await Promise.all(this.#writes);
    if (this.failure) throw this.failure;
    this.counters.flushes++;
    this.observer?.({ action: "flush", block: 0, count: 0 });
    await this.device.flush().catch((error) => this.#fail("a flush", error));
  }

  #checkWritten(run: Run): void {
    const lost = this.#unwritten.find((unwritten) => overlap(unwritten, run));
    if (lost === undefined) return;
    const block = Math.max(lost.start, run.start);
    throw new SfsError("EIO", `block ${block} was never written: ${this.failure!.message}`);
  }

  #borrowBuffer(lengthBytes: number): Uint8Array {
    const spare = this.#spareBuffer;
    if (spare === undefined || spare.length < lengthBytes) return new Uint8Array(lengthBytes);
    this.#spareBuffer = undefined;
    return spare;
  }

  #report(
    action: "read" | "write",
    block: number,
    bytes: Uint8Array,
    kind: BlockKind,
    owner: number,
  ): void {
    const count = bytes.length / this.blockBytes;
    this.observer?.({ action, block, count, kind, owner: owner || undefined });
  }

  #fail(action: string, cause: unknown): never {
    throw this.failure ??= new SfsError("EIO", `${action} failed: ${messageOf(cause)}`, { cause });
  }
}
