import { assertEquals, assertMatch } from "@std/assert";
import {
  assertE2fsckClean,
  debugfs,
  mke2fs,
  sfs,
  sfsOk,
  tempImage,
  testWith,
} from "../support/mod.ts";

testWith(
  ["mke2fs", "debugfs", "e2fsck"],
  "sfs fsck reports, summarises and repairs, with e2fsck's exit codes",
  async () => {
    await using image = await mke2fs({ size: "4M" });
    const files = Array.from(
      { length: 20 },
      (_, i) => [`mknod p${i} p`, `sif p${i} links_count 5`],
    );
    await debugfs(image, files.flat(), { write: true });
    const before = await Deno.readFile(image.path);

    const checked = await sfs(["fsck", image.path]);
    assertEquals(checked.code, 4);
    assertMatch(
      checked.stdout,
      /^(fault: inode \d+.*: it counts 5 links, but has 1; .*\n){5} {2}and 15 more like that\n.*: 20 faults; run it again with --repair\n$/,
    );
    assertEquals((await Deno.readFile(image.path)).toHex() === before.toHex(), true);

    const repaired = await sfs(["fsck", image.path, "--repair", "--json"]);
    const { type, problems } = JSON.parse(repaired.stdout);
    assertEquals([repaired.code, type, problems.filter(({ repaired }) => repaired).length], [
      1,
      "ext4",
      20,
    ]);
    await assertE2fsckClean(image);
    assertMatch(
      await sfsOk(["fsck", image.path]),
      /: ext4, 31\/1024 inodes, \d+\/4096 blocks: clean\n$/,
    );
  },
);

Deno.test("sfs fsck knows a course layout, and exits 8 or 16 when it cannot check", async () => {
  await using image = await tempImage((path) => sfsOk(["mkfs", path, "-t", "sfs", "--size", "1M"]));
  assertMatch(await sfsOk(["fsck", image.path]), /: sfs, .*: clean\n$/);
  const missing = await sfs(["fsck", image.dir.join("none.img")]);
  assertEquals([missing.code, missing.stdout], [8, ""]);
  assertMatch(missing.stderr, /^sfs fsck: .*none\.img/);
  assertEquals((await sfs(["fsck", "--fix"])).code, 16);
});
