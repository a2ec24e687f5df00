/** Whether an inode is what its mode says. If not, its contents may show what it was. @module */

import { untilNul } from "../../../base/bytes.ts";
import { type FileType, TYPE_BITS } from "../../types.ts";
import { isDotName } from "../directory/entries.ts";
import { I_BLOCK_BYTES, I_BLOCK_OFFSET, INODE_FLAG, ROOT_INODE } from "../structures.ts";

import { parseEntries } from "../survey/entries.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { blockAt, isExtentRoot, readMap } from "../survey/map.ts";
import type { Report } from "./findings.ts";
import type { Round } from "./round.ts";

/** Checks an inode's type, and a link's target. False if nothing of the inode can be kept. */
export async function checkType(
  round: Round,
  inode: SurveyedInode,
  report: Report,
): Promise<boolean> {
  const { type } = inode;
  if (type === "file") return true;
  const retype = (fault: string, meant: FileType): true => {
    report(fault, `make it a ${meant}`);
    inode.i_mode = TYPE_BITS[meant] | inode.i_mode & 0o7777;
    return true;
  };
  if (type === "directory") {
    // Only an indexed directory can have a single link.
    const isDoubted = inode.i_links_count === 1 && !inode.has(INODE_FLAG.indexed) &&
      inode.number !== ROOT_INODE;
    if (!isDoubted || await startsWithDot(round, inode)) return true;
    return retype("it is marked as a directory, but holds no entries", "file");
  }
  if (type === "symlink" && await checkTarget(round, inode, report)) return true;

  const ownBytes = inode.allocatedBytes -
    (inode.attributeBlock === 0 ? 0 : round.geometry.blockBytes);
  const hasContents = inode.size > 0 && (ownBytes > 0 || inode.has(INODE_FLAG.inlineData));
  const fault = type === undefined
    ? `its mode, 0${inode.i_mode.toString(8)} in block ${inode.block}, gives no type`
    : type === "symlink"
    ? `it is a link with no valid target of ${inode.size} bytes`
    : `it is a ${type}, but has a size of ${inode.size}`;
  if (hasContents) return retype(fault, await startsWithDot(round, inode) ? "directory" : "file");
  if (type !== undefined && type !== "symlink") {
    if (inode.size > 0) report(fault, "set it to 0");
    inode.size = 0;
    return true;
  }
  if (isExtentRoot(inode.i_block)) return retype(fault, "file");
  const length = untilNul(inode.i_block).length;
  if (length > 0 && length < I_BLOCK_BYTES && type === "symlink") {
    report(`its target has ${length} bytes, but its size is ${inode.size}`, "set its size");
    inode.size = length;
    return true;
  }
  if (length > 0 && length < I_BLOCK_BYTES && length === inode.size) {
    return retype(fault, "symlink");
  }
  report(fault, "clear it");
  return false;
}

/** Whether an inode's contents start as those of a directory do. */
export async function startsWithDot(round: Round, inode: SurveyedInode): Promise<boolean> {
  const { geometry } = round;
  if (inode.has(INODE_FLAG.inlineData)) {
    const parent = inode.view.getUint32(inode.at + I_BLOCK_OFFSET, true);
    return parent >= ROOT_INODE && parent <= geometry.inodeCount &&
      parseEntries(geometry, inode.i_block.subarray(4)).fault === undefined;
  }
  const [first] = parseEntries(geometry, await firstBlock(round, inode)).entries;
  return first?.inode === inode.number && isDotName(first.name);
}

/** Whether a link has a target. A wrong size beside a sound target is mended. */
async function checkTarget(round: Round, inode: SurveyedInode, report: Report): Promise<boolean> {
  const { size, geometry: { blockBytes } } = inode;
  if (inode.has(INODE_FLAG.encrypted) && round.geometry.has("encrypt")) {
    return size > 0 && size < blockBytes;
  }
  const isInline = inode.has(INODE_FLAG.inlineData);
  if (!isInline && size > 0 && size < I_BLOCK_BYTES && untilNul(inode.i_block).length === size) {
    return true;
  }
  const room = isInline
    ? Uint8Array.of(...inode.i_block, ...inode.inlineTail ?? [])
    : await firstBlock(round, inode);
  const { length } = untilNul(room);
  if (length < (isInline ? 1 : I_BLOCK_BYTES) || length >= blockBytes) return false;
  if (length === size) return true;
  if (inode.allocatedBytes > 2 * blockBytes * round.geometry.blocksPerCluster) return false;
  report(`its target has ${length} bytes, but its size is ${size}`, "set its size");
  inode.size = length;
  return true;
}

async function firstBlock({ survey, claims }: Round, inode: SurveyedInode): Promise<Uint8Array> {
  const { runs } = await readMap(survey, inode, (block) => claims.mayEnter(block));
  const block = blockAt(runs, 0);
  return block === 0 ? new Uint8Array() : await survey.read(block, "data");
}
