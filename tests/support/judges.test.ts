/** A judge that cannot fail proves nothing, so each is shown a fault here. @module */

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  assertE2fsckClean,
  assertSameTree,
  debugfs,
  e2fsck,
  loadImage,
  loopMount,
  makeTree,
  mke2fs,
  run,
  snapshotTree,
  tempDir,
  testWith,
  unmet,
} from "./mod.ts";

testWith(
  ["mke2fs", "e2fsck", "debugfs"],
  "a complaint fails even when e2fsck exits 0",
  async () => {
    await using image = await mke2fs();
    await assertE2fsckClean(await loadImage(image));
    await assertRejects(() => debugfs(image, "stat /missing"), Error, "not found");
    await debugfs(image, "ssv free_blocks_count 7", { write: true });
    assertEquals((await e2fsck(image)).code, 0);
    await assertRejects(() => assertE2fsckClean(image), Error, "Free blocks count wrong");
  },
);

testWith(["mke2fs", "loop"], "the kernel shows the tree that mke2fs was given", async () => {
  await using tree = await tempDir();
  makeTree(tree.path);
  await using image = await mke2fs({ from: tree.path });
  await using mounted = await loopMount(image);
  assertSameTree(mounted.path, tree.path, { wholeSeconds: true });
});

testWith("unix", "comparing trees notices each kind of difference", async () => {
  await using tree = await tempDir();
  makeTree(tree.path, { files: 0 });
  const changes = {
    "nothing: contents": () => Deno.writeTextFileSync(tree.join("nothing"), "x"),
    "nothing: mode": () => Deno.chmodSync(tree.join("nothing"), 0o400),
    "empty: mtimeMs": () => Deno.utimeSync(tree.join("empty"), 1, 1),
    "large: hardLinkTo": () => Deno.removeSync(tree.join("a/b/large again")),
    "dangling: missing": () => Deno.removeSync(tree.join("dangling")),
    "new: should not be there": () => Deno.mkdirSync(tree.join("new")),
  };
  for (const [message, change] of Object.entries(changes)) {
    const before = snapshotTree(tree.path);
    change();
    assertThrows(() => assertSameTree(tree.path, before), Error, message);
  }
});

testWith("sleep", "a missing tool has a reason, and a program that hangs is ended", async () => {
  assertEquals(unmet(["sleep", "no-such-tool"]), "needs no-such-tool");
  await assertRejects(() => run("sleep", ["60"], { timeoutMs: 10 }), Error, "did not end");
});
