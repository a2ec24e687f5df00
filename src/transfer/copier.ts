/** Copies one entry that is no directory: whole, as a stream, or as one more name. @module */

import type { Pace } from "./pace.ts";
import { chunksOf } from "./stream.ts";
import type { Entry, Item, Sink, Source } from "./tree.ts";
import type { Window } from "./window.ts";

/** A file of less than this is read whole. */
const SMALL_BYTES = 1024 * 1024 + 1;
const REMOTE_READS_AHEAD = 3;

/** The first name of a file that has more to come. */
interface FirstName<Directory> {
  readonly item: Item<Directory>;
  readonly copied: Promise<void>;
  namesLeft: number;
}

/** The single copies of one walk. */
export class Copier<E extends Entry, Directory> {
  /** The bytes of contents so far. */
  bytes = 0;
  readonly #firstNames = new Map<Entry["id"], FirstName<Directory>>();

  constructor(
    private readonly source: Source<E>,
    private readonly sink: Sink<Directory>,
    private readonly buffers: Window,
    private readonly pace: Pace,
  ) {}

  /** Whether some file has names that are still to come. */
  get awaitsNames(): boolean {
    return this.#firstNames.size > 0;
  }

  copy(item: Item<Directory> & { entry: E }): Promise<void> {
    return item.entry.links > 1 ? this.#copyOrLink(item) : this.#copy(item);
  }

  async #copyOrLink(item: Item<Directory> & { entry: E }): Promise<void> {
    const { id } = item.entry;
    for (let first = this.#firstNames.get(id); first; first = this.#firstNames.get(id)) {
      if (await first.copied.then(() => true, () => false)) {
        await this.sink.link(item, first.item);
        if (--first.namesLeft === 0) this.#firstNames.delete(id);
        return;
      }
      // That name was never made, so the first to notice takes its place.
      if (this.#firstNames.get(id) === first) break;
    }
    const copied = this.#copy(item);
    this.noteFirstName(item, copied);
    await copied;
  }

  /** Remembers where the later names of a file are to lead. */
  noteFirstName(item: Item<Directory>, copied: Promise<void>): void {
    this.#firstNames.set(item.entry.id, { item, copied, namesLeft: item.entry.links - 1 });
  }

  async #copy(item: Item<Directory> & { entry: E }): Promise<void> {
    const { source, sink } = this;
    const { entry } = item;
    const completing = this.complete(entry);
    if (completing !== undefined) await completing;
    if (this.streams(entry)) return await this.#copyStream(item);
    if (entry.type !== "file" || sink.sizesOnly) {
      await sink.add(item);
      if (entry.type === "file") this.bytes += entry.size;
      return;
    }
    const buffer = this.buffers.borrow(entry.size);
    const read = source.readWhole(entry, buffer);
    const bytes = read instanceof Uint8Array ? read : await read;
    await sink.add(item, bytes);
    this.bytes += bytes.length;
    this.buffers.giveBack(buffer);
  }

  async #copyStream(item: Item<Directory> & { entry: E }): Promise<void> {
    const { source, sink } = this;
    await using reader = await source.open(item.entry, async () => await this.pace.breathe());
    const { size, ranges } = reader;
    const chunks = chunksOf(
      reader,
      this.buffers,
      source.remote ? REMOTE_READS_AHEAD : 1,
      (bytes) => {
        this.bytes += bytes;
        return this.pace.breathe();
      },
    );
    try {
      await sink.add(item, { size, ranges, chunks });
    } finally {
      await chunks.return(undefined);
    }
    if (sink.sizesOnly) this.bytes += size;
  }

  /** Fetches what a listing leaves out, if the sink wants it. */
  complete(entry: E): Promise<void> | undefined {
    return this.sink.sizesOnly ? undefined : this.source.complete?.(entry);
  }

  /** Whether an entry is copied in chunks. */
  streams({ type, size, sparse }: Entry): boolean {
    return type === "file" && (sparse || (size >= SMALL_BYTES && !this.sink.sizesOnly));
  }
}
