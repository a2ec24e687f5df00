/** An inode's extended attributes: those in its slot, and the block that it may share. @module */

import { roundUp } from "../../../base/bytes.ts";
import { quoteName } from "../../../base/escape.ts";
import { viewOf } from "../../../base/layout.ts";
import { INODE_FLAG, XATTR_MAGIC, XattrEntry, XattrHeader } from "../structures.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { INLINE_TAIL, XATTR_HEADER_BYTES, xattrBlockChecksum } from "../xattr.ts";
import { compareXattrs, packXattrs, unpackXattrs, type Xattr, xattrBytes } from "../xattr-list.ts";
import type { Report } from "./findings.ts";
import type { Round } from "./round.ts";

const ENTRY_BYTES = 16;
const MAX_VALUE_BYTES = 16 * 1024 * 1024;

/** The attributes that an inode keeps, and what they add to the space that it takes. */
export interface Attributes {
  readonly list: readonly Xattr[];
  readonly chargedBytes: number;
}

/** Checks an inode's attributes, and claims their block. */
export async function checkAttributes(
  round: Round,
  inode: SurveyedInode,
  report: Report,
): Promise<Attributes> {
  const list = checkSlot(round, inode, report);
  if (inode.attributeBlock !== 0) list.push(...await checkBlock(round, inode, report));
  const clusterBytes = round.geometry.blockBytes * round.geometry.blocksPerCluster;
  let chargedBytes = inode.attributeBlock === 0 ? 0 : clusterBytes;
  for (const { outside } of list) chargedBytes += roundUp(outside?.lengthBytes ?? 0, clusterBytes);
  return { list, chargedBytes };
}

/** Makes each attribute block count the inodes that share it. */
export async function checkSharedAttributes(round: Round): Promise<void> {
  const { geometry, survey } = round;
  for (const [block, { recorded, counted }] of round.attributeBlocks) {
    if (recorded === counted) continue;
    round.findings.add(
      `the attributes in block ${block} count ${recorded} owners, but have ${counted}`,
      "set the count",
    );
    const bytes = await survey.read(block, "attributes");
    const header = new XattrHeader(viewOf(bytes));
    header.h_refcount = counted;
    if (geometry.checksums) header.h_checksum = xattrBlockChecksum(geometry, block, header.view);
    await round.write(block, bytes, "attributes");
  }
}

function checkSlot(round: Round, inode: SurveyedInode, report: Report): Xattr[] {
  const area = inode.attributeArea;
  let { kept, fault } = area ? judgeList(round, area, 0) : { kept: [], fault: undefined };
  if (inode.has(INODE_FLAG.inlineData) && kept.every((x) => compareXattrs(x, INLINE_TAIL) !== 0)) {
    fault ??= `lack "system.data", which inline data needs`;
    kept = [INLINE_TAIL, ...kept];
  }
  const room = inode.attributeRoom;
  if (fault === undefined || room === undefined) return kept;
  report(`the attributes in its slot ${fault}`, "keep those that are sound");
  const packed = new Uint8Array(room.length - 4);
  let left = packed.length - 4;
  kept = kept.filter((xattr) => (left -= xattrBytes(xattr)) >= 0);
  packXattrs(kept, packed, 0);
  viewOf(room).setUint32(0, kept.length > 0 ? XATTR_MAGIC : 0, true);
  room.set(packed, 4);
  return inode.ownAttributes;
}

async function checkBlock(round: Round, inode: SurveyedInode, report: Report): Promise<Xattr[]> {
  const { geometry, claims, attributeBlocks } = round;
  const block = inode.attributeBlock;
  const run = { start: block, count: 1 };
  const detach = (fault: string, kept: Xattr[] = []): Xattr[] => {
    report(
      `its attributes in block ${block} ${fault}`,
      kept.length > 0 ? "write them anew" : "drop them",
    );
    if (kept.length > 0) round.plan.attributes.set(inode.number, kept);
    inode.attributeBlock = 0;
    return kept;
  };
  if (!geometry.contains(block)) return detach("are outside the volume");
  const bytes = await round.survey.read(block, "attributes");
  const header = new XattrHeader(viewOf(bytes));
  if (header.h_magic !== XATTR_MAGIC) return detach("have a wrong magic number");
  const { kept, fault } = judgeList(round, bytes, XATTR_HEADER_BYTES);
  if (fault !== undefined) return detach(fault, kept);
  if (header.h_blocks !== 1) return detach(`claim ${header.h_blocks} blocks, not 1`, kept);
  if (
    geometry.checksums && header.h_checksum !== xattrBlockChecksum(geometry, block, header.view)
  ) {
    return detach("have a wrong checksum", kept);
  }
  const owners = attributeBlocks.get(block) ?? { recorded: header.h_refcount, counted: 0 };
  if (owners.counted === 0 && claims.used.overlaps(run)) {
    return detach("lie in a block that has another use", kept);
  }
  round.needFeature("ext_attr", inode.number);
  claims.addOwned(run);
  owners.counted++;
  attributeBlocks.set(block, owners);
  return kept;
}

/** The sound attributes of a list whose entries start at `at`, and its first fault. */
function judgeList(round: Round, area: Uint8Array, at: number): { kept: Xattr[]; fault?: string } {
  const { geometry } = round;
  const list = unpackXattrs(area, at);
  if (list === undefined) return { kept: [], fault: "overrun their space" };
  const kept: Xattr[] = [];
  const taken = new Uint8Array(area.length);
  let fault: string | undefined;
  for (const xattr of list) {
    const { name, value, outside } = xattr;
    const entry = new XattrEntry(viewOf(area), name.byteOffset - area.byteOffset - ENTRY_BYTES);
    const [from, end] = [entry.e_value_offs, entry.e_value_offs + roundUp(value.length, 4)];
    const isPlaced = outside
      ? geometry.has("ea_inode") && outside.inode >= geometry.firstInode &&
        outside.inode <= geometry.inodeCount && outside.lengthBytes <= MAX_VALUE_BYTES
      : from <= area.length && end <= area.length && !taken.subarray(from, end).includes(1);
    if (at > 0 && xattr.index === 0) {
      fault ??= `have no prefix for the name ${quoteName(name)}`;
      continue;
    }
    if (!isPlaced) {
      fault ??= `have the value of ${quoteName(name)} where it cannot be`;
      continue;
    }
    taken.fill(1, from, end);
    kept.push(xattr);
    // In a slot a hash is optional, and that of a name beyond ASCII depends on the writer's machine.
    const isHashed = !outside && (at > 0 || entry.e_hash !== 0) &&
      name.every((byte) => byte < 0x80);
    if (!isHashed) continue;
    const padded = { ...xattr, value: area.subarray(from, end) };
    const hash = packXattrs([padded], new Uint8Array(xattrBytes(padded)), 0) >>> 0;
    if (entry.e_hash !== hash) fault ??= `have a wrong hash for ${quoteName(name)}`;
  }
  return { kept, fault };
}
