/** The feature flags of a superblock, by the names that mke2fs uses, and what we do with each. @module */

import { SfsError } from "../../base/errors.ts";
import type { FormatType } from "../types.ts";
import type { Superblock } from "./structures.ts";

type Support = "write" | "read" | "refuse";

const COMPAT = "s_feature_compat";
const INCOMPAT = "s_feature_incompat";
const RO_COMPAT = "s_feature_ro_compat";

/** What a flag that is not in the table means, by the word that it is in. */
const UNKNOWN = { [COMPAT]: "write", [INCOMPAT]: "refuse", [RO_COMPAT]: "read" } as const;

type Word = keyof typeof UNKNOWN;

const FEATURES = {
  dir_prealloc: [COMPAT, 0x1, "write"],
  imagic_inodes: [COMPAT, 0x2, "write"],
  has_journal: [COMPAT, 0x4, "write"],
  ext_attr: [COMPAT, 0x8, "write"],
  resize_inode: [COMPAT, 0x10, "write"],
  dir_index: [COMPAT, 0x20, "write"],
  sparse_super2: [COMPAT, 0x200, "write"],
  fast_commit: [COMPAT, 0x400, "write"],
  stable_inodes: [COMPAT, 0x800, "write"],
  orphan_file: [COMPAT, 0x1000, "write"],
  compression: [INCOMPAT, 0x1, "refuse"],
  filetype: [INCOMPAT, 0x2, "write"],
  needs_recovery: [INCOMPAT, 0x4, "write"],
  journal_dev: [INCOMPAT, 0x8, "refuse"],
  meta_bg: [INCOMPAT, 0x10, "write"],
  extent: [INCOMPAT, 0x40, "write"],
  "64bit": [INCOMPAT, 0x80, "write"],
  mmp: [INCOMPAT, 0x100, "refuse"],
  flex_bg: [INCOMPAT, 0x200, "write"],
  ea_inode: [INCOMPAT, 0x400, "read"],
  dirdata: [INCOMPAT, 0x1000, "refuse"],
  metadata_csum_seed: [INCOMPAT, 0x2000, "write"],
  large_dir: [INCOMPAT, 0x4000, "write"],
  inline_data: [INCOMPAT, 0x8000, "write"],
  encrypt: [INCOMPAT, 0x10000, "write"], // All but the encrypted files themselves.
  casefold: [INCOMPAT, 0x20000, "read"],
  sparse_super: [RO_COMPAT, 0x1, "write"],
  large_file: [RO_COMPAT, 0x2, "write"],
  huge_file: [RO_COMPAT, 0x8, "write"],
  uninit_bg: [RO_COMPAT, 0x10, "write"],
  dir_nlink: [RO_COMPAT, 0x20, "write"],
  extra_isize: [RO_COMPAT, 0x40, "write"],
  snapshot: [RO_COMPAT, 0x80, "read"],
  quota: [RO_COMPAT, 0x100, "read"],
  bigalloc: [RO_COMPAT, 0x200, "read"],
  metadata_csum: [RO_COMPAT, 0x400, "write"],
  replica: [RO_COMPAT, 0x800, "read"],
  "read-only": [RO_COMPAT, 0x1000, "read"],
  project: [RO_COMPAT, 0x2000, "read"],
  shared_blocks: [RO_COMPAT, 0x4000, "read"],
  verity: [RO_COMPAT, 0x8000, "read"],
  orphan_present: [RO_COMPAT, 0x10000, "write"],
} as const satisfies Record<string, readonly [Word, number, Support]>;

/** The name of a feature. */
export type Feature = keyof typeof FEATURES;

const EXT4_FEATURES: readonly Feature[] = [
  "extent",
  "64bit",
  "flex_bg",
  "huge_file",
  "uninit_bg",
  "metadata_csum",
  "inline_data",
];

export function hasFeature(superblock: Superblock, feature: Feature): boolean {
  const [word, bit] = FEATURES[feature];
  return (superblock[word] & bit) !== 0;
}

export function setFeature(superblock: Superblock, feature: Feature, on = true): void {
  const [word, bit] = FEATURES[feature];
  superblock[word] = on ? superblock[word] | bit : superblock[word] & ~bit;
}

/** Every flag that is set, unknown ones too, with how far we support it. */
export function featuresOf(superblock: Superblock): { name: string; support: Support }[] {
  const known = Object.entries(FEATURES);
  const features: { name: string; support: Support }[] = [];
  for (const word of [COMPAT, INCOMPAT, RO_COMPAT] as const) {
    for (let bit = 1; bit <= superblock[word]; bit *= 2) {
      if ((superblock[word] & bit) === 0) continue;
      const entry = known.find(([, feature]) => feature[0] === word && feature[1] === bit);
      const name = entry?.[0] ?? `${word.slice("s_feature_".length)} 0x${bit.toString(16)}`;
      features.push({ name, support: entry?.[1][2] ?? UNKNOWN[word] });
    }
  }
  return features;
}

/** Refuses a volume that we cannot read. Of one that we can only read, it gives the reason. */
export function checkFeatures(superblock: Superblock): string | undefined {
  const features = featuresOf(superblock);
  const named = (level: Support): string =>
    features.filter(({ support }) => support === level).map(({ name }) => name).join(", ");
  if (named("refuse") !== "") {
    throw new SfsError(
      "ENOTSUP",
      `the volume uses a feature that sfs does not support: ${named("refuse")}; ` +
        `mount it with Linux, or turn the feature off with tune2fs`,
    );
  }
  return named("read") === "" ? undefined : `sfs can read but not write ${named("read")}`;
}

/** The name that Linux's tools would give the volume. */
export function typeOf(superblock: Superblock): FormatType {
  if (EXT4_FEATURES.some((feature) => hasFeature(superblock, feature))) return "ext4";
  return hasFeature(superblock, "has_journal") ? "ext3" : "ext2";
}
