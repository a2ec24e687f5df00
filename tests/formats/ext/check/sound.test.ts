import { assert, assertEquals } from "@std/assert";
import { MemoryDevice } from "../../../../src/device/memory.ts";
import { RecordingDevice } from "../../../../src/device/recording.ts";
import { fsck, mkfs } from "../../../../src/formats/registry.ts";
import { openVolume } from "../../../../src/volume/open.ts";
import {
  assertE2fsckClean,
  assertFails,
  debugfs,
  dumpe2fs,
  e2fsck,
  loadImage,
  mke2fs,
  type Mke2fsOptions,
  outsideImage,
  testWith,
} from "../../../support/mod.ts";
import { edit, GIB, MIB, names, newDisk } from "../support.ts";
import { sample, TOOLS, VARIANTS } from "./samples.ts";

const OTHERS: Record<string, Mke2fsOptions> = {
  "no features": { type: "ext2", inodeBytes: 128, features: ["none"] },
  "no sparse_super, no filetype": {
    features: ["^sparse_super", "^filetype", "^resize_inode"],
    args: ["-g", "1024"],
  },
  "sparse_super2": { features: ["sparse_super2"], args: ["-g", "512"] },
  "meta_bg in several blocks": {
    features: ["meta_bg", "^resize_inode"],
    size: "10M",
    inodes: 400,
    args: ["-g", "256"],
  },
  "32 bits, 1 KiB inodes": { features: ["^64bit", "fast_commit", "encrypt"], inodeBytes: 1024 },
  "64 KiB blocks": { blockBytes: 65536, size: "16M", features: ["^has_journal"] },
  "64 KiB blocks, no checksums": { type: "ext2", blockBytes: 65536, size: "16M" },
  "bigalloc": { features: ["bigalloc"], size: "16M", args: ["-C", "4096", "-g", "1024"] },
  "bigalloc, 4 KiB blocks": { features: ["bigalloc"], blockBytes: 4096, size: "32M" },
  "quota, project, casefold, verity": { features: ["quota", "project", "casefold", "verity"] },
};

/** Checks and repairs, and asserts that neither found a fault or wrote a byte. */
async function assertSound(memory: MemoryDevice) {
  const device = new RecordingDevice(memory);
  assertEquals((await fsck(device, { repair: true })).problems, []);
  const { problems, usage } = await fsck(device);
  assertEquals([problems, device.moment], [[], 0]);
  return usage;
}

for (const [name, options] of Object.entries({ ...VARIANTS, ...OTHERS })) {
  testWith(
    [...TOOLS, "dumpe2fs"],
    `no false alarm, and the counts of dumpe2fs: ${name}`,
    async () => {
      const device = await sample(options);
      const { freeBlocks, freeInodes } = await assertSound(device);
      const fields = await dumpe2fs(device);
      assertEquals(
        [freeBlocks, freeInodes],
        [fields["Free blocks"], fields["Free inodes"]].map(Number),
      );
    },
  );
}

testWith(TOOLS, "no false alarm: bad blocks, and attribute values in inodes", async () => {
  await using image = await mke2fs({ features: ["ea_inode"], size: "4M" });
  await Deno.writeFile(image.dir.join("value"), new Uint8Array(1000).fill(65));
  await debugfs(image, ["mkdir d", `ea_set -f ${image.dir.join("value")} d user.large`], {
    write: true,
  });
  await Deno.writeTextFile(
    image.dir.join("bad"),
    Array.from({ length: 20 }, (_, i) => 3500 + 2 * i).join("\n") + "\n",
  );
  await e2fsck(image, ["-fy", "-l", image.dir.join("bad")]);
  await assertE2fsckClean(image);
  await assertSound(await loadImage(image));
});

for (
  const name of ["test_disk1", "test_disk_ext2", "test_disk_ext3", "test_disk_4k_block_journal"]
) {
  testWith(["images", "zstd", "e2fsck"], `no false alarm: ${name}`, async () => {
    await using image = await outsideImage(name);
    const device = await loadImage(image);
    assertEquals((await fsck(device.clone({ readOnly: true }))).problems, []);
    assertEquals((await fsck(device, { repair: true })).problems, []);
    await assertE2fsckClean(device);
  });
}

Deno.test("a sparse volume of 1 TiB is checked by reading less than 4 MiB", async () => {
  const device = await newDisk(1024 * GIB);
  let readBytes = 0;
  const read = device.readNow.bind(device);
  device.readNow = (offset, into) => (readBytes += into.length, read(offset, into));
  assertEquals((await fsck(device)).problems, []);
  assert(readBytes < 4 * MIB, `${readBytes} bytes were read`);
});

testWith(
  "e2fsck",
  "a log and an orphan are no faults, and a repair finishes with both",
  async () => {
    const live = await newDisk(8 * MIB);
    const before = await assertSound(live);
    await using volume = await openVolume(live);
    await volume.writeFile("/gone", new Uint8Array(100_000).fill(1));
    await using _open = await volume.open("/gone");
    await volume.unlink("/gone");
    await volume.mkdir("/kept");
    await volume.sync();

    const crashed = live.clone();
    const notes = [];
    const report = await fsck(crashed.clone({ readOnly: true }), {
      notify: (note) => notes.push(note),
    });
    assertEquals([report.problems, report.usage.freeInodes], [[], before.freeInodes - 2]);
    assertEquals(notes, [
      "transactions replayed from the journal, in memory: 1",
      "orphans that are still to be freed or truncated: 1",
    ]);
    const repair = await fsck(crashed, { repair: true });
    assertEquals([repair.problems, repair.usage.freeInodes], [[], before.freeInodes - 1]);
    await assertE2fsckClean(crashed);
    assertEquals(await edit(crashed, (volume) => names(volume, "/")), ["kept", "lost+found"]);
  },
);

Deno.test("a disk with no volume is refused for what it is, whatever backups are left", async () => {
  await assertFails(fsck(new MemoryDevice(MIB)), "ENOMEDIUM", "blank");
  const device = await newDisk(20 * MIB);
  device.zeroNow(0, 4096);
  device.writeNow(0, new TextEncoder().encode("XFSB"));
  await assertFails(fsck(device, { repair: true }), "EMEDIUMTYPE", "XFS");
});

Deno.test("a ruined superblock with no backup is refused, without advice to run a check", async () => {
  const device = await newDisk(2 * MIB);
  device.zeroNow(1024, 48);
  await assertFails(
    fsck(device, { repair: true }),
    "EUCLEAN",
    /block \d: wrong checksum, and there is no backup/,
  );
  device.zeroNow(1024, 1024);
  await assertFails(fsck(device, { repair: true }), "EMEDIUMTYPE", "no backup superblock is left");
});

Deno.test("a path in place of a device is refused, with the way to open it", async () => {
  for (const call of [fsck, mkfs]) await assertFails(call("disk.img"), "EINVAL", "openDisk");
});

Deno.test("a truncated image, and a repair of a read-only disk, are refused", async () => {
  const device = await newDisk(2 * MIB);
  await assertFails(fsck(device.clone({ readOnly: true }), { repair: true }), "EROFS");
  const half = new Uint8Array(MIB);
  device.readNow(0, half);
  await assertFails(fsck(new MemoryDevice(half)), "EUCLEAN", "truncated");
});
