import { assertEquals } from "@std/assert";
import { Random } from "../../../src/base/random.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { mkfs } from "../../../src/formats/registry.ts";
import { openVolume } from "../../../src/volume/open.ts";
import { assertFails } from "../../support/mod.ts";
import {
  assertClean,
  BLOCK,
  bytesAt,
  setWords,
  sfsImage,
  text,
  wordsAt,
} from "../course/support.ts";

Deno.test("an sfs superblock has the course's figures", async () => {
  assertEquals(wordsAt(await sfsImage(100), 0, 10), [12345, 99, 9, 1152, 1, 3, 2, 12, 88, 0]);
  assertEquals(wordsAt(await sfsImage(11), 0, 9), [12345, 10, 1, 128, 1, 3, 2, 4, 7]);
  // I = 3999, IB = 16, R = 35984, DBB = 2.
  const large = [12345, 39_999, 3999, 511_872, 1, 19, 17, 4018, 35_982];
  assertEquals(wordsAt(await sfsImage(40_000), 0, 9), large);
});

Deno.test("mkfs names what the sfs layout cannot do", async () => {
  const make = (blocks: number, options = {}) =>
    mkfs(new MemoryDevice(blocks * BLOCK), { type: "sfs", ...options });
  await assertFails(make(10), "ENOSPC", "at least 45056 bytes");
  await assertFails(make(100, { inodes: 64 }), "EINVAL", "has 1152, not 64");
  await assertFails(make(100, { label: "a" }), "ENOTSUP", "label");
  await assertFails(make(100, { blockBytes: 1024 }), "EINVAL", "4096");
});

Deno.test("sfs inodes, entries and bitmaps are the course's bytes", async () => {
  const device = await sfsImage();
  {
    await using volume = await openVolume(device);
    await volume.mkdir("/d");
    await volume.writeFile("/f", new Uint8Array(6 * BLOCK + 1).fill(7));
  }
  assertEquals([...bytesAt(device, 1 * BLOCK, 2)], [0b111, 0]);
  assertEquals([...bytesAt(device, 2 * BLOCK, 3)], [0xff, 1, 0]);
  assertEquals(wordsAt(device, 3 * BLOCK, 24), [
    ...[1, 512, 0, 0, 0, 0, 0, 0],
    ...[1, 0, 0, 0, 0, 0, 0, 0],
    ...[1, 6 * BLOCK + 1, 1, 2, 3, 4, 5, 8],
  ]);
  assertEquals(wordsAt(device, (12 + 8) * BLOCK, 3), [6, 7, 0]);
  const entry = (type: number, letter: string, inode: number) => [
    ...[1, type, letter.charCodeAt(0)],
    ...new Array(59).fill(0),
    ...[1, inode],
  ];
  assertEquals(wordsAt(device, 12 * BLOCK, 128), [...entry(1, "d", 1), ...entry(0, "f", 2)]);
  assertEquals(bytesAt(device, 36, BLOCK - 36), new Uint8Array(BLOCK - 36));
});

Deno.test("only the size says which sfs pointers are live", async () => {
  const device = await sfsImage();
  setWords(device, 1 * BLOCK, 0b11);
  setWords(device, 2 * BLOCK, 0b100001);
  setWords(device, 3 * BLOCK, 1, 256, 5, -1, -1, -1, -1, -1);
  setWords(device, 3 * BLOCK + 32, 1, 2, 0, 5, 5, 9999, -1, 5);
  setWords(device, 17 * BLOCK, 1, 0);
  device.writeNow(17 * BLOCK + 8, text("agarbage"));
  setWords(device, 17 * BLOCK + 248, 1, 1);
  device.writeNow(12 * BLOCK, text("hi, and more"));
  await assertClean(device);
  {
    await using volume = await openVolume(device);
    assertEquals(await volume.readTextFile("/a"), "hi");
    await volume.truncate("/a", 7 * BLOCK);
    const expected = new Uint8Array(7 * BLOCK);
    expected.set(text("hi"));
    assertEquals(await volume.readFile("/a"), expected);
  }
  assertEquals((await assertClean(device)).freeBlocks, 88 - 1 - 7 - 1);
});

Deno.test("the largest sfs file has 4,214,784 bytes, and removing it frees them all", async () => {
  const device = await sfsImage(1200);
  const before = await assertClean(device);
  const contents = new Random(1).bytes(4_214_784);
  {
    await using volume = await openVolume(device);
    await volume.writeFile("/big", contents);
    await assertFails(volume.appendFile("/big", text("x")), "EFBIG", "4214784");
    assertEquals(Buffer.compare(await volume.readFile("/big"), contents), 0);
    await volume.unlink("/big");
  }
  assertEquals(await assertClean(device), before);
});
