import { assertEquals } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { viewOf } from "../../../src/base/layout.ts";
import { Random } from "../../../src/base/random.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { mkfs } from "../../../src/formats/registry.ts";
import { serveMfs } from "../../../src/server/mfs/server.ts";
import { VolumeHost } from "../../../src/volume/host.ts";
import { openVolume } from "../../../src/volume/open.ts";
import { assertClean, BLOCK, text, ufsImage } from "../../formats/course/support.ts";
import { assertFails } from "../../support/mod.ts";
import { startMfs } from "./support.ts";

Deno.test("MFS holds the largest file, written across blocks, and no more", async () => {
  await using mfs = await startMfs(await ufsImage());
  const { client } = mfs;
  const inode = await client.creat(0, "file", "big");
  const data = new Random(1).bytes(122_880);
  for (let at = 0; at < data.length; at += 4000) {
    await client.write(inode, at, data.subarray(at, at + 4000));
  }
  await assertFails(client.write(inode, 122_879, text("xx")), "EFBIG", "122880");
  assertEquals(await client.stat(inode), { type: "file", size: 122_880 });
  for (let at = 7; at < data.length; at += BLOCK) {
    assertEquals(await client.read(inode, at, BLOCK), data.slice(at, at + BLOCK));
  }
});

Deno.test("a sparse MFS file reads as zeros, and takes only the blocks written", async () => {
  const device = await ufsImage();
  await using mfs = await startMfs(device);
  const inode = await mfs.client.creat(0, "file", "sparse");
  await mfs.client.write(inode, 29 * BLOCK, text("end"));
  assertEquals(await mfs.client.read(inode, 29 * BLOCK - 2, 99), text("\0\0end"));
  assertEquals(await mfs.client.read(inode, 0, BLOCK), new Uint8Array(BLOCK));
  assertEquals((await assertClean(device.clone())).freeBlocks, 30);
});

Deno.test("126 entries fit with -d 32 -i 128, in one block of raw entries", async () => {
  await using mfs = await startMfs(await ufsImage(128, 32));
  for (let i = 1; i <= 126; i++) assertEquals(await mfs.client.creat(0, "file", `${i}`), i);
  assertEquals(await mfs.client.stat(0), { type: "directory", size: BLOCK });
  const block = await mfs.client.read(0, 0, BLOCK);
  assertEquals(block.subarray(32, 35), text("..\0"));
  assertEquals(block.subarray(BLOCK - 32, BLOCK - 28), text("126\0"));
  assertEquals(viewOf(block).getInt32(BLOCK - 4, true), 126);
});

Deno.test("a directory holds 3,838 entries, and gives its blocks back", async () => {
  const device = await ufsImage(4096, 32);
  const empty = await assertClean(device);
  await using mfs = await startMfs(device);
  const { client } = mfs;
  for (let i = 1; i <= 3838; i++) await client.creat(0, "file", `file ${i}`);
  await assertFails(client.creat(0, "file", "one more"), "ENOSPC", "at most 3838 names");
  assertEquals(await client.lookup(0, "file 3838"), 3838);
  assertEquals((await assertClean(device.clone())).freeBlocks, 2);
  for (let i = 1; i <= 3838; i++) await client.unlink(0, `file ${i}`);
  assertEquals(await client.stat(0), { type: "directory", size: 64 });
  assertEquals(await assertClean(device.clone()), empty);
});

Deno.test("5,000 rounds of create and unlink leak nothing", async () => {
  const device = await ufsImage();
  const empty = await assertClean(device);
  await using mfs = await startMfs(device);
  for (let round = 0; round < 5000; round++) {
    const inode = await mfs.client.creat(0, round % 2 ? "file" : "directory", `${round}`);
    if (round % 10 === 1) await mfs.client.write(inode, 4090, text("two blocks"));
    await mfs.client.unlink(0, `${round}`);
  }
  assertEquals(await assertClean(device.clone()), empty);
});

