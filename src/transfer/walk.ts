/**
 * Copies a source into a sink, depth first. Between two local ends the same source always gives the
 * same calls, and small files travel in bundles. With a remote end, many small files are in flight.
 *
 * The walk trusts no listing: a sink sees only plain names, and each only once in its directory.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { Conveyor } from "./conveyor.ts";
import { Copier } from "./copier.ts";
import { Pace } from "./pace.ts";
import { Problems } from "./problems.ts";
import {
  childPath,
  type Entry,
  type Item,
  type Parcel,
  type Sink,
  type Source,
  type TransferSummary,
  type Unreadable,
} from "./tree.ts";
import { Window } from "./window.ts";

const REMOTE_WIDTH = 64;
/** No deeper path fits in the 4096 bytes that a host allows. */
const MAX_DEPTH = 2048;
const OWNER_MAY_SEARCH = 0o100;
const NOT_A_NAME = /^\.{0,2}$|[/\0]/;

/** How to walk. */
export interface WalkOptions {
  /** What to call the root in messages. */
  readonly label: string;
  /** Stop at the first failure. */
  readonly strict?: boolean;
  readonly signal?: AbortSignal;
  readonly onProgress?: (done: TransferSummary) => void;
}

/** What a walk copied, and what it could not. */
export interface Outcome extends TransferSummary {
  readonly problems: Problems;
}

/** A directory of the source, and what the sink made of it. */
interface Folder<E, Directory> {
  readonly up: Folder<E, Directory> | undefined;
  readonly path: string;
  readonly depth: number;
  readonly entry: E;
  readonly made: Directory;
  /** Its unfinished entries, and one more while it is being listed. */
  open: number;
}

/** A file on the conveyor, and the directory that waits for it. */
interface Shipment<E extends Entry, Directory> extends Parcel<E, Directory> {
  readonly up: Folder<E, Directory>;
}

/** Copies everything. It throws nothing: see the outcome's problems. */
export function walk<E extends Entry, Directory>(
  source: Source<E>,
  sink: Sink<Directory>,
  options: WalkOptions,
): Promise<Outcome> {
  return new Walk(source, sink, options).run();
}

class Walk<E extends Entry, Directory> {
  readonly #problems: Problems;
  readonly #window: Window;
  readonly #pace: Pace;
  readonly #copier: Copier<E, Directory>;
  readonly #conveyor: Conveyor<E, Directory, Shipment<E, Directory>> | undefined;
  /** The files with several names of which one has been put on the conveyor. */
  readonly #shipped = new Set<Entry["id"]>();
  /** Directories whose own mode would hide a first name from a link that is still to come. */
  readonly #deferred: Folder<E, Directory>[] = [];
  #files = 0;
  /** Those of the files that the copier never saw. */
  #bytes = 0;

