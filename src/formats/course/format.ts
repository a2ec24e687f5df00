/**
 * A mounted volume of either course layout. They have no link counts and no orphans, so two things
 * live only in memory: which open inodes have lost their name and, where there are no dot entries,
 * which inodes are directories.
 *
 * @module
 */

import { SfsError } from "../../base/errors.ts";
import { decodeName } from "../../base/names.ts";
import type { Run } from "../../cache/block.ts";
import type { Store } from "../../cache/store.ts";
import type { Transaction } from "../../cache/transaction.ts";
import { Allocator } from "../allocator.ts";
import type { BlockMap, Format, Inode, Place } from "../format.ts";
import type { DirEntry, FormatInfo, NewFile, Page, Usage } from "../types.ts";
import { Directory, DOT, DOT_DOT, isDots } from "./directory.ts";
import { setDirty } from "./dirty.ts";
import type { CourseFileType, CourseInode } from "./inode.ts";
import { BLOCK_BYTES, type CourseLayout, type Entry, type Geometry, ROOT_INODE } from "./layout.ts";
import { BitmapPool } from "./pool.ts";

const SLOTS_A_PAGE = 256;

/** The driver's side of one mounted `sfs` or `ufs` volume. */
export class CourseFormat implements Format {
  readonly info: FormatInfo;
  readonly sparse: boolean;
  readonly inodePool: BitmapPool;
  readonly blockPool: BitmapPool;
  readonly inodes: Allocator;
  readonly blocks: Allocator;
  /** The inodes that have lost their name but are not freed yet. */
  readonly unlinked = new Set<number>();
  /** Without dot entries: the parent of each directory that a name has led to. */
  readonly parents = new Map([[ROOT_INODE, ROOT_INODE]]);
  /** One object an inode and transaction, since it may know more than the disk does yet. */
  #open = { transaction: 0, inodes: new Map<number, CourseInode>() };
  #markedDirty = false;

  constructor(readonly layout: CourseLayout, readonly geometry: Geometry, readonly store: Store) {
    const { type, bitOrder, maxNameBytes, maxFileBytes } = layout;
    const { inodeBitmap, dataBitmap, data, inodeCount } = geometry;
    const limits = { blockBytes: BLOCK_BYTES, rootInode: ROOT_INODE, maxNameBytes, maxFileBytes };
    this.info = { type, label: "", uuid: "", ...limits, journaled: false, posix: false };
    this.sparse = layout.sparse;
    this.inodePool = new BitmapPool("inode", 0, inodeCount, bitOrder, inodeBitmap.start);
    this.blockPool = new BitmapPool("block", data.start, data.count, bitOrder, dataBitmap.start);
    this.inodes = new Allocator(store, this.inodePool);
    this.blocks = new Allocator(store, this.blockPool);
  }

  /** Counts what is free, for {@linkcode CourseFormat.usage}. */
  async countFree(): Promise<void> {
    await this.inodePool.countFree(this.store);
    await this.blockPool.countFree(this.store);
  }

  /** Has the volume marked dirty from its first change until it is unmounted. */
  markDirtyWhileInUse(): void {
    this.store.beforeFirstChange = async () => {
      await this.store.writeThrough((tx) => setDirty(tx, true));
      this.#markedDirty = true;
    };
  }

  usage(): Usage {
    const { blockPool: blocks, inodePool: inodes } = this;
    const free = { freeBlocks: blocks.free, freeInodes: inodes.free };
    return { blocks: blocks.count, inodes: inodes.count, ...free };
  }

  inode(tx: Transaction, number: number): CourseInode {
    const exists = Number.isInteger(number) && number >= 0 && number < this.geometry.inodeCount;
    if (!exists || !this.inodePool.has(tx, number)) {
      if (number !== ROOT_INODE) throw new SfsError("ESTALE", `inode ${number} is not in use`);
      throw this.anyInode(tx, number).damaged("it is the root, but the bitmap marks it free");
    }
    const inode = this.anyInode(tx, number);
    const fault = inode.markFault ?? inode.sizeFault;
    if (fault !== undefined) throw inode.damaged(fault);
    return inode;
  }

