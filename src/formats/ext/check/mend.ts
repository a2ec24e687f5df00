/**
 * Carries out the plan of a round through the driver itself, which can allocate now that the bitmaps
 * are sound. What finds no room is left, for the next round to report.
 *
 * @module
 */

import { hasCode, SfsError } from "../../../base/errors.ts";
import { encodeName } from "../../../base/names.ts";
import type { Run } from "../../../cache/block.ts";
import { Files } from "../../files.ts";
import type { Mapping, NewInode } from "../../format.ts";
import { timestamp } from "../../types.ts";
import { blockMapOf, discardInlineData, initialiseMap } from "../block-map.ts";
import { type Ext, openExt } from "../context.ts";
import { DirectoryBlocks, LEAF_TAIL_BYTES } from "../directory/blocks.ts";
import { dots, type Entry, entryBytes } from "../directory/entries.ts";
import { LinearDirectory } from "../directory/linear.ts";
import { ExtFormat } from "../format.ts";
import type { ExtInode } from "../inode.ts";
import { MIN_JOURNAL_BLOCKS } from "../journal/structures.ts";
import { makeJournal } from "../mkfs.ts";
import { directoryOf } from "../namespace.ts";
import { journalBlocksFor } from "../plan.ts";
import { INODE_FLAG, MAX_LINKS, ROOT_INODE } from "../structures.ts";
import { writeXattr } from "../xattr.ts";
import { readDirectory } from "./directory.ts";
import type { KeptRun, Round } from "./round.ts";
import { LOST_AND_FOUND } from "./tree.ts";

const COPY_BYTES = 1024 * 1024;
/** A transaction runs again whenever it has to wait for a block, so it must be short. */
const STEP_ITEMS = 256;

/** Makes the repairs that a round has planned, and finishes with its orphans. */
export async function mend(round: Round): Promise<void> {
  const ext = await openExt(round.survey.io.device);
  try {
    await new Mender(round, ext).run();
  } catch (error) {
    // One repair can bare another fault, which is the next round's to find.
    if (!hasCode(error, "EUCLEAN")) throw error;
  } finally {
    await ext.store.idle();
  }
}

function newFile(type: NewInode["type"], mode: number): NewInode {
  const now = timestamp();
  return { type, mode, uid: 0, gid: 0, atime: now, mtime: now, ctime: now };
}

/** Runs a repair that may find the volume full. */
async function ifRoom<T>(repair: Promise<T>): Promise<T | undefined> {
  try {
    return await repair;
  } catch (error) {
    if (hasCode(error, "ENOSPC", "EFBIG", "EMLINK", "ENOKEY")) return undefined;
    throw error;
  }
}

class Mender {
  readonly #format: ExtFormat;

  constructor(private readonly round: Round, private readonly ext: Ext) {
    this.#format = new ExtFormat(ext, () => Promise.resolve());
  }

