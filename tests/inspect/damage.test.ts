/** A damaged volume is shown as far as it can be, with the damage named. @module */

import { assert, assertEquals, assertMatch } from "@std/assert";
import { readBytes } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { Inspector } from "../../src/inspect/inspector.ts";
import { edit, inspectDamaged, SIZE_BYTES } from "./damage.ts";
import { ours } from "./support.ts";

const CASES = 30;

Deno.test("with its first superblock gone, a volume is shown by a backup", async () => {
  const device = await ours({ type: "ext4", blockBytes: 1024 }, SIZE_BYTES);
  await edit(device, 1, 1024, (bytes) => bytes.fill(0));
  const inspector = await Inspector.open(device);
  assertMatch(
    (await inspector.volume()).faults[0],
    /wrong magic number; going by the backup in group 1/,
  );
  assertEquals((await inspector.file("/a/b/small")).size, 5);
  assertEquals((await inspector.block(1)).faults[0], "it has a wrong magic number");
});

Deno.test("a wrong bit is named in whatever structure it is", async () => {
  const sound = await ours({ type: "ext4", blockBytes: 1024 }, SIZE_BYTES);
  const before = await Inspector.open(sound);
  const { groups: [group] } = await before.volume();
  const [sparse, big, a] = await Promise.all(
    ["sparse", "big", "a"].map((path) => before.file(path)),
  );
  const places = {
    "group descriptors": [2, 0xc],
    "block bitmap": [group.blockBitmap, 1000],
    "inode bitmap": [group.inodeBitmap, 20],
    "inode table": [big.block, big.offsetBytes + 8],
    "directory": [a.runs[0].start, 500],
    "extent tree": [sparse.metadataBlocks[0], 500],
    "attributes": [big.metadataBlocks[0], 500],
    "journal log": [(await before.journal()).transactions[0].commitBlock, 500],
  };
  for (const [kind, [block, at]] of Object.entries(places)) {
    const device = sound.clone();
    await edit(device, block, 1024, (bytes) => bytes[at] ^= 1);
    const report = await (await Inspector.open(device)).block(block);
    assertEquals(report.kind, kind);
    assertMatch(report.faults.join(), /wrong checksum/, kind);
    assertEquals(report.records.length > 0, kind !== "journal log");
  }
});

for (const type of FORMAT_TYPES) {
  Deno.test(`a truncated ${type} image is shown as far as it goes`, async () => {
    const whole = await ours({ type }, SIZE_BYTES);
    const inspector = await Inspector.open(
      new MemoryDevice(await readBytes(whole, 0, 8 * 2 ** 20)),
    );
    assertMatch((await inspector.volume()).faults.join(), /truncated/);
    assertEquals((await inspector.file("/a/b/small")).size, 5);
  });

  Deno.test(`no damage to ${type} makes inspect hang, throw a bug or print a control`, async () => {
    const faulted = await inspectDamaged(type, CASES);
    assert(faulted >= CASES / 10, `only ${faulted} showed damage`);
  });
}
