import { assert, assertEquals, assertMatch } from "@std/assert";
import { MemoryDevice } from "../../src/device/memory.ts";
import { Disk } from "../../src/disk/disk.ts";
import { FORMAT_TYPES, mkfs } from "../../src/formats/registry.ts";
import { inspectMounted, Inspector } from "../../src/inspect/inspector.ts";
import { mainKind } from "../../src/inspect/map.ts";
import { mountOf, VolumeHost } from "../../src/volume/host.ts";
import { openVolume } from "../../src/volume/open.ts";
import { assertFails } from "../support/mod.ts";
import { expand, fill, ours, pathsOf, totalsOf } from "./support.ts";

const MIB = 2 ** 20;

for (const type of FORMAT_TYPES) {
  Deno.test(`on ${type}, a file's runs hold its bytes, and each block knows its owner`, async () => {
    const device = await ours({ type }, 8 * MIB);
    const inspector = await Inspector.open(device);
    await using volume = await openVolume(device.clone(), { readOnly: true });
    const { usage, faults, blockBytes } = await inspector.volume();
    const { blocks, freeBlocks, inodes, freeInodes } = await volume.info();
    assertEquals([usage, faults], [{ blocks, freeBlocks, inodes, freeInodes }, []]);

    const file = await inspector.file("a/../big");
    assertEquals((await inspector.file(file.inode)).path, "/big");
    const [bytes, held] = [await volume.readFile("/big"), file.runs.flatMap(expand)];
    assertEquals(held.length, Math.ceil(bytes.length / blockBytes));
    for (const position of [0, 5, 12, held.length - 2]) {
      const block = await inspector.block(held[position]);
      assertEquals([block.kind, block.path, block.position], ["data", "/big", position]);
      assertEquals(block.hex, bytes.subarray(position * blockBytes).slice(0, blockBytes).toHex());
    }
    const { allocatedBytes } = await volume.stat("/big");
    assertEquals((held.length + file.metadataBlocks.length) * blockBytes, allocatedBytes);
    const table = await inspector.block(file.block);
    assertEquals(table.records.find(({ inode }) => inode === file.inode).size, bytes.length);
    const directory = await inspector.block((await inspector.file("/a/b")).runs[0].start);
    assertEquals([directory.kind, directory.path], ["directory", "/a/b"]);
    assert(directory.records.some(({ name }) => name === "small"));

    // However finely it is drawn, the map accounts for the same blocks.
    const totals = totalsOf(await inspector.map({ cells: 65_536 }));
    assertEquals(totalsOf(await inspector.map({ cells: 7 })), totals);
    assertEquals([totals.free, (await inspector.freeSpace()).blocks], [freeBlocks, freeBlocks]);
    let data = 0;
    for (const inode of (await pathsOf(inspector)).values()) {
      const { type, runs } = await inspector.file(inode);
      if (type !== "directory") data += runs.flatMap(expand).length;
    }
    assertEquals(totals.data, data);
  });

  Deno.test(`a mounted ${type} volume is seen as it is, and neither cache nor disk notices`, async () => {
    const platter = new MemoryDevice(8 * MIB);
    await mkfs(platter, { type });
    await using disk = new Disk(platter);
    await using host = await VolumeHost.open(disk);
    const volume = host.connect();
    await fill(volume); // Its last changes are in the cache only.
    const before = [await volume.stats(), disk.cylinder];
    const live = await inspectMounted(mountOf(host)!.format, platter);
    const seen = [await live.map(), (await live.file("/big")).runs, await pathsOf(live)];
    assertEquals([await volume.stats(), disk.cylinder], before);
    await host.close();
    const later = await Inspector.open(platter);
    assertEquals(seen, [await later.map(), (await later.file("/big")).runs, await pathsOf(later)]);
  });
}

Deno.test("the indirect block of the sfs layout is decoded to block numbers on the disk", async () => {
  const inspector = await Inspector.open(await ours({ type: "sfs" }, MIB));
  const { metadataBlocks: [indirect], runs } = await inspector.file("/big");
  const { kind, records } = await inspector.block(indirect);
  assertEquals([kind, records[0].slot], ["indirect block", 0]);
  const pointers = records.flatMap(({ block, count }) => expand({ start: block, count }));
  assertEquals(pointers, runs.flatMap(expand).slice(5));
});

Deno.test("mapping an empty volume of 1 TiB reads little, and shows it as mostly free", async () => {
  const platter = new MemoryDevice(2 ** 40);
  await mkfs(platter, { blank: true });
  await using disk = new Disk(platter);
  const { cells, complete } = await (await Inspector.open(disk)).map({ cells: 500 });
  assert(disk.counters.readBytes < 4 * MIB, `${disk.counters.readBytes} bytes were read`);
  assertEquals([cells.length, complete], [500, true]);
  assert(cells.filter((cell) => mainKind(cell) === "free").length > 490);
});

Deno.test("a map says when it has run out of inodes, and refuses a range that is not there", async () => {
  const inspector = await Inspector.open(await ours({ type: "ext2" }));
  const cut = await inspector.map({ maxInodes: 1 });
  assertEquals(cut.complete, false);
  assertEquals(totalsOf(cut).free, totalsOf(await inspector.map()).free);
  for (const range of [{ start: -1 }, { start: 1e9 }, { count: 0 }, { cells: 0.5 }]) {
    await assertFails(inspector.map(range), "EINVAL", "a map needs");
  }
  await assertFails(inspector.file(0), "EINVAL", "there is no inode 0: the inodes are 1 to");
  await assertFails(inspector.block(1e9), "EINVAL", "there is no block 1000000000");
  await assertFails(inspector.file("/a/nope"), "ENOENT", `has no "nope"`);
  await assertFails(inspector.file("/short/x"), "ENOTDIR", "symbolic links are not followed");
  await assertFails(inspector.journal(), "ENOTSUP", "no journal");
  await assertFails(Inspector.open(new MemoryDevice(MIB)), "ENOMEDIUM");
});

Deno.test("after a crash a file is in the journal only, and replay shows it without writing", async () => {
  const platter = await ours({ type: "ext4" });
  await using volume = await openVolume(platter);
  await volume.writeFile("/late", "kept");
  await volume.sync();
  const crashed = platter.clone();
  await using disk = new Disk(crashed);
  const asItLies = await Inspector.open(disk);
  assertEquals((await asItLies.volume()).state, "needs recovery");
  await assertFails(asItLies.file("/late"), "ENOENT");
  const { state, images } = (await asItLies.journal()).transactions.at(-1)!;
  assertEquals(state, "committed");
  assert(images.some(({ kind, path }) => kind === "directory" && path === "/"));
  const replayed = await Inspector.open(disk, { replay: true });
  const block = await replayed.block((await replayed.file("/late")).runs[0].start);
  assertMatch(block.hex, /^6b65707400+$/);
  assertEquals(disk.counters.writes, 0);
});
