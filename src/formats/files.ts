/**
 * Whole operations on a file's contents, in any format, each as many transactions as it needs. The
 * caller holds the file's write lock.
 *
 * Small contents change in one transaction. Large ones are first written to a draft, a nameless
 * file that a crash would free, and one transaction then switches to the draft's blocks. Either way
 * the new bytes go to fresh blocks, so the file is always wholly old or wholly new.
 *
 * @module
 */

import { hasCode, messageOf, SfsError } from "../base/errors.ts";
import { tooLarge, type Transaction } from "../cache/transaction.ts";
import {
  checkSize,
  clearPastEnd,
  freeFrom,
  growTo,
  moveInlineDataOut,
  shrinkTo,
  swapTails,
  writeBytes,
} from "./contents.ts";
import { readChunks } from "./file-reader.ts";
import type { Format, Inode, NewInode, Place } from "./format.ts";
import type { Chunk, Contents, Stat } from "./types.ts";

/** The most data that one transaction writes. */
const STEP_BYTES = 4 * 1024 * 1024;
/** A stream that ends within this many bytes needs no draft. */
const GATHER_BYTES = 256 * 1024;

/** The caller's part of the transaction that changes a file: times, mode and the like. */
export type Touch = (inode: Inode) => void;

/** Where a new file goes, and what it is. */
export interface Creation {
  /** Finds the place, or throws if the file may not be made. It is asked more than once. */
  locate(tx: Transaction): { place: Place; file: NewInode };
  /** The caller's part of the transaction that gives the file its name. */
  finish(inode: Inode, place: Place): void;
}

/** Contents, of which either all is in hand, or the first part and a source for the rest. */
interface Gathered {
  readonly chunks: Chunk[];
  readonly rest?: AsyncGenerator<Chunk>;
}

/** The operations that change the files of one mounted volume. */
export class Files {
  /** Without `mayUseReserve`, they leave alone the blocks that the volume keeps for root. */
  constructor(private readonly format: Format, private readonly mayUseReserve = true) {}

  /** Runs any transaction with the same claim on free space as these operations have. */
  transact<T>(work: (tx: Transaction) => T): Promise<T> {
    return this.format.store.transact((tx) => {
      tx.mayUseReserve = this.mayUseReserve;
      return work(tx);
    });
  }

