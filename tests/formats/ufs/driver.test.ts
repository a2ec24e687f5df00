import { assertEquals } from "@std/assert";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { mkfs, recognise } from "../../../src/formats/registry.ts";
import { drawUfs, ufsImageBytes } from "../../../src/formats/ufs/driver.ts";
import { openVolume } from "../../../src/volume/open.ts";
import { assertFails } from "../../support/mod.ts";
import {
  assertClean,
  BLOCK,
  bytesAt,
  setWords,
  text,
  ufsImage,
  wordsAt,
} from "../course/support.ts";

const unused = (count: number) => new Array(count).fill(-1);
const entry = (name: number, inode: number) => [name, 0, 0, 0, 0, 0, 0, inode];

Deno.test("a fresh ufs image is the course's bytes", async () => {
  const device = await ufsImage();
  assertEquals(device.sizeBytes, 36 * BLOCK);
  assertEquals(wordsAt(device, 0, 11), [1, 1, 2, 1, 3, 1, 4, 32, 32, 32, 0]);
  assertEquals([...bytesAt(device, 1 * BLOCK, 5)], [0, 0, 0, 0x80, 0]);
  assertEquals([...bytesAt(device, 2 * BLOCK, 5)], [0, 0, 0, 0x80, 0]);
  assertEquals(wordsAt(device, 3 * BLOCK, 32), [0, 64, 4, ...unused(29)]);
  const free = Array.from({ length: 126 }, () => entry(0, -1)).flat();
  assertEquals(wordsAt(device, 4 * BLOCK, 1024), [...entry(0x2e, 0), ...entry(0x2e2e, 0), ...free]);
});

Deno.test("ufs regions grow with their counts, which are at least 32", async () => {
  const superblock = async (inodes: number, data: number) =>
    wordsAt(await ufsImage(inodes, data), 0, 10);
  assertEquals(await superblock(33, 32_768), [1, 1, 2, 1, 3, 2, 5, 32_768, 33, 32_768]);
  assertEquals(await superblock(32_769, 32_769), [1, 2, 3, 2, 5, 1025, 1030, ...[
    32_769,
    32_769,
    32_769,
  ]]);
  await assertFails(() => ufsImageBytes({ inodes: 31 }), "EINVAL", "at least 32 inodes");
  await assertFails(() => ufsImageBytes({ dataBlocks: 0 }), "EINVAL", "at least 32 data blocks");
  await assertFails(mkfs(new MemoryDevice(35 * BLOCK), { type: "ufs" }), "ENOSPC", "147456 bytes");
});

Deno.test("the drawing has a letter for each block", () => {
  const lines = drawUfs(ufsImageBytes({ inodes: 64 }), 64).split("\n");
  assertEquals(lines[0], "37 blocks: 64 inodes, 32 data blocks");
  assertEquals(lines.at(-1), `SidII${"D".repeat(32)}`);
});

Deno.test("a ufs file has holes, an empty one no block, and a directory no free tail", async () => {
  const device = await ufsImage();
  {
    await using volume = await openVolume(device);
    for (const name of ["a", "b", "c", "d"]) await volume.writeFile(name, "");
    await using file = await volume.open("c", { write: true });
    await file.write(2 * BLOCK, text("x"));
    await volume.unlink("b");
    await volume.unlink("d");
  }
  assertEquals([...bytesAt(device, 1 * BLOCK, 4)], [0, 0, 0, 0b1101_0000]);
  assertEquals(wordsAt(device, 3 * BLOCK, 2), [0, 5 * 32]);
  assertEquals(wordsAt(device, 3 * BLOCK + 128, 32), [1, 0, ...unused(30)]);
  assertEquals(wordsAt(device, 3 * BLOCK + 384, 32), [1, 2 * BLOCK + 1, -1, -1, 5, ...unused(27)]);
  assertEquals(wordsAt(device, 4 * BLOCK + 64, 32), [
    ...entry(0x61, 1),
    ...entry(0, -1),
    ...entry(0x63, 3),
    ...entry(0, -1),
  ]);
});

Deno.test("an older ufs image, with garbage in free inodes and after names, is sound", async () => {
  const device = await ufsImage();
  setWords(device, 32, 0, 0);
  device.writeNow(3 * BLOCK + 128, new Uint8Array(BLOCK - 128).fill(0xa5));
  device.writeNow(4 * BLOCK + 2, text("junk"));
  device.writeNow(4 * BLOCK + 32 + 3, text("junk"));
  assertEquals(await assertClean(device), {
    blocks: 32,
    freeBlocks: 31,
    inodes: 32,
    freeInodes: 31,
  });
  {
    await using volume = await openVolume(device);
    await volume.mkdir("/d");
    await volume.writeFile("/d/../d/f", "hi");
    assertEquals((await volume.list("/")).entries, [{ name: "d", inode: 1, type: "directory" }]);
  }
  await assertClean(device);
});

Deno.test("a superblock whose regions do not follow each other is not ufs", async () => {
  for (let field = 0; field < 7; field++) {
    const device = await ufsImage();
    setWords(device, 4 * field, 9);
    assertEquals(await recognise(device), undefined);
  }
});
