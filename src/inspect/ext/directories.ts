/** The names in an ext directory, and its blocks decoded: entries, and the nodes of an index. @module */

import { viewOf } from "../../base/layout.ts";
import { decodeName } from "../../base/names.ts";
import { isLeafSealed } from "../../formats/ext/directory/blocks.ts";
import { ENTRY_TYPES, isDotName } from "../../formats/ext/directory/entries.ts";
import { NODE_ARRAY_OFFSET, ROOT_ARRAY_OFFSET } from "../../formats/ext/directory/index-node.ts";
import type { Geometry } from "../../formats/ext/geometry.ts";
import {
  DirectoryEntry,
  IndexCounts,
  IndexRoot,
  INODE_FLAG,
} from "../../formats/ext/structures.ts";
import { parseEntries } from "../../formats/ext/survey/entries.ts";
import type { SurveyedInode } from "../../formats/ext/survey/inode.ts";
import { blockAt } from "../../formats/ext/survey/map.ts";
import type { Survey } from "../../formats/ext/survey/survey.ts";
import { plainFields, undecoded } from "../decoding.ts";
import type { Name } from "../reader.ts";
import type { Decoded } from "../types.ts";
import { mapOf } from "./files.ts";

const PARENT_BYTES = 4;
const INDEX_ENTRY_BYTES = 8;

/** The names in each block of a directory. An index is not needed: it looks like unused entries. */
export async function* namesIn(survey: Survey, number: number): AsyncGenerator<Name[]> {
  const { geometry } = survey;
  const inode = await survey.inode(number);
  if (inode.type !== "directory") return;
  if (inode.has(INODE_FLAG.inlineData)) {
    const areas = [inode.i_block.subarray(PARENT_BYTES), inode.inlineTail ?? new Uint8Array()];
    yield areas.flatMap((area) => namesOf(geometry, area));
  }
  for (const { start, count } of (await mapOf(survey, inode)).runs) {
    for (let block = start; block < start + count; block++) {
      yield namesOf(geometry, await survey.read(block, "directory"));
    }
  }
}

function namesOf(geometry: Geometry, bytes: Uint8Array): Name[] {
  return parseEntries(geometry, bytes).entries
    .filter(({ inode, name }) => inode > 0 && inode <= geometry.inodeCount && !isDotName(name))
    .map(({ inode, name, typeCode }) => ({
      name: decodeName(name),
      inode,
      type: ENTRY_TYPES[typeCode],
    }));
}

/** A block of entries, the unused ones too. */
export function decodeEntries({ geometry, seed }: SurveyedInode, bytes: Uint8Array): Decoded {
  const view = viewOf(bytes);
  const { entries, fault } = parseEntries(geometry, bytes);
  const records = entries.map(({ at, inode, name, typeCode }) => ({
    offset: at,
    inode,
    rec_len: new DirectoryEntry(view, at).rec_len,
    type: inode > 0 ? ENTRY_TYPES[typeCode] ?? "" : typeCode === 0xde ? "(checksum)" : "(unused)",
    name: inode > 0 ? decodeName(name) : "",
  }));
  const isSealed = !geometry.checksums || isLeafSealed(seed, view);
  const faults = [...fault ? [fault] : [], ...isSealed ? [] : ["it has a wrong checksum"]];
  return undecoded({ records, faults });
}

/** A node of an index: for each range of hashes, the block of the directory that has it. */
export async function decodeIndex(
  survey: Survey,
  inode: SurveyedInode,
  bytes: Uint8Array,
  isRoot: boolean,
): Promise<Decoded> {
  const view = viewOf(bytes);
  const { runs } = await mapOf(survey, inode);
  const at = isRoot ? ROOT_ARRAY_OFFSET : NODE_ARRAY_OFFSET;
  const counts = new IndexCounts(view, at);
  // Only a node whose counts the survey has verified is taken for one.
  const records = Array.from({ length: counts.count }, (_, i) => {
    const position = view.getUint32(at + INDEX_ENTRY_BYTES * i + 4, true);
    const hash = i === 0 ? 0 : view.getUint32(at + INDEX_ENTRY_BYTES * i, true);
    return { hash, position, block: blockAt(runs, position) };
  });
  const fields = { ...isRoot && plainFields(new IndexRoot(view)), ...plainFields(counts) };
  return undecoded({ fields, records });
}
