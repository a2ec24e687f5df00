import { assert, assertEquals, assertMatch } from "@std/assert";
import { Random } from "../../../src/base/random.ts";
import { fsck } from "../../../src/formats/registry.ts";
import { CountingDisk } from "../../../src/formats/sfs/counting-disk.ts";
import { SfsFileSystem } from "../../../src/formats/sfs/file-system.ts";
import { openVolume } from "../../../src/volume/open.ts";
import { assertFails } from "../../support/mod.ts";
import { BLOCK, text } from "../course/support.ts";

async function fresh(blocks = 100) {
  const disk = new CountingDisk(blocks * BLOCK + 24);
  await SfsFileSystem.format(disk);
  return { disk, fs: await SfsFileSystem.mount(disk) };
}

Deno.test("the course's disk keeps 24 bytes for itself, and counts what succeeds", async () => {
  assertEquals([new CountingDisk(409_600).blocks, new CountingDisk(409_624).blocks], [99, 100]);
  const disk = new CountingDisk(409_600);
  const block = new Random(1).bytes(BLOCK);
  disk.writeBlock(98, block);
  assertEquals([disk.readBlock(98), disk.readBlock(0)], [block, new Uint8Array(BLOCK)]);
  for (const bad of [-1, 99, 0.5]) await assertFails(() => disk.readBlock(bad), "EINVAL", "has 99");
  await assertFails(() => disk.writeBlock(0, text("short")), "EINVAL", "not 5");
  assertEquals([disk.reads, disk.writes], [2, 1]);
  assertEquals(CountingDisk.fromImage(disk.toImage()).readBlock(98), block);
  disk.free();
  await assertFails(() => disk.readBlock(0), "EBADF", "freed");
  await assertFails(() => new CountingDisk(-1), "EINVAL");
});

Deno.test("mount checks the magic number, and nothing works unmounted", async () => {
  await assertFails(SfsFileSystem.mount(new CountingDisk(409_600)), "EMEDIUMTYPE", "12345");
  const { fs } = await fresh();
  await fs.unmount();
  await assertFails(fs.createFile(), "EBADF", "not mounted");
});

Deno.test("createFile takes the first free inode, and a nameless file is no fault", async () => {
  const { disk, fs } = await fresh();
  assertEquals(await Promise.all([fs.createFile(), fs.createFile(), fs.createFile()]), [1, 2, 3]);
  await fs.removeFile(2);
  for (const bad of [2, -1, 1152]) await assertFails(fs.stat(bad), "ESTALE", "not in use");
  assertEquals(await fs.createFile(), 2);
  const notes: string[] = [];
  assertEquals((await fsck(disk, { notify: (note) => notes.push(note) })).problems, []);
  assertMatch(notes[0], /no name: 1, 2, 3/);
});

Deno.test("reads are short at the end, and fitToSize only shrinks", async () => {
  const { disk, fs } = await fresh();
  const inode = await fs.createFile();
  const data = new Random(2).bytes(7 * BLOCK + 5);
  assertEquals(await fs.writeInode(inode, data.subarray(0, 100)), 100);
  assertEquals(await fs.writeInode(inode, data.subarray(50), 50), data.length - 50);
  const figures = async () => Object.values(await fs.stat(inode));
  assertEquals(await figures(), [inode, data.length, 8, 5, 3]);
  assertEquals(await fs.readInode(inode, 1e9, 3), data.slice(3));
  assertEquals(await fs.readInode(inode, 9, data.length), new Uint8Array());
  await assertFails(fs.readInode(inode, 1, data.length + 1), "EINVAL", "out of range");
  await assertFails(fs.readInode(inode, 1, -1), "EINVAL");
  await assertFails(fs.writeInode(inode, data, data.length + 1), "EINVAL", "out of range");
  await assertFails(fs.writeInode(inode, new Uint8Array(4_214_785)), "EFBIG");
  await fs.fitToSize(inode, 1e6);
  assertEquals(await figures(), [inode, data.length, 8, 5, 3]);
  await fs.fitToSize(inode, 4097);
  assertEquals(await figures(), [inode, 4097, 2, 2, 0]);
  assertEquals((await fsck(disk)).usage.freeBlocks, 86);
});

Deno.test("on a full disk a write keeps what fits, and gives the count", async () => {
  const { disk, fs } = await fresh();
  const data = new Random(3).bytes(100 * BLOCK);
  const inode = await fs.createFile();
  assertEquals(await fs.writeInode(inode, data), 87 * BLOCK);
  assertEquals(await fs.writeInode(inode, data, 87 * BLOCK - 10), 10);
  assertEquals(await fs.readInode(inode, 99, 80 * BLOCK), data.slice(80 * BLOCK, 80 * BLOCK + 99));
  // Six blocks are free, but a sixth block of data needs an indirect block too.
  await fs.fitToSize(inode, 81 * BLOCK);
  assertEquals(await fs.writeInode(await fs.createFile(), data), 5 * BLOCK);
  assertEquals((await fsck(disk)).problems, []);
});

Deno.test("each call shows on the disk's counters", async () => {
  const { disk, fs } = await fresh();
  const inode = await fs.createFile();
  await fs.writeInode(inode, new Uint8Array(2 * BLOCK));
  for (const _ of [1, 2]) {
    const { reads, writes } = disk;
    await fs.readInode(inode, 2 * BLOCK);
    // The inode bitmap, the inode, and the data.
    assertEquals([disk.reads - reads, disk.writes - writes], [4, 0]);
  }
  const { writes } = disk;
  await fs.writeInode(inode, text("x"));
  assertEquals(disk.writes - writes, 1);
});

Deno.test("files by path are a volume's files, and removeDir takes its contents", async () => {
  const { disk, fs } = await fresh();
  const empty = (await fsck(disk)).usage;
  await fs.createDir("/a");
  const directory = await fs.createDir("/a/b/");
  for (let i = 0; i < 20; i++) assertEquals(await fs.writeFile(`/a/b/${i}`, text("hello")), 5);
  assertEquals(await fs.readFile("a/b/../b/7", 99, 1), text("ello"));
  await assertFails(fs.createDir("/a"), "EEXIST");
  await assertFails(fs.createDir("/x/y"), "ENOENT");
  await assertFails(fs.writeFile("/a/b/0/x", text("x")), "ENOTDIR");
  await assertFails(fs.writeFile("/late", text("x"), 1), "EINVAL");
  await assertFails(fs.readFile("/late", 1), "ENOENT");
  await assertFails(fs.removeDir("/a/b/0"), "ENOTDIR");
  await assertFails(fs.removeDir("/"), "EBUSY");

  const again = await SfsFileSystem.mount(disk);
  await assertFails(again.writeInode(directory, text("x")), "EISDIR");
  await again.removeFile((await again.stat("/a/b/3")).inode);
  {
    await using volume = await openVolume(CountingDisk.fromImage(disk.toImage()));
    assertEquals(await volume.readTextFile("/a/b/19"), "hello");
    assert(!(await volume.list("/a/b")).entries.some(({ name }) => name === "3"));
  }
  await again.removeDir("/a");
  assertEquals(await fsck(disk), { type: "sfs", problems: [], usage: empty });
});
