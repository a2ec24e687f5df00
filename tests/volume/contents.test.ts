import { assert, assertEquals, assertRejects } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { mountOf } from "../../src/volume/host.ts";
import { openVolume } from "../../src/volume/open.ts";
import { assertE2fsckClean, assertFails, testWith } from "../support/mod.ts";
import { bytes, free, fresh, MIB, names, stalling, waiting } from "./fixture.ts";

const big = new Random(1).bytes(MIB);

Deno.test("a small new file costs one transaction", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await root.mkdir("d");
  const { cache } = await root.stats();
  for (let i = 0; i < 100; i++) await root.writeFile(`d/${i}`, big.subarray(0, i * 100));
  assertEquals((await root.stats()).cache.transactions - cache.transactions, 100);
});

Deno.test("a stalled upload holds up neither readers nor writers, and then lands whole", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await root.writeFile("f", "old");
  const { source, stalled, resume } = stalling(big);
  const upload = disk.host.connect().writeFile("f", source);
  await stalled;
  assertEquals(await root.readTextFile("f"), "old");
  await root.appendFile("f", bytes("er"));
  await root.rename("f", "moved");
  await root.sync();
  resume();
  await upload;
  assert(equalBytes(await root.readFile("moved"), big));
});

for (const [type, size] of [["ext4", MIB], ["ext4", 10], ["ufs", 50_000]] as const) {
  Deno.test(`an upload of ${size} bytes to ${type} replaces a file made meanwhile`, async () => {
    await using disk = await fresh({ type });
    const { root } = disk;
    const before = await free(root);
    const uploads = [false, true].map((createNew) => {
      const { source, stalled, resume } = stalling(big.subarray(0, size));
      return { stalled, resume, done: root.writeFile("f", source, { createNew }) };
    });
    for (const { stalled } of uploads) await stalled;
    const { inode } = await root.writeFile("f", "rival");
    uploads[0].resume();
    assertEquals((await uploads[0].done).inode, inode);
    uploads[1].resume();
    await assertFails(uploads[1].done, "EEXIST");
    assert(equalBytes(await root.readFile("f"), big.subarray(0, size)));
    await root.unlink("f");
    assertEquals(await free(root), before);
  });
}

Deno.test("an upload that fails, is closed on, or loses its file leaves nothing behind", async () => {
  await using disk = await fresh();
  const { root, host } = disk;
  const before = await free(root);
  await root.writeFile("f", "old");
  function* failing() {
    yield big;
    throw new RangeError("the source broke");
  }
  for (const path of ["f", "new"]) {
    await assertRejects(() => root.writeFile(path, failing()), RangeError);
    const { source, stalled } = stalling(big);
    const other = host.connect();
    const refused = assertFails(other.writeFile(path, source), "EBADF", "has been closed");
    await stalled;
    await other.close();
    await refused;
  }
  assertEquals([await names(root), await root.readTextFile("f")], [["f", "lost+found"], "old"]);
  const { source, stalled, resume } = stalling(big);
  const upload = root.writeFile("f", source);
  await stalled;
  await root.unlink("f");
  resume();
  assertEquals((await upload).links, 0);
  assertEquals(await free(root), before);
});

Deno.test("a reader sees one version, at whatever moment a writer cuts in", async () => {
  await using disk = await fresh({ type: "ext2" });
  await disk.host.close();
  await using root = await openVolume(waiting(disk.device), { cacheBytes: 1 });
  const [long, short] = ["a".repeat(40_000), "b".repeat(9000)];
  const seen = new Set<string>();
  for (let turns = 0; turns < 240; turns++) {
    await root.writeFile("f", long);
    const write = root.writeFile("f", turns % 2 ? short : [bytes(short)]);
    for (let turn = 0; turn < turns; turn++) await undefined;
    seen.add(await root.readTextFile("f"));
    await write;
  }
  assert(seen.symmetricDifference(new Set([long, short])).size === 0);
});

