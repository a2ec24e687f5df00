/** The blocks of a file's map, extent nodes and indirect blocks: one by one, and as a tree. @module */

import { viewOf } from "../../base/layout.ts";
import { MAX_EXTENT_BLOCKS } from "../../formats/ext/extent-node.ts";
import { DIRECT_POINTERS } from "../../formats/ext/limits.ts";
import {
  Extent,
  EXTENT_ENTRY_BYTES,
  ExtentHeader,
  ExtentIndex,
  INODE_FLAG,
} from "../../formats/ext/structures.ts";
import type { SurveyedInode } from "../../formats/ext/survey/inode.ts";
import type { SurveyedMap } from "../../formats/ext/survey/map.ts";
import type { Survey } from "../../formats/ext/survey/survey.ts";
import type { Mapping } from "../../formats/format.ts";
import { appendBlock } from "../decoding.ts";
import type { Branch } from "../types.ts";

const INDIRECT_LEVELS = 3;

/** The entries of an extent node, unchecked. Above the leaves, each is the one block below it. */
export function extentsIn(view: DataView, isLeaf: boolean): Mapping[] {
  const room = Math.floor(view.byteLength / EXTENT_ENTRY_BYTES) - 1;
  return Array.from({ length: Math.min(new ExtentHeader(view).eh_entries, room) }, (_, i) => {
    const at = EXTENT_ENTRY_BYTES * (1 + i);
    if (!isLeaf) {
      const { ei_block: logical, ei_leaf_lo: low, ei_leaf_hi: high } = new ExtentIndex(view, at);
      return { logical, start: low + high * 2 ** 32, count: 1 };
    }
    const { ee_block: logical, ee_len, ee_start_lo: low, ee_start_hi: high } = new Extent(view, at);
    const unwritten = ee_len > MAX_EXTENT_BLOCKS;
    const count = ee_len - (unwritten ? MAX_EXTENT_BLOCKS : 0);
    return { logical, start: low + high * 2 ** 32, count, unwritten };
  });
}

/** The pointers in a row of slots as runs, unchecked, with the first slot at position `first`. */
export function pointersIn(view: DataView, first = 0, slots = view.byteLength / 4): Mapping[] {
  const runs: Mapping[] = [];
  for (let slot = 0; slot < slots; slot++) {
    const block = view.getUint32(4 * slot, true);
    if (block !== 0) appendBlock(runs, first + slot, block);
  }
  return runs;
}

/** A map as a tree. A node that the survey did not trust is shown, but not entered. */
export async function treeOf(
  survey: Survey,
  inode: SurveyedInode,
  map: SurveyedMap,
): Promise<Branch[]> {
  const levels = new Map(map.nodes.map(({ block, level }) => [block, level]));
  const hasExtents = inode.has(INODE_FLAG.extents);
  const perBlock = survey.geometry.blockBytes / 4;

  async function node(block: number, stated: number, first: number): Promise<Branch> {
    const level = levels.get(block) ?? stated;
    if (!levels.delete(block)) return { block, level, children: [] };
    const view = viewOf(await survey.read(block, hasExtents ? "extent tree" : "indirect block"));
    return { block, level, children: await below(view, level, first) };
  }

  async function below(view: DataView, level: number, first: number): Promise<Branch[]> {
    if (level === 0) return hasExtents ? extentsIn(view, true) : pointersIn(view, first);
    const children: Branch[] = [];
    for (
      const { logical, start, count } of hasExtents ? extentsIn(view, false) : pointersIn(view)
    ) {
      for (let i = 0; i < count; i++) {
        children.push(await node(start + i, level - 1, first + (logical + i) * perBlock ** level));
      }
    }
    return children;
  }

  const root = viewOf(inode.i_block);
  if (hasExtents) return await below(root, new ExtentHeader(root).eh_depth, 0);
  const tree: Branch[] = pointersIn(root, 0, DIRECT_POINTERS);
  for (
    let level = 0, first = DIRECT_POINTERS;
    level < INDIRECT_LEVELS;
    first += perBlock ** ++level
  ) {
    const block = root.getUint32(4 * (DIRECT_POINTERS + level), true);
    if (block !== 0) tree.push(await node(block, level, first));
  }
  return tree;
}
