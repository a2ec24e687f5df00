/** The first pass: the fields of the superblock that its geometry does not depend on. @module */

import { type Feature, setFeature } from "../features.ts";
import { EXTRA_INODE_BYTES } from "../inode-table.ts";
import { EXT_MAGIC, OLD_INODE_BYTES, STATE, type Superblock } from "../structures.ts";
import type { FoundSuperblock } from "../survey/superblock.ts";
import type { Round } from "./round.ts";

const CHECKSUM_TYPE_CRC32C = 1;
const MAX_LOG_GROUPS_PER_FLEX = 31;

type NumberField = {
  [F in keyof Superblock]: Superblock[F] extends number ? F : never;
}[keyof Superblock];

/** A feature, and another without which, or with which, it makes no sense. */
const FEATURE_RULES: readonly [Feature, "without" | "with", Feature][] = [
  ["uninit_bg", "with", "metadata_csum"],
  ["metadata_csum_seed", "without", "metadata_csum"],
  ["resize_inode", "with", "meta_bg"],
  ["orphan_present", "without", "orphan_file"],
  ["needs_recovery", "without", "has_journal"],
];

/** Checks the superblock that was found, and mends the copy that the round goes by. */
export function checkSuperblock(round: Round, { group, fault }: FoundSuperblock): void {
  const { findings, geometry, geometry: { superblock, inodeBytes } } = round;
  const where = `the superblock in block ${geometry.superblockBlock}`;
  if (fault !== undefined) {
    findings.add(fault, group === 0 ? "set it right" : `use the backup in group ${group}`);
    Object.assign(superblock, { s_magic: EXT_MAGIC, s_block_group_nr: 0 });
  }
  if (superblock.s_state & STATE.errors) {
    findings.add(`${where} is marked as having errors`, "clear the mark");
  }

  const expect = (field: Exclude<NumberField, "at">, isRight: boolean, value: number): void => {
    if (isRight) return;
    findings.add(`${where}: ${field} cannot be ${superblock[field]}`, `set it to ${value}`);
    superblock[field] = value;
  };
  const expectEqual = (field: Exclude<NumberField, "at">, value: number): void =>
    expect(field, superblock[field] === value, value);
  expectEqual("s_clusters_per_group", geometry.blocksPerGroup / geometry.blocksPerCluster);
  if (!geometry.has("bigalloc")) expectEqual("s_log_cluster_size", superblock.s_log_block_size);
  if (geometry.checksums) expectEqual("s_checksum_type", CHECKSUM_TYPE_CRC32C);
  const reservedHigh = (): number => geometry.wide ? superblock.s_r_blocks_count_hi * 2 ** 32 : 0;
  expect("s_r_blocks_count_hi", reservedHigh() <= geometry.blockCount / 2, 0);
  const reserved = reservedHigh() + superblock.s_r_blocks_count_lo;
  expect("s_r_blocks_count_lo", reserved <= geometry.blockCount / 2, 0);
  const descriptorBytes = superblock.s_desc_size;
  expect(
    "s_desc_size",
    descriptorBytes <= 1024 && (descriptorBytes & descriptorBytes - 1) === 0,
    0,
  );
  expect("s_log_groups_per_flex", superblock.s_log_groups_per_flex <= MAX_LOG_GROUPS_PER_FLEX, 4);
  for (const field of ["s_min_extra_isize", "s_want_extra_isize"] as const) {
    const room = inodeBytes - OLD_INODE_BYTES;
    const isRight = room === 0 || superblock[field] <= room && superblock[field] % 4 === 0;
    expect(field, isRight, EXTRA_INODE_BYTES);
  }

  for (const [feature, relation, other] of FEATURE_RULES) {
    if (!geometry.has(feature) || geometry.has(other) !== (relation === "with")) continue;
    findings.add(`${where} has ${feature} ${relation} ${other}`, `turn ${feature} off`);
    setFeature(superblock, feature, false);
  }
  if (geometry.wide && !geometry.has("extent")) {
    findings.add(`${where} has 64bit without extent`, "turn extent on");
    setFeature(superblock, "extent");
  }
  if (!geometry.has("orphan_file")) expectEqual("s_orphan_file_inum", 0);
  if (!geometry.has("resize_inode")) expectEqual("s_reserved_gdt_blocks", 0);
  const { s_feature_compat: a, s_feature_incompat: b, s_feature_ro_compat: c } = superblock;
  if (superblock.s_rev_level === 0 && (a | b | c) !== 0) {
    findings.add(`${where} has features, which revision 0 cannot`, "make it revision 1");
    round.leaveRevisionZero();
  }
}
