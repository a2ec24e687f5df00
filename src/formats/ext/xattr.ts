/**
 * Where an inode keeps its extended attributes: in the spare end of its slot, and then in one block,
 * which inodes with the same attributes may share.
 *
 * @module
 */

import { crc32cAround, crc32cWord } from "../../base/crc32c.ts";
import { corrupt, SfsError } from "../../base/errors.ts";
import { encodeName } from "../../base/names.ts";
import type { Block, Guard } from "../../cache/block.ts";
import type { Geometry } from "./geometry.ts";
import type { ExtInode } from "./inode.ts";
import { OLD_INODE_BYTES, XATTR_MAGIC, XattrHeader } from "./structures.ts";
import { needFeature } from "./superblock.ts";
import { compareXattrs, packXattrs, unpackXattrs, type Xattr, xattrBytes } from "./xattr-list.ts";

export const XATTR_HEADER_BYTES = 32;
const CHECKSUM_OFFSET = 0x10;
/** "system.data", which continues inline data, and must stay in the inode. */
export const INLINE_TAIL: Xattr = { index: 7, name: encodeName("data"), value: new Uint8Array() };

/** The checksum that an attribute block should have. */
export function xattrBlockChecksum(geometry: Geometry, number: number, block: DataView): number {
  const seed = crc32cWord(crc32cWord(geometry.checksumSeed, number), number / 2 ** 32);
  return crc32cAround(seed, block, CHECKSUM_OFFSET);
}

class XattrGuard implements Guard {
  constructor(private readonly geometry: Geometry) {}

  seal({ number, view }: Block): void {
    if (!this.geometry.checksums) return;
    new XattrHeader(view).h_checksum = xattrBlockChecksum(this.geometry, number, view);
  }
}

/** Every attribute of an inode, as views that last until the inode or its block changes. */
export function readXattrs(inode: ExtInode): Xattr[] {
  const block = attributeBlock(inode);
  return block ? [...inBody(inode), ...inBlock(block)] : inBody(inode);
}

/** Adds or replaces an attribute or, with `remove`, takes it away. */
export function writeXattr(inode: ExtInode, xattr: Xattr, remove: boolean): void {
  const others = (list: Xattr[]): Xattr[] => list.filter((x) => compareXattrs(x, xattr) !== 0);
  const block = attributeBlock(inode);
  const [oldBody, oldOverflow] = [inBody(inode), block ? inBlock(block) : []];
  const [body, overflow] = [others(oldBody), others(oldOverflow)];
  const fits = (list: Xattr[], room: number): boolean =>
    list.reduce((sum, x) => sum + xattrBytes(x), xattrBytes(xattr) + 4) <= room;
  const blockRoom = inode.ext.geometry.blockBytes - XATTR_HEADER_BYTES;
  const home = remove ? undefined : fits(body, bodyArea(inode)?.length ?? 0) ? body : overflow;
  if (home === overflow && !fits(overflow, blockRoom)) {
    throw new SfsError(
      "ENOSPC",
      `no room for the attribute: one file's attributes may take about ${blockRoom} bytes in all`,
    );
  }
  if (home === overflow || overflow.length < oldOverflow.length) {
    writeBlock(inode, block, home === overflow ? [...overflow, xattr] : overflow);
  }
  if (home === body || body.length < oldBody.length) {
    writeBody(inode, home === body ? [...body, xattr] : body);
  }
  if (!remove) needFeature(inode.tx, inode.ext.geometry, "ext_attr");
}

/** Gives up the inode's share of its attribute block, if it has one. */
export function releaseXattrBlock(inode: ExtInode): void {
  const block = attributeBlock(inode);
  if (block === undefined) return;
  inode.attributeBlock = 0;
  if (new XattrHeader(block.view).h_refcount <= 1) return inode.freeMetadata(block);
  new XattrHeader(inode.tx.edit(block).view).h_refcount--;
  inode.addBlocks(-1);
}

/** The inline data that does not fit in `i_block`, as a view of the inode. */
export function inlineTail(inode: ExtInode): Uint8Array {
  return (inBody(inode).find((x) => compareXattrs(x, INLINE_TAIL) === 0) ?? INLINE_TAIL).value;
}

export function removeInlineTail(inode: ExtInode): void {
  writeXattr(inode, INLINE_TAIL, true);
}

/** The room in the inode, after the magic number that says whether it is in use. */
function bodyArea({ block, at, fieldBytes, ext }: ExtInode): Uint8Array | undefined {
  const { inodeBytes } = ext.geometry;
  if (fieldBytes === OLD_INODE_BYTES || fieldBytes + 8 > inodeBytes) return undefined;
  return block.bytes.subarray(at + fieldBytes + 4, at + inodeBytes);
}

function inBody(inode: ExtInode): Xattr[] {
  const { view, at, fieldBytes } = inode;
  if (fieldBytes + 8 > inode.ext.geometry.inodeBytes) return [];
  const area = view.getUint32(at + fieldBytes, true) === XATTR_MAGIC ? bodyArea(inode) : undefined;
  const xattrs = area ? unpackXattrs(area, 0) : [];
  if (xattrs === undefined) throw inode.damaged("its extended attributes overrun their space");
  return xattrs;
}

function writeBody(inode: ExtInode, xattrs: Xattr[]): void {
  const area = bodyArea(inode)!;
  const packed = new Uint8Array(area.length); // The old values are views of the area itself.
  packXattrs(xattrs, packed, 0);
  inode.edit().view.setUint32(
    inode.at + inode.fieldBytes,
    xattrs.length > 0 ? XATTR_MAGIC : 0,
    true,
  );
  area.set(packed);
}

function attributeBlock(inode: ExtInode): Block | undefined {
  const start = inode.attributeBlock;
  if (start === 0) return undefined;
  const { geometry } = inode.ext;
  inode.checkRun({ start, count: 1 }, "attribute pointer", inode.block);
  const block = inode.tx.read(start, "attributes", inode.number);
  if (block.guard instanceof XattrGuard) return block;
  const header = new XattrHeader(block.view);
  if (block.guard || header.h_magic !== XATTR_MAGIC || header.h_blocks !== 1) {
    throw corrupt("extended attributes", start, "wrong header");
  }
  if (geometry.checksums && header.h_checksum !== xattrBlockChecksum(geometry, start, block.view)) {
    throw corrupt("extended attributes", start, "wrong checksum");
  }
  block.guard = new XattrGuard(geometry);
  return block;
}

function inBlock(block: Block): Xattr[] {
  const xattrs = unpackXattrs(block.bytes, XATTR_HEADER_BYTES);
  if (xattrs) return xattrs;
  throw corrupt("extended attributes", block.number, "they overrun their space");
}

function writeBlock(inode: ExtInode, old: Block | undefined, xattrs: Xattr[]): void {
  const { geometry } = inode.ext;
  const packed = new Uint8Array(geometry.blockBytes);
  const hash = packXattrs(xattrs.toSorted(compareXattrs), packed, XATTR_HEADER_BYTES);
  const keeps = old !== undefined && new XattrHeader(old.view).h_refcount === 1 &&
    xattrs.length > 0;
  if (!keeps) releaseXattrBlock(inode);
  if (xattrs.length === 0) return;
  const block = keeps ? inode.tx.edit(old) : inode.allocateMetadata("attributes");
  block.bytes.set(packed);
  block.guard = new XattrGuard(geometry);
  Object.assign(new XattrHeader(block.view), {
    h_magic: XATTR_MAGIC,
    h_refcount: 1,
    h_blocks: 1,
    h_hash: hash,
  });
  inode.attributeBlock = block.number;
}
