import { assert, assertEquals, assertMatch } from "@std/assert";
import { Random } from "../../../src/base/random.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { extSizeFor } from "../../../src/formats/ext/plan.ts";
import { mkfs } from "../../../src/formats/registry.ts";
import {
  assertE2fsckClean,
  assertFails,
  dumpe2fs,
  e2fsck,
  loopMount,
  saveImage,
  testWith,
} from "../../support/mod.ts";
import { edit, GIB, KIB, MIB, newDisk } from "./support.ts";

const TYPES = ["ext2", "ext3", "ext4"] as const;

testWith("e2fsck", "mkfs makes a clean, usable volume at awkward sizes", async () => {
  const sizes = [16 * KIB, 25_600, 1 * MIB, 8 * MIB + 2 * KIB, 200_000_000, 2 * GIB];
  for (const type of TYPES) {
    for (const size of sizes) {
      const disk = await newDisk(size, { type });
      await assertE2fsckClean(disk, `${type}, ${size} bytes, new`);
      await edit(disk, (volume) => volume.writeFile("/a", "hello"));
      await assertE2fsckClean(disk, `${type}, ${size} bytes, used`);
    }
  }
});

testWith("e2fsck", "mkfs makes a clean volume of any size and block size", async () => {
  const random = new Random(1);
  for (let i = 0; i < 30; i++) {
    const blockBytes = KIB << random.below(7);
    const size = blockBytes * Math.floor(2 ** (5 + random.fraction() * 14));
    const type = random.pick(TYPES);
    await assertE2fsckClean(
      await newDisk(size, { type, blockBytes }),
      `${type} ${size} ${blockBytes}`,
    );
  }
});

testWith("e2fsck", "a volume of two terabytes is sparse and clean", async () => {
  const disk = await newDisk(2048 * GIB);
  assert([...disk.pages()].reduce((sum, page) => sum + page.bytes.length, 0) < 64 * MIB);
  await assertE2fsckClean(disk);
});

testWith("e2fsck", "nothing of what a disk held shows through a new volume", async () => {
  for (const type of TYPES) {
    const disk = new MemoryDevice(new Random(2).bytes(20 * MIB));
    await mkfs(disk, { type });
    await edit(disk, async (volume) => {
      for (let i = 0; i < 40; i++) await volume.mkdir(`/d${i}`);
    });
    await assertE2fsckClean(disk, type);
  }
});

testWith(
  ["e2fsck", "dumpe2fs"],
  "the backup superblocks are good enough to repair from",
  async () => {
    await using image = await saveImage(await newDisk(20 * MIB, { label: "données" }));
    using file = await Deno.open(image.path, { write: true });
    await file.write(new Uint8Array(3 * KIB));
    assertEquals((await e2fsck(image, ["-fy", "-b", "8193"])).code, 1);
    await assertE2fsckClean(image);
    const fields = await dumpe2fs(image);
    assertEquals(fields["Filesystem volume name"], "données");
    assertMatch(fields["Filesystem features"], /has_journal.*extent 64bit flex_bg.*metadata_csum/);
  },
);

testWith("loop", "Linux mounts and fills the smallest volumes and ordinary ones", async () => {
  for (
    const [type, size] of [["ext2", 25_600], ["ext4", 25_600], ["ext3", 8 * MIB], [
      "ext4",
      64 * MIB,
    ]] as const
  ) {
    await using image = await saveImage(await newDisk(size, { type }));
    {
      await using mount = await loopMount(image, { write: true });
      await Deno.writeTextFile(mount.join("note"), "from Linux");
    }
    assertEquals(await edit(image, (volume) => volume.readTextFile("/note")), "from Linux");
  }
});

Deno.test("a disk that is too small for a journal goes without, and mkfs says so", async () => {
  const said: string[] = [];
  const disk = await newDisk(MIB, { notify: (message) => said.push(message) });
  assertMatch(said.join(), /too small for a journal.*2 MiB/);
  assertEquals((await edit(disk, (volume) => volume.info())).journaled, false);
  assertEquals((await edit(await newDisk(2 * MIB), (volume) => volume.info())).journaled, true);
});

Deno.test("mkfs refuses what cannot be, naming the limit", async () => {
  await assertFails(newDisk(8 * KIB), "ENOSPC", "at least 16384");
  await assertFails(newDisk(MIB, { blockBytes: 3000 }), "EINVAL", "power of two");
  await assertFails(newDisk(MIB, { inodes: 1e6 }), "EINVAL", "inodes do not fit");
  await assertFails(newDisk(MIB, { label: "x".repeat(17) }), "EINVAL", "allows 16");
  await assertFails(newDisk(2 ** 45, { type: "ext2" }), "EINVAL", "use ext4");
});

Deno.test("a volume that is sized for some contents has room for them", async () => {
  const random = new Random(3);
  for (let i = 0; i < 20; i++) {
    const needs = {
      blocks: random.below(2 ** random.below(19)),
      inodes: random.below(2 ** random.below(18)),
    };
    const options = { type: random.pick(TYPES), blockBytes: random.pick([KIB, 4 * KIB]) };
    const { sizeBytes, ...chosen } = extSizeFor(needs, options);
    const info = await edit(await newDisk(sizeBytes, { ...options, ...chosen }), (v) => v.info());
    assert(
      info.freeBlocks >= needs.blocks && info.freeInodes >= needs.inodes,
      JSON.stringify(needs),
    );
  }
});