  async run(): Promise<void> {
    const { round, round: { plan, census }, ext: { store } } = this;
    for (const [number, runs] of plan.maps) await ifRoom(this.#remap(number, runs));
    // Nothing is freed or rewritten until all who shared it have their copies.
    for (const [number, runs] of plan.maps) {
      for (const run of runs.filter(({ shared }) => shared)) {
        if (await ifRoom(this.#copy(number, run))) continue;
        const fault = `there is no room for a copy of all ${run.count} blocks from ${run.start} on`;
        round.findings.add(fault, "leave a hole there", number);
      }
    }
    plan.maps.clear();
    for (const [number, links] of plan.linkCounts) {
      await this.#change(number, (inode) => inode.links = links);
    }
    for (const [number, xattrs] of plan.attributes) {
      for (const xattr of xattrs) {
        await ifRoom(this.#change(number, (inode) => writeXattr(inode, xattr, false)));
      }
    }
    const files = new Files(this.#format);
    for (const number of new Set([...plan.removals, ...round.orphans])) {
      if (census.typeOf(number) !== undefined) await ifRoom(files.finishOrphan(number));
    }
    for (const [number, entries] of plan.staleEntries) {
      if (!plan.directories.has(number)) await this.#removeEntries(number, entries);
    }

    await store.sync(); // Directories are read past the cache.
    if (plan.directories.delete(ROOT_INODE)) await ifRoom(this.#rewrite(ROOT_INODE, ROOT_INODE));
    const home = census.lostAndFound ?? await ifRoom(this.#makeLostAndFound()) ?? ROOT_INODE;
    for (const number of plan.directories) {
      const family = census.directories.get(number);
      if (family) await ifRoom(this.#rewrite(number, family.parent || home));
    }
    for (const number of plan.adoptions) await ifRoom(this.#adopt(number, home));
    if (plan.makeJournal && !await ifRoom(this.#makeJournal())) {
      round.findings.add("there is no room for a new journal", "do without one");
    }
  }

  #change<T>(number: number, work: (inode: ExtInode) => T): Promise<T> {
    return this.ext.store.transact((tx) => work(this.#format.inode(tx, number)));
  }

  /** Does some work on each item, in as many transactions as that needs. */
  async #forEach<T>(
    number: number,
    items: readonly T[],
    work: (inode: ExtInode, item: T) => void,
  ): Promise<void> {
    for (let done = 0; done < items.length;) {
      done = await this.#change(number, (inode) => {
        const end = Math.min(items.length, done + STEP_ITEMS);
        let next = done;
        while (next < end && !inode.tx.isLarge) work(inode, items[next++]);
        return next;
      });
    }
  }

  /** The blocks of the old map were never claimed, so they are free already. */
  async #remap(number: number, runs: KeptRun[]): Promise<void> {
    await this.#change(number, (inode) => {
      inode.edit().i_block.fill(0);
      if (inode.has(INODE_FLAG.extents)) initialiseMap(inode);
      inode.allocatedBytes = inode.attributeBlock === 0 ? 0 : this.ext.geometry.blockBytes;
    });
    await this.#forEach(
      number,
      runs.filter(({ shared }) => !shared),
      (inode, run) => blockMapOf(inode).add(run),
    );
  }

  async #copy(number: number, { logical, start, count, unwritten }: Mapping): Promise<true> {
    const { groups, store: { io }, geometry: { blockBytes } } = this.ext;
    for (let done = 0; done < count;) {
      const wanted = Math.min(count - done, COPY_BYTES / blockBytes);
      const copy: Run = await this.#change(
        number,
        ({ tx }) => groups.blocks.allocate(tx, start, wanted),
      );
      const bytes = new Uint8Array(copy.count * blockBytes);
      await io.read(start + done, bytes, "data", number);
      await io.write(copy.start, bytes, "data", number);
      await io.flush(); // The file must not point at its copy before that is on the disk.
      await this.#change(
        number,
        (inode) => blockMapOf(inode).add({ ...copy, logical: logical + done, unwritten }),
      );
      done += copy.count;
    }
    return true;
  }

  /** Removing by name is safe only if the name leads to that entry, and not to a twin. */
  #removeEntries(number: number, entries: Entry[]): Promise<void> {
    return this.#forEach(number, entries, (inode, entry) => {
      const directory = directoryOf(inode);
      if (directory.lookup(entry.name) === entry.inode) directory.remove(entry.name);
      else this.round.plan.directories.add(number);
    });
  }

  /** Writes a directory anew, from the entries that it keeps. */
  async #rewrite(number: number, parent: number): Promise<void> {
    const { round, round: { census }, ext: { geometry } } = this;
    const entries: Entry[] = [];
    const children = new Set<number>();
    await readDirectory(round, number, {
      report: () => {},
      keep(entry, name): void {
        const family = census.directories.get(entry.inode);
        const isKept = family
          ? family.parent === number && !children.has(entry.inode)
          : number !== ROOT_INODE || name !== LOST_AND_FOUND;
        if (family) children.add(entry.inode);
        if (isKept) entries.push(entry);
      },
    });
    const leaves = pack(
      [...dots(number, parent), ...entries],
      geometry.blockBytes - (geometry.checksums ? LEAF_TAIL_BYTES : 0),
    );
    const isIndexed = await this.#change(number, (inode) => {
      discardInlineData(inode);
      inode.setFlag(INODE_FLAG.indexed, false);
      new DirectoryBlocks(inode).truncate(0);
      if (geometry.extents) initialiseMap(inode);

      const { freeBlocks } = this.#format.usage(inode.tx);
      if (freeBlocks < leaves.length + Math.floor(leaves.length / 32)) {
        throw new SfsError("ENOSPC", "there is no room to write the directory anew");
      }
      // Packed tight they fit where they were. An index needs room for leaves that are half full.
      const isIndexed = leaves.length > 1 && geometry.has("dir_index") &&
        !inode.has(INODE_FLAG.encrypted) &&
        freeBlocks > 3 * leaves.length + 8;
      if (isIndexed) LinearDirectory.create(inode, parent);
      return isIndexed;
    });
    if (isIndexed) {
      return await this.#forEach(number, entries, (inode, entry) => directoryOf(inode).add(entry));
    }
    await this.#forEach(number, leaves, (inode, leaf) => {
      const blocks = new DirectoryBlocks(inode);
      blocks.makeLeaf(blocks.append("directory"), leaf);
    });
  }

  #makeLostAndFound(): Promise<number> {
    return this.#change(ROOT_INODE, (directory) => {
      const name = this.#freeName(directory, LOST_AND_FOUND);
      return this.#format.create({ directory, name }, newFile("directory", 0o700)).number;
    });
  }

  #adopt(number: number, home: number): Promise<void> {
    return this.#change(home, (directory) => {
      const { type } = this.#format.inode(directory.tx, number);
      directoryOf(directory).add({
        name: this.#freeName(directory, `#${number}`),
        inode: number,
        type,
      });
      if (type !== "directory" || directory.links === 1) return;
      directory.links = directory.links < MAX_LINKS ? directory.links + 1 : 1;
    });
  }

  #freeName(directory: ExtInode, wanted: string): Uint8Array {
    for (let copy = 0;; copy++) {
      const name = encodeName(copy === 0 ? wanted : `${wanted}.${copy}`);
      if (this.#format.lookup(directory, name) === undefined) return name;
    }
  }

  async #makeJournal(): Promise<true> {
    const { ext, ext: { store, geometry: { blockCount, blockBytes } } } = this;
    const { freeBlocks } = await store.view((tx) => this.#format.usage(tx));
    const usual = journalBlocksFor(blockCount, blockBytes);
    const blocks = Math.max(MIN_JOURNAL_BLOCKS, Math.min(usual, Math.floor(freeBlocks / 2)));
    await store.sync(); // It is cleared past the cache.
    await makeJournal(
      ext,
      blocks,
      newFile("file", 0o600),
      ({ start, count }) => store.io.device.zero(start * blockBytes, count * blockBytes),
    );
    return true;
  }
}

/** Entries, in as few leaves of this size as their order allows. */
function pack(entries: Entry[], leafBytes: number): Entry[][] {
  const leaves: Entry[][] = [];
  let left = 0;
  for (const entry of entries) {
    const needed = entryBytes(entry.name.length);
    if (needed > left) [leaves[leaves.length], left] = [[], leafBytes];
    leaves[leaves.length - 1].push(entry);
    left -= needed;
  }
  return leaves;
}
