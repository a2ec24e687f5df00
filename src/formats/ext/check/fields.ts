/** The fields and flags of an inode that can be judged without reading anything else. @module */

import { EXTRA_INODE_BYTES } from "../inode-table.ts";
import { INODE_FLAG, OLD_INODE_BYTES } from "../structures.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { isExtentRoot } from "../survey/map.ts";
import type { Xattr } from "../xattr-list.ts";
import type { Report } from "./findings.ts";
import type { Round } from "./round.ts";

/** The index of the attribute that says how a file is encrypted. */
const ENCRYPTION_INDEX = 9;
/** The value of `s_creator_os` under which `i_osd2` holds other fields. */
const HURD = 1;

/** Whether `i_extra_isize` leaves the fixed fields within the slot. */
export function hasSoundExtraSize({ fieldBytes, geometry }: SurveyedInode): boolean {
  return fieldBytes <= geometry.inodeBytes && fieldBytes % 4 === 0;
}

/** Checks plain fields, and the two flags that say what `i_block` holds. */
export function checkFields(round: Round, inode: SurveyedInode, report: Report): void {
  const { geometry } = round;
  if (!hasSoundExtraSize(inode)) {
    report(`i_extra_isize cannot be ${inode.i_extra_isize}`, `set it to ${EXTRA_INODE_BYTES}`);
    inode.i_extra_isize = Math.min(EXTRA_INODE_BYTES, geometry.inodeBytes - OLD_INODE_BYTES);
  }
  const isHurd = geometry.superblock.s_creator_os === HURD;
  const mayBeSet = {
    i_dtime: round.orphans.has(inode.number),
    i_obso_faddr: false,
    l_i_blocks_high: geometry.hugeFiles || isHurd,
    l_i_file_acl_high: geometry.wide || isHurd,
  };
  for (
    const field of ["i_dtime", "i_obso_faddr", "l_i_blocks_high", "l_i_file_acl_high"] as const
  ) {
    if (inode[field] === 0 || mayBeSet[field]) continue;
    report(`${field} is ${inode[field]}, not 0`, "clear it");
    inode[field] = 0;
  }

  const hasTail = inode.inlineTail !== undefined;
  const hasTree = isExtentRoot(inode.i_block);
  if (inode.has(INODE_FLAG.inlineData) && !hasTail) {
    if (
      !geometry.has("inline_data") || hasTree || !inode.attributeRoom ||
      inode.i_blocks_lo > 0 && inode.attributeBlock === 0
    ) {
      report("it is flagged as holding its data itself, but does not", "clear the flag");
      inode.setFlag(INODE_FLAG.inlineData, false);
    }
  } else if (hasTail && !inode.has(INODE_FLAG.inlineData) && inode.i_blocks_lo === 0 && !hasTree) {
    if (geometry.has("inline_data") && inode.size > 0 && inode.type !== "symlink") {
      report("it holds its data itself, but is not flagged so", "set the flag");
      inode.setFlag(INODE_FLAG.inlineData, true);
    }
  }
  if (inode.has(INODE_FLAG.inlineData)) round.needFeature("inline_data", inode.number);
  else if (hasTree && inode.hasBlockMap && !inode.has(INODE_FLAG.extents)) {
    report("it has an extent tree, but is not flagged so", "set the flag");
    inode.setFlag(INODE_FLAG.extents, true);
  } else if (inode.has(INODE_FLAG.extents) && !hasTree && !geometry.has("extent")) {
    report("it is flagged as having an extent tree, but has none", "clear the flag");
    inode.setFlag(INODE_FLAG.extents, false);
  }
}

/** Clears each flag that the inode's type, its attributes or the volume's features rule out. */
export function checkFlags(
  round: Round,
  inode: SurveyedInode,
  attributes: readonly Xattr[],
  report: Report,
): void {
  const { geometry } = round;
  const { type } = inode;
  const allow = (flag: keyof typeof INODE_FLAG, isAllowed: () => boolean): void => {
    if (!inode.has(INODE_FLAG[flag]) || isAllowed()) return;
    report(
      `this ${type} cannot have the flag "${flag}" (0x${INODE_FLAG[flag].toString(16)})`,
      "clear it",
    );
    inode.setFlag(INODE_FLAG[flag], false);
    if (flag === "indexed" && type === "directory") round.plan.directories.add(inode.number);
  };
  if ((inode.i_flags & ~INODE_FLAG.extents) !== 0) {
    const hasContents = type === "file" || type === "directory";
    allow("inlineData", () => hasContents || type === "symlink");
    allow("immutable", () => hasContents);
    allow("appendOnly", () => hasContents);
    allow("indexed", () => type === "directory" && geometry.has("dir_index") && inode.hasBlockMap);
    allow("imagic", () => geometry.has("imagic_inodes"));
    allow("casefold", () => type === "directory" && geometry.has("casefold"));
    allow("attributeValue", () => type === "file" && geometry.has("ea_inode"));
    allow("verity", () => type === "file" && geometry.has("verity"));
    allow("encrypted", () => attributes.some(({ index }) => index === ENCRYPTION_INDEX));
  }
  allow("extents", () => inode.hasBlockMap);
  if (inode.has(INODE_FLAG.extents)) round.needFeature("extent", inode.number);
  if (inode.has(INODE_FLAG.encrypted)) round.needFeature("encrypt", inode.number);
}
