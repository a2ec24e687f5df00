/** Chooses between the ways that an inode can map its blocks. @module */

import type { BlockMap } from "../format.ts";
import { ExtentTree, initialiseExtentRoot } from "./extent-tree.ts";
import { IndirectMap } from "./indirect-map.ts";
import type { ExtInode } from "./inode.ts";
import { INODE_FLAG } from "./structures.ts";
import { inlineTail, removeInlineTail } from "./xattr.ts";

/** Gives an inode an empty map, of the best kind that the volume allows. */
export function initialiseMap(inode: ExtInode): void {
  const { extents } = inode.ext.geometry;
  inode.setFlag(INODE_FLAG.extents, extents);
  if (extents) initialiseExtentRoot(inode);
}

/** The map of any inode. That of one with no blocks is empty. */
export function blockMapOf(inode: ExtInode): BlockMap {
  if (inode.hasBlockMap) {
    return inode.has(INODE_FLAG.extents) ? new ExtentTree(inode) : new IndirectMap(inode);
  }
  return {
    find: (logical, count) =>
      inode.hasBlockMap ? blockMapOf(inode).find(logical, count) : { logical, start: 0, count },
    add(mapping): void {
      if (!inode.hasBlockMap) throw inode.damaged(`a ${inode.type} like this cannot have blocks`);
      blockMapOf(inode).add(mapping);
    },
    pop(from): undefined {
      if (from === 0) discardInlineData(inode);
    },
  };
}

/** The contents of an inode that has `inline_data`: `i_block`, continued in an attribute. */
export function inlineData(inode: ExtInode): Uint8Array | undefined {
  if (!inode.has(INODE_FLAG.inlineData)) return undefined;
  return Uint8Array.of(...inode.i_block, ...inlineTail(inode)).subarray(0, inode.size);
}

/** Replaces inline data, if there is any, with an empty map. */
export function discardInlineData(inode: ExtInode): void {
  if (!inode.has(INODE_FLAG.inlineData)) return;
  removeInlineTail(inode);
  inode.setFlag(INODE_FLAG.inlineData, false);
  inode.i_block.fill(0);
  initialiseMap(inode);
}
