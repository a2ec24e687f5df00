/**
 * Inodes with work left that a crash must not leave undone. They form a chain: the superblock names
 * the first, and each one's `i_dtime` the next. Linux may also list them in an orphan file.
 *
 * @module
 */

import { crc32c, crc32cBridge, crc32cWord } from "../../base/crc32c.ts";
import { corrupt } from "../../base/errors.ts";
import type { Transaction } from "../../cache/transaction.ts";
import type { NewInode, Orphans } from "../format.ts";
import { blockMapOf, discardInlineData } from "./block-map.ts";
import type { Ext } from "./context.ts";
import { setFeature } from "./features.ts";
import type { ExtInode } from "./inode.ts";
import { allocateInode, readInode } from "./inode-table.ts";
import { INODE_FLAG } from "./structures.ts";
import { editSuperblock, viewSuperblock } from "./superblock.ts";

export const ORPHAN_BLOCK_MAGIC = 0x0b10ca04;
export const ORPHAN_TAIL_BYTES = 8;

/** In place of an inode's number: the superblock, which names the first orphan. */
const HEAD = 0;

/** The orphans of one volume. Those that a crash left must be taken in turn, through `first`. */
export class ExtOrphans implements Orphans {
  /** What comes before each orphan in the chain, so that no change has to walk it. */
  readonly #before = new Map<number, number>();

  /** The number of the first orphan, if there is one. */
  first(ext: Ext, tx: Transaction): number | undefined {
    const number = viewSuperblock(tx, ext.geometry).s_last_orphan;
    if (number === 0) return undefined;
    orphanAt(ext, tx, number, ext.geometry.superblockBlock);
    this.#setBefore(tx, number, HEAD);
    return number;
  }

  add(inode: ExtInode): void {
    const { ext, tx, number } = inode;
    if (this.#before.has(number)) return;
    const superblock = editSuperblock(tx, ext.geometry);
    const next = inode.edit().i_dtime = superblock.s_last_orphan;
    superblock.s_last_orphan = number;
    this.#setBefore(tx, number, HEAD);
    if (next !== 0) this.#setBefore(tx, next, number);
  }

  remove(inode: ExtInode): void {
    const { ext, tx, number, i_dtime: next } = inode;
    const before = this.#before.get(number);
    if (before === undefined) return;
    if (before === HEAD) editSuperblock(tx, ext.geometry).s_last_orphan = next;
    else readInode(ext, tx, before).edit().i_dtime = next;
    inode.edit().i_dtime = 0;
    if (next !== 0) this.#setBefore(tx, next, before);
    this.#setBefore(tx, number, undefined);
  }

  createDraft(near: ExtInode, file: NewInode): ExtInode {
    near.checkNotEncrypted();
    const { checksums, checksumSeed } = near.ext.geometry;
    const draft = allocateInode(near, file);
    // The checksums of a file's extent tree start from its number and generation. With a generation
    // that leads to the same start, either file can take over the other's tree as it is.
    if (checksums && near.type === "file") {
      draft.i_generation = crc32cBridge(crc32cWord(checksumSeed, draft.number), near.seed);
    }
    this.add(draft);
    return draft;
  }

  swapBlocks(file: ExtInode, draft: ExtInode): void {
    discardInlineData(file);
    const { blockBytes } = file.ext.geometry;
    const ownBytes = (inode: ExtInode): number => inode.attributeBlock === 0 ? 0 : blockBytes;
    const [ofFile, ofDraft] = [file, draft].map((inode) => ({
      map: inode.i_block.slice(),
      extents: inode.has(INODE_FLAG.extents),
      bytes: inode.allocatedBytes - ownBytes(inode),
    }));
    for (const [inode, { map, extents, bytes }] of [[file, ofDraft], [draft, ofFile]] as const) {
      inode.edit().i_block = map;
      inode.setFlag(INODE_FLAG.extents, extents);
      inode.allocatedBytes = bytes + ownBytes(inode);
    }
  }

  #setBefore(tx: Transaction, number: number, before: number | undefined): void {
    const set = (value: number | undefined): unknown =>
      value === undefined ? this.#before.delete(number) : this.#before.set(number, value);
    const old = this.#before.get(number);
    set(before);
    tx.onUndo(() => set(old));
  }
}

/** The checksum that a block of the orphan file should have. */
export function orphanBlockChecksum(fileSeed: number, number: number, view: DataView): number {
  const seed = crc32cWord(crc32cWord(fileSeed, number), number / 2 ** 32);
  return crc32c(seed, view, 0, view.byteLength - ORPHAN_TAIL_BYTES);
}

/** Moves every orphan from the orphan file to an empty chain, which Linux reads as well. */
export async function emptyOrphanFile(ext: Ext, orphans: Orphans): Promise<void> {
  const { store, geometry } = ext;
  const file = (tx: Transaction): ExtInode =>
    orphanAt(ext, tx, geometry.superblock.s_orphan_file_inum, geometry.superblockBlock);
  const blocks = await store.view((tx) => file(tx).size / geometry.blockBytes);
  for (let logical = 0; logical < blocks; logical++) {
    while (await store.transact((tx) => moveOneOrphan(file(tx), logical, orphans)));
  }
  await store.transact((tx) => setFeature(editSuperblock(tx, geometry), "orphan_present", false));
}

function moveOneOrphan(file: ExtInode, logical: number, orphans: Orphans): boolean {
  const { ext, tx, seed, ext: { geometry: { checksums, blockBytes } } } = file;
  const { start } = blockMapOf(file).find(logical, 1);
  const block = tx.read(start, "orphan list", file.number);
  const { view } = block;
  const tail = blockBytes - ORPHAN_TAIL_BYTES;
  if (
    view.getUint32(tail, true) !== ORPHAN_BLOCK_MAGIC ||
    checksums && view.getUint32(tail + 4, true) !== orphanBlockChecksum(seed, start, view)
  ) throw corrupt("orphan file", start, "wrong magic number or checksum");
  for (let at = 0; at < tail; at += 4) {
    const number = view.getUint32(at, true);
    if (number === 0) continue;
    orphans.add(orphanAt(ext, tx, number, start));
    tx.edit(block).view.setUint32(at, 0, true);
    if (checksums) view.setUint32(tail + 4, orphanBlockChecksum(seed, start, view), true);
    return true;
  }
  return false;
}

/** The inode that block `from` names as an orphan. */
function orphanAt(ext: Ext, tx: Transaction, number: number, from: number): ExtInode {
  if (number < ext.geometry.firstInode || number > ext.geometry.inodeCount) {
    throw corrupt("orphan list", from, `it names inode ${number}, which no file can have`);
  }
  return readInode(ext, tx, number);
}