Deno.test("each MFS call succeeds and fails as the course says", async () => {
  await using mfs = await startMfs(await ufsImage());
  const { client } = mfs;
  const directory = await client.creat(0, "directory", "d");
  const file = await client.creat(directory, "file", "n".repeat(27));
  assertEquals(await client.creat(0, "file", "d"), directory);
  assertEquals(await client.lookup(directory, "."), directory);
  assertEquals([await client.lookup(directory, ".."), await client.lookup(0, "..")], [0, 0]);
  await client.unlink(0, "missing");
  await client.unlink(0, "n".repeat(28));
  await assertFails(client.lookup(0, "missing"), "ENOENT");
  await assertFails(client.creat(0, "file", "n".repeat(28)), "ENAMETOOLONG");
  await assertFails(client.unlink(0, "d"), "ENOTEMPTY");
  await assertFails(client.unlink(directory, "."), "EINVAL");
  await assertFails(client.write(directory, 0, text("x")), "EISDIR");
  await assertFails(client.creat(file, "file", "x"), "ENOTDIR");
  await assertFails(client.unlink(file, "x"), "ENOTDIR");
  await assertFails(client.creat(0, "fifo" as "file", "x"), "EINVAL", "type");
  for (const name of ["", "d/x", "a\0"]) await assertFails(client.creat(0, "file", name), "EINVAL");
  for (const inode of [-1, 9, 32, 2 ** 31 - 1]) await assertFails(client.stat(inode), "ESTALE");
  await assertFails(client.stat(2 ** 32), "EINVAL");
  await assertFails(client.write(file, -1, text("x")), "EINVAL");
  await assertFails(client.write(file, 0, new Uint8Array(4097)), "EINVAL", "4096");
  await assertFails(client.read(file, 0, 1), "EINVAL", "out of range");
  await assertFails(client.read(0, -1, 1), "EINVAL", "out of range");
  assertEquals(await client.stat(file), { type: "file", size: 0 });
});

Deno.test("a change is flushed before its reply", async () => {
  const device = await ufsImage();
  let durable = device.clone();
  device.flush = async () => {
    const flushed = device.clone();
    await sleep(5);
    durable = flushed;
  };
  await using mfs = await startMfs(device);
  const afterPowerLoss = () => openVolume(durable.clone());
  const inode = await mfs.client.creat(0, "file", "f");
  await using created = await afterPowerLoss();
  await mfs.client.write(inode, 0, text("hello"));
  await using written = await afterPowerLoss();
  await mfs.client.unlink(0, "f");
  await using unlinked = await afterPowerLoss();
  assertEquals([await created.readTextFile("f"), await written.readTextFile("f")], ["", "hello"]);
  await assertFails(unlinked.stat("f"), "ENOENT");
});

Deno.test("MFS keeps to loopback and to ufs, and a locked volume refuses it", async () => {
  const device = new MemoryDevice(4 * 1024 * 1024);
  await mkfs(device, { type: "ufs" });
  await using mfs = await startMfs(device);
  const { host, client, server } = mfs;
  await assertFails(serveMfs(host, { listen: "0.0.0.0:0" }), "EACCES", "--insecure");
  await assertFails(serveMfs(host, { listen: server.address }), "EADDRINUSE", "--udp");
  await using root = host.connect();
  await root.format({ type: "ext2" });
  await assertFails(client.stat(0), "ENOTSUP", "this one is ext2");
  await root.setPassword("root", "secret");
  await assertFails(client.stat(0), "EACCES", "locked");
  await assertFails(client.shutdown(), "EACCES", "locked");
  await assertFails(serveMfs(host, { listen: 0 }), "EACCES", "locked");
  await using blank = await VolumeHost.open(new MemoryDevice(1024 * 1024));
  await assertFails(serveMfs(blank, { listen: 0 }), "ENOTSUP", "blank");
});
