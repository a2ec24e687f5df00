/** The files that one connection has open on the server, by the numbers that its client knows. @module */

import { SfsError } from "../base/errors.ts";
import type { Exchange } from "../net/protocol.ts";
import type { FileHandle } from "../volume/handle.ts";
import type { Path } from "../volume/types.ts";
import type { Volume } from "../volume/volume.ts";
import { type Spool, SPOOL_BYTES, type Spooled } from "./spool.ts";

const MAX_SNAPSHOT_BYTES = SPOOL_BYTES / 4;

/** What `read`, `statHandle` and `closeHandle` work on: a file, or a copy of one. */
type Readable = Pick<FileHandle, "stat" | "read" | "close">;

/** One connection's open files. The volume limits how many there are. */
export class OpenFiles {
  readonly #files = new Map<number, FileHandle>();
  readonly #snapshots = new Map<number, Readable>();
  #lastNumber = 0;

  constructor(private readonly volume: Volume, private readonly spool: Spool) {}

  /** Gives an open file its number. */
  add(file: FileHandle): number {
    this.#files.set(++this.#lastNumber, file);
    return this.#lastNumber;
  }

  /** The file with this number. */
  get(handle: number): FileHandle {
    const file = this.#files.get(handle);
    if (file === undefined) throw new SfsError("EBADF", `no file is open as handle ${handle}`);
    return file;
  }

  /** The same, or the copy that `readFile` made of it. */
  readable(handle: number): Readable {
    return this.#snapshots.get(handle) ?? this.get(handle);
  }

  /** Closes a file. Closing twice is harmless. */
  async close(handle: number): Promise<void> {
    const [file, snapshot] = [this.#files.get(handle), this.#snapshots.get(handle)];
    this.#files.delete(handle);
    this.#snapshots.delete(handle);
    await Promise.all([snapshot?.close(), file?.close()]);
  }

  /** Frees the copies. The files close with the volume. */
  async dropSnapshots(): Promise<void> {
    for (const snapshot of this.#snapshots.values()) await snapshot.close();
    this.#snapshots.clear();
  }

  /**
   * Answers with a whole file if it fits the reply. Otherwise it leaves the file open for the client
   * to read in pieces, from a copy where there is room, so that writers cannot disturb it.
   */
  async readFile(path: Path, exchange: Exchange): Promise<{ handle: number } | undefined> {
    const file = await this.volume.open(path);
    const handle = this.add(file);
    try {
      // One read sees one moment, and only a short one is sure to have reached the end.
      const { length } = exchange.reply;
      const count = file.opened.size < length ? await file.read(0, exchange.reply) : length;
      exchange.reply = exchange.reply.subarray(0, count < length ? count : 0);
      if (count < length) return void await this.close(handle);
      const snapshot = await this.#snapshot(file);
      if (snapshot) this.#snapshots.set(handle, snapshot);
      return { handle };
    } catch (error) {
      await this.close(handle);
      throw error;
    }
  }

  async #snapshot(file: FileHandle): Promise<Readable | undefined> {
    for (let room = file.opened.size + 1; room <= MAX_SNAPSHOT_BYTES; room *= 2) {
      using owner = new DisposableStack();
      const copy = owner.use(this.spool.take(room));
      if (copy === undefined) break;
      const size = await file.read(0, copy.bytes);
      if (size === room) continue; // It has grown since it was opened.
      owner.move();
      return snapshotOf(file, copy, size);
    }
    // The client falls back on the time of the last change, which the course layouts do not keep.
    if ((await this.volume.info()).posix) return undefined;
    throw new SfsError("EAGAIN", "the server is too busy to copy a whole file: try again");
  }
}

function snapshotOf({ opened }: FileHandle, copy: Spooled, size: number): Readable {
  return {
    stat: () => Promise.resolve({ ...opened, size }),
    read(offset: number, into: Uint8Array): Promise<number> {
      const piece = copy.bytes.subarray(offset, Math.min(size, offset + into.length));
      into.set(piece);
      return Promise.resolve(piece.length);
    },
    close: () => Promise.resolve(copy[Symbol.dispose]()),
  };
}
