/** Small volumes from mke2fs that have one of every structure, to be damaged. @module */

import { Random } from "../../../../src/base/random.ts";
import type { MemoryDevice } from "../../../../src/device/memory.ts";
import {
  debugfs,
  e2fsck,
  loadImage,
  mke2fs,
  type Mke2fsOptions,
  type TempDir,
  tempDir,
} from "../../../support/mod.ts";

export const TOOLS = ["mke2fs", "e2fsck", "debugfs"];

const GROUPS = ["-g", "1024"];

/** Between them, every feature that the driver writes. */
export const VARIANTS: Record<string, Mke2fsOptions> = {
  "ext2": { type: "ext2", args: GROUPS },
  "ext3, 128-byte inodes": { type: "ext3", inodeBytes: 128, args: ["-g", "2048"] },
  "ext4": { args: GROUPS },
  "ext4, one group of 4 KiB blocks": { blockBytes: 4096, size: "12M" },
  "ext4, inline_data, orphan_file": {
    features: ["inline_data", "orphan_file", "metadata_csum_seed", "large_dir"],
    args: GROUPS,
  },
  "ext4, uninit_bg, meta_bg, no journal": {
    features: [
      "^metadata_csum",
      "uninit_bg",
      "meta_bg",
      "^resize_inode",
      "^has_journal",
      "^flex_bg",
    ],
    args: ["-g", "256"],
  },
};

async function fillTree(dir: TempDir) {
  const random = new Random(1);
  for (const path of ["a/b/c", "d/e", "empty", "many"]) {
    await Deno.mkdir(dir.join(path), { recursive: true });
  }
  const sizes = {
    "a/tiny": 20,
    "a/small": 100,
    "a/b/one": 1024,
    "a/b/c/some": 5000,
    "d/none": 0,
    "d/e/more": 30_000,
    big: 300_000,
  };
  for (const [path, size] of Object.entries(sizes)) {
    await Deno.writeFile(dir.join(path), random.bytes(size));
  }
  for (let i = 0; i < 48; i++) {
    await Deno.writeFile(dir.join("many", `${i}-`.padEnd(90, "x")), random.bytes(i % 4 ? 0 : 70));
  }
  using sparse = await Deno.create(dir.join("sparse"));
  for (let i = 0; i < 9; i++) {
    await sparse.seek(i * 40_960, Deno.SeekMode.Start);
    await sparse.write(random.bytes(4096));
  }
  await Deno.link(dir.join("a/small"), dir.join("d/again"));
  await Deno.symlink("a/tiny", dir.join("short"));
  await Deno.symlink("a/b/../".repeat(30), dir.join("long"));
}

/** A sound volume of 4 MiB, unless the options say otherwise. */
export async function sample(options: Mke2fsOptions): Promise<MemoryDevice> {
  await using tree = await tempDir();
  await fillTree(tree);
  // With the same identity and hashes every time, a seed always means the same damage.
  const id = "01234567-89ab-cdef-0123-456789abcdef";
  const growth = options.features?.includes("^resize_inode") ? "" : ",resize=64M";
  const args = ["-U", id, "-E", `hash_seed=${id}${growth}`, ...options.args ?? []];
  await using image = await mke2fs({ size: "4M", inodes: 128, from: tree.path, ...options, args });
  await debugfs(image, [
    "mknod pipe p",
    "mknod tty c 5 0",
    "ea_set a/b/one user.note short",
    `ea_set a/b/c/some user.long ${"v".repeat(300)}`,
    `ea_set d user.long ${"w".repeat(200)}`,
  ], { write: true });
  await e2fsck(image, ["-fyD"]); // Only this gives directories an index.
  return await loadImage(image);
}
