/** Reads a directory's index: which blocks are its nodes, and which hashes each leaf is for. @module */

import { viewOf } from "../../../base/layout.ts";
import { entryBytes, recordBytes } from "../directory/entries.ts";
import { HASH } from "../directory/hash.ts";
import {
  indexChecksum,
  indexLimit,
  NODE_ARRAY_OFFSET,
  ROOT_ARRAY_OFFSET,
} from "../directory/index-node.ts";
import type { Mapping } from "../../format.ts";
import { DirectoryEntry, IndexCounts, IndexRoot, INODE_FLAG } from "../structures.ts";
import type { SurveyedInode } from "./inode.ts";
import { blockAt } from "./map.ts";
import type { Survey } from "./survey.ts";

/** The hash of a directory that is both encrypted and casefolded. It takes the key. */
const SIPHASH = 6;
const ROOT_INFO_BYTES = 8;
const ROOT_FLAGS_OFFSET = 0x1f;

/** An index, as far as its first fault. Blocks are named by their position in the directory. */
export interface SurveyedIndex {
  hashVersion: number;
  readonly nodes: Set<number>;
  /** The least and the greatest hash that each leaf may hold. */
  readonly leaves: Map<number, { least: number; greatest: number }>;
  fault?: string;
}

/** Reads the index of a directory whose blocks are these. */
export async function readIndex(
  survey: Survey,
  inode: SurveyedInode,
  runs: readonly Mapping[],
): Promise<SurveyedIndex> {
  const index: SurveyedIndex = { hashVersion: 0, nodes: new Set(), leaves: new Map() };

  async function visit(
    logical: number,
    levels: number,
    least: number,
    greatest: number,
  ): Promise<void> {
    const block = blockAt(runs, logical);
    const fault = (text: string): void =>
      void (index.fault ??= `its index in block ${block} ${text}`);
    const view = viewOf(await survey.read(block, "directory index"));
    const at = logical === 0 ? ROOT_ARRAY_OFFSET : NODE_ARRAY_OFFSET;
    const problem = (logical === 0 ? rootFault(inode, view) : disguiseFault(view)) ??
      arrayFault(inode, view, at);
    if (problem !== undefined) return fault(problem);
    if (logical === 0) {
      ({ hash_version: index.hashVersion, indirect_levels: levels } = new IndexRoot(view));
    }
    index.nodes.add(logical);

    const { count } = new IndexCounts(view, at);
    const hash = (i: number): number =>
      i === 0 ? least : i === count ? greatest : (view.getUint32(at + 8 * i, true) & ~1) >>> 0;
    for (let i = 0; i < count && index.fault === undefined; i++) {
      const child = view.getUint32(at + 8 * i + 4, true) & 0x0fffffff;
      // A name with the next entry's hash is found here only if that entry's low bit says so.
      const isLast = i + 1 === count;
      const end = isLast || view.getUint8(at + 8 * (i + 1)) & 1 ? hash(i + 1) : hash(i + 1) - 1;
      if (hash(i) > hash(i + 1) + Number(isLast)) fault(`has entry ${i} out of order`);
      else if (blockAt(runs, child) === 0) fault(`points at position ${child}, which has no block`);
      else if (index.nodes.has(child) || index.leaves.has(child)) {
        fault(`points at position ${child}, and so does another entry`);
      } else if (levels > 0) await visit(child, levels - 1, hash(i), end);
      else index.leaves.set(child, { least: hash(i), greatest: end });
    }
  }

  if (blockAt(runs, 0) === 0) index.fault = "its index has no root";
  else await visit(0, 0, 0, 2 ** 32);
  const blocks = runs.reduce((sum, { count }) => sum + count, 0);
  const reached = index.nodes.size + index.leaves.size;
  if (reached < blocks) {
    index.fault ??= `its index reaches ${reached} of its ${blocks} blocks`;
  }
  return index;
}

function rootFault(inode: SurveyedInode, view: DataView): string | undefined {
  const root = new IndexRoot(view);
  const isKeyed = inode.has(INODE_FLAG.encrypted) && inode.has(INODE_FLAG.casefold);
  if (isKeyed ? root.hash_version !== SIPHASH : root.hash_version > HASH.tea) {
    return `cannot use hash ${root.hash_version}`;
  }
  if (root.indirect_levels > (inode.geometry.has("large_dir") ? 2 : 1)) {
    return `cannot have ${root.indirect_levels} levels below its root`;
  }
  const dotBytes = entryBytes(1);
  const lengths = [0, dotBytes].map((at) => new DirectoryEntry(view, at).rec_len);
  const isSound = root.reserved_zero === 0 && root.info_length === ROOT_INFO_BYTES &&
    (view.getUint8(ROOT_FLAGS_OFFSET) & 1) === 0 && lengths[0] === dotBytes &&
    lengths[1] === view.byteLength - dotBytes;
  return isSound ? undefined : "has a wrong header";
}

/** A node below the root must look like one unused entry. */
function disguiseFault(view: DataView): string | undefined {
  const entry = new DirectoryEntry(view);
  const isSound = entry.inode === 0 && entry.name_len === 0 &&
    recordBytes(entry, view.byteLength) === view.byteLength;
  return isSound ? undefined : "has a wrong header";
}

function arrayFault(
  { geometry, seed }: SurveyedInode,
  view: DataView,
  at: number,
): string | undefined {
  const { limit, count } = new IndexCounts(view, at);
  const room = indexLimit(geometry, at);
  if (limit !== room) return `says it has room for ${limit} entries, not ${room}`;
  if (count < 1 || count > limit) return `has ${count} entries, not from 1 to ${limit}`;
  if (!geometry.checksums) return undefined;
  const { offset, checksum } = indexChecksum(seed, view, at);
  return view.getUint32(offset, true) === checksum ? undefined : "has a wrong checksum";
}