  constructor(
    private readonly source: Source<E>,
    private readonly sink: Sink<Directory>,
    private readonly options: WalkOptions,
  ) {
    this.#problems = new Problems(options.strict ?? false);
    this.#window = new Window((source.remote || sink.remote) && !sink.ordered ? REMOTE_WIDTH : 1);
    this.#pace = new Pace(options.signal, () => this.#report());
    this.#copier = new Copier(source, sink, this.#window, this.#pace);
    this.#conveyor = source.bundles && sink.bundles && new Conveyor(source.bundles, sink.bundles, {
      isStopped: () => this.#problems.stopped,
      receive: (shipments) => this.#receive(shipments),
    });
  }

  async run(): Promise<Outcome> {
    const item = { ...this.sink.top, entry: this.source.root };
    await this.#visit(undefined, item);
    await this.#conveyor?.close();
    await this.#window.drain();
    for (const folder of this.#deferred) await this.#finish(folder);
    this.#report();
    return { ...this.#done, problems: this.#problems };
  }

  /** Starts on an entry. If the next may not start at once, it gives a promise to await. */
  #visit(
    up: Folder<E, Directory> | undefined,
    item: Item<Directory> & { entry: E },
  ): Promise<void> | undefined {
    const { entry } = item;
    if (entry.type === "directory") return this.#copyDirectory(up, item);
    if (up !== undefined && this.#conveyor?.takes(entry)) return this.#ship(up, entry);
    if (this.sink.sizesOnly && entry.links === 1 && !entry.sparse) return this.#measure(item);
    if (this.#window.width === 1) return this.#copyFile(up, item);
    // A stream keeps the link busy by itself.
    if (this.#copier.streams(entry)) {
      return this.#window.drain().then(() => this.#copyFile(up, item));
    }
    if (up !== undefined) up.open++;
    return this.#window.add(this.#copyFile(up, item).then(() => this.#close(up)), entry.size);
  }

  async #copyDirectory(
    up: Folder<E, Directory> | undefined,
    item: Item<Directory> & { entry: E },
  ): Promise<void> {
    const { entry } = item;
    const path = this.#pathOf(up, entry);
    const depth = (up?.depth ?? 0) + 1;
    let folder: Folder<E, Directory> | undefined;
    try {
      if (depth > MAX_DEPTH) {
        throw new SfsError("ELOOP", `it is over ${MAX_DEPTH} directories deep`);
      }
      await this.#copier.complete(entry);
      folder = { up, path, depth, entry, made: await this.sink.enter(item), open: 1 };
      if (up !== undefined) up.open++;
      await this.#copyEntries(folder);
    } catch (error) {
      this.#problems.add(path, error);
    }
    if (this.#window.width === 1) await this.#close(folder);
    else await this.#window.add(this.#close(folder), 0);
  }

  async #copyEntries(folder: Folder<E, Directory>): Promise<void> {
    const names = this.source.sorted ? undefined : new Set<string>();
    let previous = "";
    for await (const entries of this.source.list(folder.entry)) {
      for (const entry of entries) {
        if (this.#problems.stopped) return;
        const { name } = entry;
        const error = isUnreadable(entry) ? entry.error : faultOfName(name, names ?? previous);
        previous = name;
        const visit = error !== undefined
          ? this.#problems.add(this.#pathOf(folder, entry), error)
          : this.#visit(folder, { parent: folder.made, name, entry: entry as E });
        if (visit === undefined) continue;
        await visit;
        const pause = this.#pace.breathe();
        if (pause !== undefined) await pause;
      }
      await this.#pace.breathe();
    }
  }

  #measure(item: Item<Directory>): undefined {
    this.sink.add(item);
    this.#files++;
    if (item.entry.type === "file") this.#bytes += item.entry.size;
  }

  #ship(up: Folder<E, Directory>, entry: E): Promise<void> | undefined {
    const { name, id, links } = entry;
    const state = links > 1 && this.#shipped.has(id) ? "aside" : "listed";
    if (links > 1) this.#shipped.add(id);
    up.open++;
    return this.#conveyor!.add({
      parent: up.made,
      name,
      entry,
      up,
      offset: 0,
      state,
      failure: undefined,
    });
  }

  /** Counts the files that the conveyor has made, and copies the others singly. */
  async #receive(shipments: Shipment<E, Directory>[]): Promise<void> {
    for (const shipment of shipments) {
      const { up, entry, state, failure } = shipment;
      if (failure) this.#problems.add(this.#pathOf(up, entry), failure.error);
      else if (state === "made") {
        this.#files++;
        this.#bytes += entry.size;
        if (entry.links > 1) this.#copier.noteFirstName(shipment, Promise.resolve());
      } else if (!this.#problems.stopped) await this.#copyLate(shipment);
      if (up.open > 1) up.open--;
      else await this.#close(up);
    }
  }

  async #copyLate(shipment: Shipment<E, Directory>): Promise<void> {
    try {
      await this.#pace.breathe();
    } catch (interruption) {
      return this.#problems.add("", interruption);
    }
    await this.#copyFile(shipment.up, shipment);
  }

  /** Counts off one entry of a directory. After the last, it finishes the directory. */
  async #close(folder: Folder<E, Directory> | undefined): Promise<void> {
    for (; folder !== undefined && --folder.open === 0; folder = folder.up) {
      // Once one is deferred, so is any that might stand in the way to it.
      const awaited = this.#copier.awaitsNames || this.#deferred.length > 0;
      if (awaited && (folder.entry.mode & OWNER_MAY_SEARCH) === 0) this.#deferred.push(folder);
      else await this.#finish(folder);
    }
  }

  async #finish({ path, entry, made }: Folder<E, Directory>): Promise<void> {
    const fail = (error: unknown): void => this.#problems.add(path, error);
    await this.source.leave?.(entry).catch(fail);
    if (this.#problems.stopped) return await this.sink.abandon?.(made);
    await this.sink.leave(made, entry).then(() => this.#files++, fail);
  }

  async #copyFile(
    up: Folder<E, Directory> | undefined,
    item: Item<Directory> & { entry: E },
  ): Promise<void> {
    try {
      await this.#copier.copy(item);
      this.#files++;
    } catch (error) {
      this.#problems.add(this.#pathOf(up, item.entry), error);
    }
  }

  #pathOf(up: Folder<E, Directory> | undefined, { name }: E | Unreadable): string {
    return up === undefined ? this.options.label : childPath(up.path, name);
  }

  get #done(): TransferSummary {
    return { files: this.#files, bytes: this.#bytes + this.#copier.bytes };
  }

  #report(): void {
    this.options.onProgress?.(this.#done);
  }
}

function isUnreadable(entry: Entry | Unreadable): entry is Unreadable {
  return "error" in entry;
}

/** What is wrong with a listed name, given those before it, or in a sorted listing the last. */
function faultOfName(name: string, before: Set<string> | string): SfsError | undefined {
  if (NOT_A_NAME.test(name)) {
    return new SfsError("EUCLEAN", `no file can be named "${name}": its directory is damaged`);
  }
  const isNew = typeof before === "string" ? name > before : before.size < before.add(name).size;
  if (isNew) return undefined;
  return new SfsError("EUCLEAN", "the name is listed twice: its directory is damaged");
}
