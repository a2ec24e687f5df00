/** One ext inode: its fields, its attributes, and the blocks that it holds. @module */

import { untilNul } from "../../base/bytes.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName } from "../../base/names.ts";
import { Bitmap } from "../../formats/bitmap.ts";
import { RESIZE_INODE } from "../../formats/ext/check/reserved.ts";
import { EXTRA_INODE_BYTES } from "../../formats/ext/inode-table.ts";
import { INODE_FLAG, OLD_INODE_BYTES, RawInode } from "../../formats/ext/structures.ts";
import { readIndex } from "../../formats/ext/survey/directory-index.ts";
import type { SurveyedInode } from "../../formats/ext/survey/inode.ts";
import { blockAt, readMap, type SurveyedMap } from "../../formats/ext/survey/map.ts";
import type { Survey } from "../../formats/ext/survey/survey.ts";
import { flagNames, plainFields } from "../decoding.ts";
import type { Stretch } from "../reader.ts";
import type { Fields, FileReport } from "../types.ts";
import { attributeRecords, decodeAttributes } from "./attributes.ts";
import { treeOf } from "./nodes.ts";

/** It has no type, but maps the bad blocks as a file does. */
const BAD_BLOCKS_INODE = 1;

function hasMap(inode: SurveyedInode): boolean {
  return inode.hasBlockMap || inode.number === BAD_BLOCKS_INODE;
}

/** An inode's map, which is empty if it has none. */
export async function mapOf(
  survey: Survey,
  inode: SurveyedInode,
  mayEnter?: (block: number) => boolean,
): Promise<SurveyedMap> {
  return hasMap(inode) ? await readMap(survey, inode, mayEnter) : { runs: [], nodes: [] };
}

/** The blocks of an inode. A node of a directory's index comes before the stretch that it is in. */
export async function holdingsOf(
  survey: Survey,
  inode: SurveyedInode,
  mayEnter: (block: number) => boolean,
): Promise<Stretch[]> {
  const { number: owner, attributeBlock, geometry } = inode;
  const { runs, nodes } = await mapOf(survey, inode, mayEnter);
  const one = (start: number, kind: Stretch["kind"]): Stretch => ({ start, count: 1, kind, owner });
  const nodeKind = inode.has(INODE_FLAG.extents) ? "extent tree" : "indirect block";
  // All that lies below its first block is the room for more descriptors.
  if (owner === RESIZE_INODE) return nodes.slice(0, 1).map(({ block }) => one(block, nodeKind));

  const isDirectory = inode.type === "directory";
  const isOrphanFile = owner === geometry.superblock.s_orphan_file_inum;
  const kind = isDirectory ? "directory" : isOrphanFile ? "orphan list" : "data";
  const index = isDirectory && inode.has(INODE_FLAG.indexed)
    ? [...(await readIndex(survey, inode, runs)).nodes]
    : [];
  const hasAttributes = geometry.contains(attributeBlock) && mayEnter(attributeBlock);
  return [
    ...hasAttributes ? [one(attributeBlock, "attributes")] : [],
    ...nodes.map(({ block }) => one(block, nodeKind)),
    ...index.map((position) => ({ ...one(blockAt(runs, position), "directory index"), position })),
    ...runs.map(({ logical, start, count }): Stretch => (
      { start, count, kind, owner, position: logical }
    )),
  ];
}

/** All about an inode but its path. */
export async function describeFile(survey: Survey, number: number): Promise<FileReport> {
  const { geometry } = survey;
  const inode = await survey.inode(number);
  const { type, size, block, attributeBlock } = inode;
  const bitmap = await survey.bitmap(survey.descriptors[geometry.groupOfInode(number)], "inode");
  const inUse = bitmap !== undefined &&
    new Bitmap(viewOf(bitmap)).has((number - 1) % geometry.inodesPerGroup);
  const map = await mapOf(survey, inode);
  const outer = geometry.contains(attributeBlock)
    ? decodeAttributes(geometry, attributeBlock, await survey.read(attributeBlock, "attributes"))
    : undefined;
  const isIndexed = inUse && type === "directory" && inode.has(INODE_FLAG.indexed);
  const faults = [
    !inode.isSealed && "it has a wrong checksum",
    !inUse && inode.i_links_count > 0 && "it has links, but the bitmap marks it free",
    inUse && !type && number >= geometry.firstInode && "it is in use, but its mode gives no type",
    inUse && map.fault,
    isIndexed && (await readIndex(survey, inode, map.runs)).fault,
    attributeBlock !== 0 && !outer && `its attributes in block ${attributeBlock} cannot be there`,
    ...outer?.faults ?? [],
  ];
  return {
    inode: number,
    inUse,
    type,
    size,
    block,
    offsetBytes: inode.at,
    fields: inodeFields(inode),
    flags: flagNames(inode.i_flags, INODE_FLAG),
    target: type === "symlink" ? await targetOf(survey, inode, map) : undefined,
    mapping: mappingOf(inode),
    runs: map.runs,
    tree: hasMap(inode) ? await treeOf(survey, inode, map) : [],
    metadataBlocks: [...map.nodes.map(({ block }) => block), ...outer ? [attributeBlock] : []],
    attributes: [...attributeRecords(inode.ownAttributes), ...outer?.records ?? []],
    faults: faults.filter((fault) => typeof fault === "string"),
  };
}

function mappingOf(inode: SurveyedInode): FileReport["mapping"] {
  if (hasMap(inode)) return inode.has(INODE_FLAG.extents) ? "extents" : "pointers";
  return inode.has(INODE_FLAG.inlineData) || inode.type === "symlink" ? "inline" : "none";
}

/** From a copy, since a small inode ends before the last fields. */
function inodeFields({ bytes }: SurveyedInode): Fields {
  const copy = new Uint8Array(OLD_INODE_BYTES + EXTRA_INODE_BYTES);
  copy.set(bytes.subarray(0, copy.length));
  return plainFields(new RawInode(viewOf(copy)));
}

async function targetOf(survey: Survey, inode: SurveyedInode, map: SurveyedMap): Promise<string> {
  const bytes = map.runs.length > 0
    ? await survey.read(map.runs[0].start, "data")
    : Uint8Array.of(...inode.i_block, ...inode.inlineTail ?? []);
  return decodeName(untilNul(bytes.subarray(0, inode.size)));
}