Deno.test("every change of contents waits for the file's readers", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await using file = await root.open("f", { create: true, write: true });
  const changes = [
    () => root.writeFile("f", "new"),
    () => root.writeFile("f", [bytes("new")]),
    () => root.writeFile("f", [big, big]),
    () => root.splice("f", 1, 1),
    () => root.truncate("f", 0),
    () => root.open("f", { truncate: true }),
    () => file.write(0, big),
    () => file.truncate(0),
  ];
  for (const change of changes) {
    await root.writeFile("f", "the old text");
    const lock = await mountOf(disk.host)!.locks.read(file.opened.inode);
    const changed = change();
    await sleep(5);
    assertEquals((await file.stat()).size, 12, String(change));
    lock[Symbol.dispose]();
    await changed;
    assert((await file.stat()).size !== 12);
  }
});

Deno.test("a hold goes with the transaction that took it, if that is undone", async () => {
  await using disk = await fresh();
  const { format, holds } = mountOf(disk.host)!;
  const before = await free(disk.root);
  const { inode } = await disk.root.writeFile("f", "text");
  await assertRejects(() =>
    format.store.view((tx) => {
      holds.take(format.inode(tx, inode));
      throw new RangeError("undone");
    }), RangeError);
  await disk.root.unlink("f");
  assertEquals(await free(disk.root), before);
});

Deno.test("a file can be written from its own contents", async () => {
  await using disk = await fresh();
  await disk.root.writeFile("f", [big, 5 * MIB, big]);
  await using file = await disk.root.open("f");
  const { size, allocatedBytes } = await disk.root.writeFile("f", file.chunks());
  assertEquals([size, allocatedBytes < 3 * MIB], [7 * MIB, true]);
  assert(equalBytes((await disk.root.readFile("f")).subarray(6 * MIB), big));
});

testWith(
  "e2fsck",
  "an open file outlives its name, until a close or a crash frees it",
  async () => {
    await using disk = await fresh();
    const { root, host } = disk;
    const before = await free(root);
    const other = host.connect();
    const file = await other.open("f", { create: true, read: true, write: true });
    await root.unlink("f");
    await file.write(0, big);
    assertEquals((await file.stat()).size, MIB);
    await root.sync();
    const crashed = disk.device.clone();
    await other.close();
    assertEquals(await free(root), before);
    await assertFails(file.read(0, big), "EBADF", "closed");
    await file.close();
    {
      await using recovered = await openVolume(crashed);
      assertEquals(await free(recovered), before);
    }
    await assertE2fsckClean(crashed);
  },
);

Deno.test("a handle does only what it was opened for, and closing waits for no one", async () => {
  await using disk = await fresh();
  await disk.host.close();
  await using root = await openVolume(waiting(disk.device), { cacheBytes: 1 });
  const before = await free(root);
  const writer = await root.open("f", { append: true, create: true, attributes: { mode: 0 } });
  await Promise.all(["a", "b", "c"].map((text) => writer.write(0, bytes(text))));
  await assertFails(writer.read(0, new Uint8Array(1)), "EBADF", "f: it is not open for reading");
  await using reader = await root.open("f");
  await assertFails(reader.write(0, big), "EBADF", "not open for writing");
  await assertFails(reader.truncate(0), "EBADF");
  assertEquals(await new Response(reader.readable()).text(), "abc");
  await reader.close();
  await root.unlink("f");
  await Promise.all([writer.write(0, big), writer.close(), writer.close()]);
  await assertFails(writer.stat(), "EBADF", "closed");
  assertEquals(await free(root), before);
});

Deno.test("one connection's open files are bounded", async () => {
  await using disk = await fresh();
  const { root } = disk;
  const first = await root.open("f", { create: true });
  for (let i = 1; i < 16_384; i++) await root.open("f");
  await assertFails(root.open("g", { create: true }), "EMFILE", "close some");
  await assertFails(root.stat("g"), "ENOENT");
  await disk.host.connect().open("f");
  await first.close();
  await root.open("f");
});

Deno.test("a file too large for memory is refused by readFile, and streams", async () => {
  await using disk = await fresh();
  await disk.root.writeFile("f", [2 ** 40, bytes("end")]);
  await assertFails(disk.root.readFile("f"), "EFBIG", "open and stream it");
  await using file = await disk.root.open("f");
  assertEquals(await Array.fromAsync(file.chunks()), [2 ** 40, bytes("end")]);
});
