/** Decodes one block of an ext volume, given what it is for. @module */

import { isZero } from "../../base/bytes.ts";
import { viewOf } from "../../base/layout.ts";
import { Bitmap } from "../../formats/bitmap.ts";
import type { Unit } from "../../formats/ext/descriptor.ts";
import { descriptorsIn } from "../../formats/ext/groups.ts";
import type { JournalFile } from "../../formats/ext/journal/file.ts";
import { JournalSuperblock } from "../../formats/ext/journal/structures.ts";
import {
  EXT_MAGIC,
  ExtentHeader,
  Superblock,
  SUPERBLOCK_OFFSET,
} from "../../formats/ext/structures.ts";
import { superblockChecksum } from "../../formats/ext/superblock.ts";
import { SurveyedInode } from "../../formats/ext/survey/inode.ts";
import type { Survey } from "../../formats/ext/survey/survey.ts";
import { decodeBitmap, plainFields, pointerRecords, undecoded } from "../decoding.ts";
import type { BlockUse, Decoded, Fields } from "../types.ts";
import { decodeAttributes } from "./attributes.ts";
import { decodeEntries, decodeIndex } from "./directories.ts";
import { mapOf } from "./files.ts";
import { decodeLogBlock } from "./journal.ts";
import { extentsIn, pointersIn } from "./nodes.ts";
import { bitmapFaults, descriptorFaults } from "./volume.ts";

/** A block, and what it takes to decode it. */
export interface Specimen {
  readonly survey: Survey;
  readonly journal: JournalFile | undefined;
  readonly block: number;
  readonly bytes: Uint8Array;
  readonly use: BlockUse;
}

/** What a block says. One with no structure says nothing. */
export async function decodeBlock(specimen: Specimen): Promise<Decoded> {
  const { survey, journal, block, bytes, use: { kind, owner, position } } = specimen;
  switch (kind) {
    case "superblock":
      return decodeSuperblock(specimen);
    case "group descriptors":
      return decodeDescriptors(specimen);
    case "block bitmap":
      return decodeGroupBitmap(specimen, "block");
    case "inode bitmap":
      return decodeGroupBitmap(specimen, "inode");
    case "inode table":
      return decodeInodes(specimen);
    case "directory":
      return decodeEntries(await survey.inode(owner!), bytes);
    case "directory index":
      return await decodeIndex(survey, await survey.inode(owner!), bytes, position === 0);
    case "extent tree":
    case "indirect block":
      return await decodeNode(specimen);
    case "attributes":
      return decodeAttributes(survey.geometry, block, bytes);
    case "journal superblock":
      return undecoded({ fields: plainFields(new JournalSuperblock(viewOf(bytes))) });
    case "journal log":
      return journal ? await decodeLogBlock(journal, position!, bytes) : undecoded();
    default:
      return undecoded();
  }
}

function decodeSuperblock({ survey: { geometry }, bytes, use: { group } }: Specimen): Decoded {
  const at = group === 0 ? SUPERBLOCK_OFFSET % geometry.blockBytes : 0;
  const superblock = new Superblock(viewOf(bytes), at);
  const isSealed = !geometry.checksums || superblock.s_checksum === superblockChecksum(superblock);
  const faults = [
    ...superblock.s_magic === EXT_MAGIC ? [] : ["it has a wrong magic number"],
    ...isSealed ? [] : ["it has a wrong checksum"],
  ];
  return undecoded({ fields: plainFields(superblock), faults });
}

function decodeDescriptors({ survey, bytes, use }: Specimen): Decoded {
  const descriptors = descriptorsIn(survey.geometry, use.position!, viewOf(bytes));
  const records = descriptors.map((descriptor) => ({
    group: descriptor.group,
    block_bitmap: descriptor.blockBitmap,
    inode_bitmap: descriptor.inodeBitmap,
    inode_table: descriptor.inodeTable,
    free_blocks: descriptor.freeBlocks,
    free_inodes: descriptor.freeInodes,
    dirs: descriptor.directories,
    flags: descriptor.bg_flags,
  }));
  return undecoded({ records, faults: descriptors.flatMap(descriptorFaults) });
}

function decodeGroupBitmap({ survey, bytes, use }: Specimen, unit: Unit): Decoded {
  const { geometry, geometry: { inodesPerGroup: count } } = survey;
  const descriptor = survey.descriptors[use.group!];
  if (descriptor.isUninitialised(unit)) {
    return undecoded({ fields: { state: "uninitialised: its bytes mean nothing yet" } });
  }
  const bits = new Bitmap(viewOf(bytes));
  const decoded = unit === "block"
    ? decodeBitmap(bits, geometry.blocksOf(descriptor.group), geometry.blocksPerCluster)
    : decodeBitmap(bits, { start: descriptor.group * count + 1, count });
  return { ...decoded, faults: bitmapFaults(descriptor, unit, bytes) };
}

function decodeInodes({ survey, block, bytes, use: { group, position } }: Specimen): Decoded {
  const { geometry, geometry: { inodeBytes, inodesPerGroup, blockBytes } } = survey;
  const perBlock = blockBytes / inodeBytes;
  const skipped = position! * perBlock;
  const first = group! * inodesPerGroup + skipped + 1;
  const length = Math.max(0, Math.min(perBlock, survey.usedSlots(group!) - skipped));
  const inodes = Array.from(
    { length },
    (_, i) => new SurveyedInode(geometry, first + i, block, viewOf(bytes), i * inodeBytes),
  ).filter((inode) => !isZero(inode.bytes));
  return {
    fields: { first_inode: first, last_inode: first + perBlock - 1 },
    records: inodes.map((inode) => ({
      inode: inode.number,
      offset: inode.at,
      mode: inode.i_mode,
      links: inode.i_links_count,
      size: inode.size,
      type: inode.type ?? "",
    })),
    faults: inodes.filter(({ isSealed }) => !isSealed)
      .map(({ number }) => `inode ${number} has a wrong checksum`),
  };
}

async function decodeNode({ survey, block, bytes, use }: Specimen): Promise<Decoded> {
  const view = viewOf(bytes);
  const { nodes, fault } = await mapOf(survey, await survey.inode(use.owner!));
  const level = nodes.find((node) => node.block === block)?.level ?? 0;
  const faults = fault === undefined ? [] : [`inode ${use.owner}: ${fault}`];
  if (use.kind === "indirect block") {
    const fields = { points_at: level === 0 ? "data" : "indirect blocks" };
    return { fields, records: pointerRecords(pointersIn(view)), faults };
  }
  const records = extentsIn(view, level === 0).map((entry): Fields => ({
    position: entry.logical,
    block: entry.start,
    ...level === 0 && { count: entry.count, state: entry.unwritten ? "unwritten" : "" },
  }));
  return { fields: plainFields(new ExtentHeader(view)), records, faults };
}