  /** Writes in place. It is not atomic: a failure or a crash may keep a part. */
  async write(number: number, offset: number, bytes: Uint8Array, touch?: Touch): Promise<void> {
    checkSize(this.format, offset + bytes.length);
    for (let done = 0; done < bytes.length;) {
      const step = bytes.subarray(done, done + STEP_BYTES);
      done += await this.#change(number, (inode) => {
        touch?.(inode);
        return writeBytes(this.format, inode, offset + done, step, true);
      });
    }
  }

  /** Makes a regular file. Its name appears only together with all its contents. */
  async create(creation: Creation, contents: Contents): Promise<Stat> {
    const { format } = this;
    const gathered = this.#inHand(contents) ?? await this.#gather(contents);
    if (gathered.rest === undefined) {
      try {
        return await this.transact((tx) => {
          const { place, file } = creation.locate(tx);
          const inode = format.create(place, file);
          this.#writeAll(inode, 0, gathered.chunks);
          creation.finish(inode, place);
          return inode.stat();
        });
      } catch (error) {
        this.#rethrowUnlessTooLarge(error);
      }
    }
    return await this.#withDraft(gathered, 0, (tx) => {
      const { place, file } = creation.locate(tx);
      return format.orphans!.createDraft(place.directory, file);
    }, (draft) =>
      this.#change(draft, (inode) => {
        const { place, file } = creation.locate(inode.tx);
        format.orphans!.remove(inode);
        format.link(place, inode);
        inode.update(file);
        creation.finish(inode, place);
        return inode.stat();
      }));
  }

  /** Replaces all contents, atomically. */
  replace(number: number, contents: Contents, touch: Touch): Promise<Stat> {
    return this.#replaceTail(number, 0, contents, touch);
  }

  /** Replaces `removeBytes` bytes at `offset` with `insert`, atomically. Only the tail is copied. */
  async splice(
    number: number,
    offset: number,
    removeBytes: number,
    insert: Uint8Array,
    touch: Touch,
  ): Promise<void> {
    const { format } = this;
    const size = await format.store.view((tx) => format.inode(tx, number).size);
    const start = Math.min(offset, size);
    const resume = Math.min(start + removeBytes, size);
    checkSize(format, start + insert.length + size - resume);
    if (resume === size && insert.length === 0) return await this.truncate(number, start, touch);
    if (start === size && insert.length <= STEP_BYTES) {
      try {
        // What lies past the end is invisible until the size changes, so an append is atomic as is.
        return await this.#change(number, (inode) => {
          writeBytes(format, inode, size, insert);
          touch(inode);
        });
      } catch (error) {
        this.#rethrowUnlessTooLarge(error);
      }
    }
    const blockStart = start - start % format.info.blockBytes;
    await this.#replaceTail(
      number,
      blockStart,
      async function* (): AsyncGenerator<Chunk> {
        yield* readChunks(format, number, blockStart, start);
        yield insert;
        yield* readChunks(format, number, resume, size);
      }(),
      touch,
    );
  }

  /** Shortens a file, or lengthens it with a hole, atomically. */
  async truncate(number: number, size: number, touch: Touch): Promise<void> {
    const { format } = this;
    const resize = (relocate: boolean): Promise<boolean> =>
      this.#change(number, (inode) => {
        touch(inode);
        if (size > inode.size) growTo(format, inode, size);
        else if (!shrinkTo(format, inode, size, relocate) || !relocate) {
          format.orphans?.add(inode);
          return false;
        }
        return true;
      });
    const finished = await resize(true).catch((error) => {
      if (!hasCode(error, "ENOSPC")) throw error;
      return resize(false); // Making room must work on a full disk.
    });
    if (finished) return;
    try {
      // The old bytes past the end may be cleared only once they are beyond recall.
      if (size % format.info.blockBytes !== 0) await format.store.sync();
      await this.#cutAtEnd(number);
    } catch (error) {
      // If the file could grow now, the blocks that it still has would bring its old bytes back.
      format.store.refuseChanges(`a truncation is left for the next mount: ${messageOf(error)}`);
      throw error;
    }
  }

  /**
   * Frees an inode that has no name and no user, within the caller's transaction. False if it is
   * too large for that, in which case the caller owes a call of {@linkcode Files.reap}.
   */
  drop(inode: Inode): boolean {
    const { format, format: { orphans } } = this;
    if (!freeFrom(format, inode, 0)) {
      orphans!.add(inode);
      return false;
    }
    orphans?.remove(inode);
    format.free(inode);
    return true;
  }

  /** Frees an inode that has no name and no user, however large it is. */
  async reap(number: number): Promise<void> {
    while (!await this.#change(number, (inode) => this.drop(inode)));
  }

  /** Finishes what a crash interrupted: the freeing of an orphan, or of its blocks past the end. */
  async finishOrphan(number: number): Promise<void> {
    const links = await this.format.store.view((tx) => this.format.inode(tx, number).links);
    await (links === 0 ? this.reap(number) : this.#cutAtEnd(number));
  }

  /** Clears and frees all that lies past a file's end. It stays an orphan until that is done. */
  async #cutAtEnd(number: number): Promise<void> {
    const { format } = this;
    const step = (inode: Inode): boolean => {
      clearPastEnd(format, inode);
      const done = freeFrom(format, inode, Math.ceil(inode.size / format.info.blockBytes));
      if (done && inode.links > 0) format.orphans?.remove(inode);
      return done;
    };
    while (!await this.#change(number, step));
  }

  /** Replaces everything from `offset`, which starts a block. */
  async #replaceTail(
    number: number,
    offset: number,
    contents: Contents,
    touch: Touch,
  ): Promise<Stat> {
    const { format, format: { orphans } } = this;
    const logical = offset / format.info.blockBytes;
    const gathered = this.#inHand(contents) ?? await this.#gather(contents);
    if (gathered.rest === undefined) {
      try {
        return await this.#change(number, (inode) => {
          if (offset > 0) moveInlineDataOut(format, inode);
          if (!freeFrom(format, inode, logical)) throw tooLarge();
          inode.size = offset;
          this.#writeAll(inode, offset, gathered.chunks);
          touch(inode);
          return inode.stat();
        });
      } catch (error) {
        this.#rethrowUnlessTooLarge(error);
      }
    }
    const switchTo = (draftNumber: number, whole: boolean): Promise<Stat> =>
      this.#change(number, (inode) => {
        if (!whole) moveInlineDataOut(format, inode);
        const draft = format.inode(inode.tx, draftNumber);
        if (whole) orphans!.swapBlocks(inode, draft);
        else swapTails(format, inode, draft, logical);
        [inode.size, draft.size] = [draft.size, inode.size];
        touch(inode);
        return inode.stat();
      });
    return await this.#withDraft(gathered, offset, (tx) => {
      const inode = format.inode(tx, number);
      const { mode, uid, gid, atime, mtime, ctime } = inode.stat();
      return orphans!.createDraft(inode, { type: "file", mode, uid, gid, atime, mtime, ctime });
    }, async (draft) => {
      const stat = await switchTo(draft, offset === 0).catch(async (error) => {
        // The tails have more pieces than a transaction can move. With the head copied too, the
        // files can swap their whole maps instead.
        this.#rethrowUnlessTooLarge(error);
        await this.#fill(draft, 0, readChunks(format, number, 0, offset));
        return await switchTo(draft, true);
      });
      await this.reap(draft);
      return stat;
    });
  }

  /** Writes contents to a new draft from `offset` on, and hands it to `use`, which disposes of it. */
  async #withDraft(
    { chunks, rest }: Gathered,
    offset: number,
    createDraft: (tx: Transaction) => Inode,
    use: (draft: number) => Promise<Stat>,
  ): Promise<Stat> {
    let draft: number | undefined;
    try {
      draft = await this.transact((tx) => createDraft(tx).number);
      const end = await this.#fill(draft, await this.#fill(draft, offset, chunks), rest ?? []);
      await this.#change(draft, (inode) => end > inode.size && growTo(this.format, inode, end));
      return await use(draft);
    } catch (error) {
      // If the volume has just turned read-only, the next mount frees the draft.
      if (draft !== undefined && !this.format.store.readOnlyReason) await this.reap(draft);
      throw error;
    } finally {
      await rest?.return(undefined);
    }
  }

  /** Writes chunks one after another, and gives the offset after the last. */
  async #fill(
    number: number,
    offset: number,
    chunks: Iterable<Chunk> | AsyncIterable<Chunk>,
  ): Promise<number> {
    for await (const chunk of chunks) {
      if (typeof chunk !== "number") await this.write(number, offset, chunk);
      offset += lengthOf(chunk);
    }
    return offset;
  }

  #writeAll(inode: Inode, offset: number, chunks: Chunk[]): void {
    for (const chunk of chunks) {
      if (typeof chunk !== "number") writeBytes(this.format, inode, offset, chunk);
      offset += lengthOf(chunk);
    }
    if (offset > inode.size) growTo(this.format, inode, offset);
  }

  #inHand(contents: Contents): Gathered | undefined {
    const small = contents instanceof Uint8Array && contents.length <= STEP_BYTES;
    return small ? { chunks: [contents] } : undefined;
  }

  /** Reads ahead to see whether the contents are small. Without drafts, they have to be. */
  async #gather(contents: Contents): Promise<Gathered> {
    const rest = async function* (): AsyncGenerator<Chunk> {
      yield* contents instanceof Uint8Array ? [contents] : contents;
    }();
    const chunks: Chunk[] = [];
    try {
      for (let total = 0, next = await rest.next(); !next.done; next = await rest.next()) {
        const chunk = next.value;
        checkSize(this.format, total += lengthOf(chunk));
        if (this.format.orphans && total > GATHER_BYTES) {
          return { chunks: [...chunks, chunk], rest };
        }
        chunks.push(typeof chunk === "number" ? chunk : new Uint8Array(chunk));
      }
    } catch (error) {
      await rest.return(undefined);
      throw error;
    }
    return { chunks };
  }

  #change<T>(number: number, work: (inode: Inode) => T): Promise<T> {
    return this.transact((tx) => work(this.format.inode(tx, number)));
  }

  #rethrowUnlessTooLarge(error: unknown): void {
    if (!hasCode(error, "E2BIG") || this.format.orphans === undefined) throw error;
  }
}

function lengthOf(chunk: Chunk): number {
  if (typeof chunk !== "number") return chunk.length;
  if (Number.isSafeInteger(chunk) && chunk >= 0) return chunk;
  throw new SfsError("EINVAL", `a hole cannot be ${chunk} bytes long`);
}
