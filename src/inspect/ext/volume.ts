/** The superblock and the groups of an ext volume, and what is wrong with them. @module */

import { viewOf } from "../../base/layout.ts";
import { Bitmap } from "../../formats/bitmap.ts";
import type { Descriptor, Unit } from "../../formats/ext/descriptor.ts";
import { featuresOf, typeOf } from "../../formats/ext/features.ts";
import type { Geometry } from "../../formats/ext/geometry.ts";
import { STATE } from "../../formats/ext/structures.ts";
import type { Survey } from "../../formats/ext/survey/survey.ts";
import { plainFields } from "../decoding.ts";
import type { GroupReport, VolumeReport } from "../types.ts";

const UNITS: readonly Unit[] = ["block", "inode"];

/** Describes a volume, adding to the faults that are known. */
export async function describeVolume(survey: Survey, faults: string[]): Promise<VolumeReport> {
  const { geometry, descriptors, geometry: { superblock, blockBytes } } = survey;
  const groups = descriptors.map(describeGroup);
  const state = stateOf(geometry);
  for (const descriptor of descriptors) {
    const own = descriptorFaults(descriptor);
    faults.push(...own);
    // Until the journal is replayed, a bitmap and its descriptor may be of different ages.
    if (own.length > 0 || state === "needs recovery") continue;
    for (const unit of UNITS) {
      const bytes = await survey.bitmap(descriptor, unit);
      if (bytes) faults.push(...bitmapFaults(descriptor, unit, bytes));
    }
  }
  const fields = plainFields(superblock);
  const sum = (count: "freeBlocks" | "freeInodes"): number =>
    groups.reduce((total, group) => total + group[count], 0);
  return {
    type: typeOf(superblock),
    label: String(fields.s_volume_name),
    uuid: String(fields.s_uuid),
    blockBytes,
    usage: {
      blocks: geometry.blockCount,
      freeBlocks: sum("freeBlocks"),
      inodes: geometry.inodeCount,
      freeInodes: sum("freeInodes"),
    },
    state,
    features: featuresOf(superblock).map(({ name }) => name),
    superblock: fields,
    groups,
    faults,
  };
}

function stateOf(geometry: Geometry): VolumeReport["state"] {
  const { s_state: state } = geometry.superblock;
  if (geometry.has("needs_recovery")) return "needs recovery";
  if (state & STATE.errors) return "marked as damaged";
  return state & STATE.clean ? "clean" : "not closed cleanly";
}

function describeGroup(descriptor: Descriptor): GroupReport {
  const { geometry, group, blockBitmap, inodeBitmap, freeInodes, directories } = descriptor;
  const blocks = geometry.blocksOf(group);
  const head = group === 0 ? geometry.superblockBlock : blocks.start;
  return {
    group,
    ...blocks,
    superblock: geometry.hasSuperblock(group) ? head : undefined,
    blockBitmap,
    inodeBitmap,
    inodeTable: { start: descriptor.inodeTable, count: geometry.inodeTableBlocks },
    freeBlocks: descriptor.freeBlocks * geometry.blocksPerCluster,
    freeInodes,
    directories,
    uninitialised: UNITS.filter((unit) => descriptor.isUninitialised(unit)),
  };
}

/** What is wrong with a descriptor, seen by itself. */
export function descriptorFaults({ geometry, group, isSealed, tables }: Descriptor): string[] {
  const outside = tables.find(({ start, count }) => !geometry.contains(start, count));
  return [
    ...isSealed ? [] : ["has a wrong checksum"],
    ...outside ? [`puts a table at block ${outside.start}, where none can be`] : [],
  ].map((fault) => `the descriptor of group ${group} ${fault}`);
}

/** Where a bitmap and its descriptor disagree. */
export function bitmapFaults(descriptor: Descriptor, unit: Unit, bytes: Uint8Array): string[] {
  const { geometry, group } = descriptor;
  const [bits, free] = unit === "block"
    ? [Math.ceil(geometry.blocksOf(group).count / geometry.blocksPerCluster), descriptor.freeBlocks]
    : [geometry.inodesPerGroup, descriptor.freeInodes];
  const clear = new Bitmap(viewOf(bytes)).countClear(bits);
  const where = `the ${unit} bitmap of group ${group}, in block ${descriptor[`${unit}Bitmap`]},`;
  return [
    ...descriptor.vouchesFor(unit, viewOf(bytes)) ? [] : ["has a wrong checksum"],
    ...clear === free ? [] : [`has ${clear} bits clear, but the descriptor counts ${free}`],
  ].map((fault) => `${where} ${fault}`);
}