  /** Any inode of the table, unchecked. */
  anyInode(tx: Transaction, number: number): CourseInode {
    if (this.#open.transaction !== tx.id) this.#open = { transaction: tx.id, inodes: new Map() };
    const inode = this.#open.inodes.get(number) ?? this.layout.inode(this, tx, number);
    this.#open.inodes.set(number, inode);
    return inode;
  }

  lookup(directory: Inode, name: Uint8Array): number | undefined {
    this.#checkName(name);
    const entries = this.#entries(directory);
    const slot = entries.find(name);
    if (slot === undefined) return undefined;
    const inode = this.#follow(entries, slot);
    // A directory is entered only from its own parent, so no walk can go round in a circle.
    if (inode.type === "directory" && this.parent(inode) !== directory.number) {
      const parent = `inode ${this.parent(inode)}`;
      throw entries.damaged(slot, `it names directory ${inode.number}, whose parent is ${parent}`);
    }
    return inode.number;
  }

  parent(directory: Inode): number {
    if (directory.number === ROOT_INODE) return ROOT_INODE;
    if (!this.layout.dots) return this.parents.get(directory.number)!;
    const entries = this.#entries(directory);
    return entries.get(this.#slotOf(entries, DOT_DOT))!.inode;
  }

  list(directory: Inode, cursor: number): Page {
    const entries = this.#entries(directory);
    const end = Math.min(entries.slotCount, cursor + SLOTS_A_PAGE);
    const found: DirEntry[] = [];
    for (let slot = cursor; slot < end; slot++) {
      const name = entries.get(slot)?.name;
      if (name === undefined || isDots(name)) continue;
      const { number, type } = this.#follow(entries, slot);
      found.push({ name: decodeName(name), inode: number, type });
    }
    return end < entries.slotCount ? { entries: found, next: end } : { entries: found };
  }

  isEmpty(directory: Inode): boolean {
    return this.#entries(directory).isEmpty();
  }

  create({ directory, name }: Place, { type }: NewFile): CourseInode {
    if (type !== "file" && type !== "directory") {
      throw this.#lacks(type === "symlink" ? "symbolic links" : "special files");
    }
    this.#checkName(name);
    const inode = this.createNameless(directory.tx, type, directory.number);
    this.#entries(directory).add(entryFor(name, inode));
    return inode;
  }

  /** Makes the first free inode an empty file, or an empty directory with this parent. */
  createNameless(tx: Transaction, type: CourseFileType, parent = ROOT_INODE): CourseInode {
    const inode = this.anyInode(tx, this.inodes.allocate(tx, 0).start);
    inode.reset(type);
    if (type === "directory" && this.layout.dots) {
      new Directory(inode).add({ name: DOT, inode: inode.number });
      new Directory(inode).add({ name: DOT_DOT, inode: parent });
    } else if (type === "directory") this.#setParent(inode, parent);
    return inode;
  }

  link(): never {
    throw this.#lacks("hard links");
  }

  unlink({ directory, name }: Place, inode: Inode): void {
    const entries = this.#entries(directory);
    entries.remove(this.#slotOf(entries, name));
    this.#setUnlinked(inode, true);
  }

  rename(from: Place, to: Place, inode: Inode, replaced?: Inode): void {
    this.#checkName(to.name);
    const source = this.#entries(from.directory);
    const target = this.#entries(to.directory);
    const slot = this.#slotOf(source, from.name);
    const entry = entryFor(to.name, inode);
    // In place, a new name needs no room, so it works on a full disk.
    if (!replaced && source.inode === target.inode) return source.set(slot, entry);
    if (replaced) {
      target.set(this.#slotOf(target, to.name), entry);
      this.#setUnlinked(replaced, true);
    } else target.add(entry);
    source.remove(slot);
    if (inode.type === "directory") this.#setParent(inode, to.directory.number);
  }

  readLink(): never {
    throw this.#lacks("symbolic links");
  }

  free(inode: Inode): void {
    const { tx, number } = inode;
    this.anyInode(tx, number).reset(undefined);
    this.inodes.free(tx, { start: number, count: 1 });
    this.#setUnlinked(inode, false);
    if (!this.layout.dots) this.#setParent(inode, undefined);
  }

  blockMap({ tx, number }: Inode): BlockMap {
    return this.anyInode(tx, number);
  }

  allocate({ tx, number }: Inode, logical: number, count: number): Run {
    const previous = logical > 0 ? this.anyInode(tx, number).blockAt(logical - 1) : 0;
    return this.blocks.allocate(tx, previous + 1, count);
  }

  release({ tx }: Inode, run: Run): void {
    this.blocks.free(tx, run);
  }

  async unmount(): Promise<void> {
    await this.store.sync();
    const sound = this.store.readOnlyReason === undefined && this.unlinked.size === 0;
    if (this.#markedDirty && sound) await this.store.writeThrough((tx) => setDirty(tx, false));
    this.store.refuseChanges("it is unmounted");
  }

  #entries({ tx, number }: Inode): Directory {
    return new Directory(this.anyInode(tx, number));
  }

  #slotOf(entries: Directory, name: Uint8Array): number {
    const slot = entries.find(name);
    if (slot !== undefined) return slot;
    throw entries.inode.damaged(`it is a directory with no entry "${decodeName(name)}"`);
  }

  /** The inode that a live entry names, once both are found sound. */
  #follow(entries: Directory, slot: number): CourseInode {
    const { tx, number: directory } = entries.inode;
    const fault = entries.fault(slot);
    if (fault !== undefined) throw entries.damaged(slot, fault);
    const { inode, isDirectory } = entries.get(slot)!;
    if (inode === ROOT_INODE) throw entries.damaged(slot, "it names the root");
    if (!this.inodePool.has(tx, inode)) {
      throw entries.damaged(slot, `it names inode ${inode}, which the bitmap marks free`);
    }
    if (isDirectory && !this.parents.has(inode)) this.parents.set(inode, directory);
    return this.inode(tx, inode);
  }

  #setParent(inode: Inode, parent: number | undefined): void {
    if (this.layout.dots) {
      const entries = this.#entries(inode);
      return entries.set(this.#slotOf(entries, DOT_DOT), { name: DOT_DOT, inode: parent! });
    }
    const set = (value: number | undefined): void => {
      if (value === undefined) this.parents.delete(inode.number);
      else this.parents.set(inode.number, value);
    };
    const before = this.parents.get(inode.number);
    set(parent);
    inode.tx.onUndo(() => set(before));
  }

  #setUnlinked({ tx, number }: Inode, unlinked: boolean): void {
    const toggle = (): unknown => this.unlinked.delete(number) || this.unlinked.add(number);
    if (this.unlinked.has(number) === unlinked) return;
    toggle();
    tx.onUndo(toggle);
  }

  #checkName(name: Uint8Array): void {
    const { type, maxNameBytes } = this.layout;
    if (name.length <= maxNameBytes) return;
    throw new SfsError(
      "ENAMETOOLONG",
      `the name has ${name.length} bytes, but the ${type} layout holds at most ${maxNameBytes}`,
    );
  }

  #lacks(things: string): SfsError {
    return new SfsError(
      "ENOTSUP",
      `the ${this.layout.type} layout cannot hold ${things}: ext4 can`,
    );
  }
}

/** The entry that gives an inode this name. */
export function entryFor(name: Uint8Array, { number, type }: Inode): Entry {
  return { name, inode: number, isDirectory: type === "directory" };
}
