import { assert, assertEquals, assertMatch } from "@std/assert";
import { readBytes } from "../../../../src/device/device.ts";
import type { MemoryDevice } from "../../../../src/device/memory.ts";
import { RecordingDevice } from "../../../../src/device/recording.ts";
import { fsck } from "../../../../src/formats/registry.ts";
import {
  assertE2fsckClean,
  debugfs,
  loadImage,
  saveImage,
  testWith,
} from "../../../support/mod.ts";
import { edit, volumeTree } from "../support.ts";
import { anatomyOf } from "./damage.ts";
import { sample, TOOLS, VARIANTS } from "./samples.ts";

const samples = new Map<string, Promise<MemoryDevice>>();

async function sound(variant: string) {
  if (!samples.has(variant)) samples.set(variant, sample(VARIANTS[variant]));
  return (await samples.get(variant)!).clone();
}

/** A sample after these debugfs commands, in which `{PATH}` stands for a file's first block. */
async function damaged(variant: string, commands: string) {
  await using image = await saveImage(await sound(variant));
  for (const [mark, path] of commands.matchAll(/\{(.*?)\}/g)) {
    commands = commands.replace(mark, (await debugfs(image, `bmap ${path} 0`)).trim());
  }
  await debugfs(image, commands.split("; "), { write: true });
  return await loadImage(image);
}

/** Repairs, and gives the messages. A check says the same, and e2fsck accepts the result. */
async function repair(device: MemoryDevice) {
  const checked = await fsck(device.clone({ readOnly: true }));
  const { problems } = await fsck(device, { repair: true });
  assertEquals(problems, checked.problems.map(({ message }) => ({ message, repaired: true })));
  await assertE2fsckClean(device);
  return problems.map(({ message }) => message);
}

/** The contents of each file. */
async function contents(device: MemoryDevice, root = "") {
  const tree = await edit(device.clone(), (volume) => volumeTree(volume));
  return new Map([...tree].map(([path, { type, contents }]) => [root + path, contents ?? type]));
}

/** One field, the one fault that it shows as, and nothing lost. */
const CAUSES: [variant: string, commands: string, message: RegExp][] = [
  [
    "ext4",
    "ssv free_inodes_count 7",
    /^the superblock in block 1 counts 7 free inodes, but there are \d+/,
  ],
  ["ext4", "ssv orphan_file_inum 12", /s_orphan_file_inum cannot be 12/],
  ["ext4", "ssv state 3", /marked as having errors/],
  ["ext4", "ssv last_orphan 120", /names inode 120, which cannot be one/],
  ["ext4", "set_bg 1 checksum 1", /descriptor of group 1 in block 2: wrong checksum/],
  ["ext4", "set_bg 0 used_dirs_count 99; set_bg 0 checksum calc", /counts 99 directories/],
  [
    "ext4",
    "set_bg 1 itable_unused 20; set_bg 1 checksum calc",
    /says that 12 inodes were ever used, but 32 were/,
  ],
  [
    "ext4",
    "set_bg 1 inode_table 3900; set_bg 1 checksum calc",
    /inode table is at block 3900, which holds something else; the repair is to use the one at/,
  ],
  [
    "ext2",
    "freeb {big}",
    /block bitmap of group \d in block \d+ marks blocks as free that are in use: \d+;/,
  ],
  [
    "ext2",
    "seti <120>",
    /inode bitmap of group 3 in block \d+ marks inodes as in use that are free: 120;/,
  ],
  ["ext2", "sif a/small links_count 7", /^inode \d+: it counts 7 links, but has 2/],
  ["ext2", "sif big links_count 0", /it counts 0 links, but has 1/],
  ["ext2", "sif a links_count 9", /^inode \d+ \("\/a"\): it counts 9 links, but has 3/],
  [
    "ext4",
    "sif big blocks 2",
    /^inode \d+ \("\/big"\): i_blocks counts 1024 bytes, but it has 300032/,
  ],
  ["ext4", "sif sparse size 5", /its size is 5, but its data ends at 331776/],
  ["ext4", "sif big dtime 77777", /i_dtime is 77777, not 0/],
  ["ext4", "sif big mode 0644", /gives no type; the repair is to make it a file/],
  ["ext2", "sif a mode 0755", /gives no type; the repair is to make it a directory/],
  ["ext2", "sif <2> mode 0100755", /the root has mode 0100755/],
  ["ext4", "sif big flags 0", /it has an extent tree, but is not flagged so/],
  ["ext4", "sif big checksum 1", /\("\/big"\): wrong checksum in block \d+/],
  ["ext4", "sif short size 9", /its target has 6 bytes, but its size is 9/],
  ["ext4", "sif long size 90", /its target has 210 bytes, but its size is 90/],
  ["ext4", "zap_block -f a -o 1000 -l 1 -p 7 0", /\("\/a"\): its block \d+ has a wrong checksum/],
  ["ext2", "zap_block -f a -o 28 -l 1 -p 3 0", /the entry at 24 has length 3/],
  [
    "ext2",
    "zap_block -f a -o 12 -l 1 -p 11 0",
    /its "\.\." names inode 11, but its parent is inode 2/,
  ],
  ["ext2", "zap_block -f many -o 43 -l 1 -p 0 0", /\("\/many"\): its index does not lead to/],
  [
    "ext2",
    "ln <120> ghost",
    /the entry "ghost" in its block \d+ names inode 120, which is not in use/,
  ],
  ["ext2", "ln a/b d/twin", /its entry "twin" is a second name for the directory/],
  ["ext4", "sif <7> block[DIND] 0", /the resize inode cannot have block 0/],
  ["ext4", "zap_block -f <8> -l 4 -p 1 0", /damaged journal superblock in block \d+: wrong magic/],
];

for (const [variant, commands, message] of CAUSES) {
  testWith(TOOLS, `one cause, and no file harmed: ${commands}`, async () => {
    const device = await damaged(variant, commands);
    const [first, ...others] = await repair(device);
    assertMatch(first, message);
    // Blocks that a repair gives up show in the bitmaps and counts.
    const givesUp = /make (it anew|a new)/.test(first);
    assertEquals(others.filter((other) => !(givesUp && /bitmap|free blocks/.test(other))), []);
    assertEquals(await contents(device), await contents(await sound(variant)));
  });
}

testWith(TOOLS, "a ruined superblock and descriptors come back from their backups", async () => {
  for (const variant of ["ext2", "ext4", "ext4, uninit_bg, meta_bg, no journal"]) {
    const device = await sound(variant);
    device.zeroNow(0, 3072);
    assertMatch(
      (await repair(device))[0],
      /wrong magic number; the repair is to use the backup in group 1/,
    );
    assertEquals(await contents(device), await contents(await sound(variant)));
  }
});

testWith(TOOLS, "with no backup, the checksum finds a flipped bit of the superblock", async () => {
  const device = await sound("ext4, one group of 4 KiB blocks");
  const before = await contents(device);
  device.writeNow(1024, Uint8Array.of(128 + 16)); // s_inodes_count was 128.
  assertEquals((await repair(device)).length, 1);
  assertEquals(await contents(device), before);
});

testWith(TOOLS, "two files that claim one block each end up with their own copy", async () => {
  const device = await damaged("ext2", "sif d/e/more block[0] {big}");
  assertMatch(
    (await repair(device))[0],
    /it shares block \d+ with another claim; the repair is to give it a copy/,
  );
  await edit(device, async (volume) => {
    const [big, more] = [await volume.readFile("/big"), await volume.readFile("/d/e/more")];
    assertEquals(more.subarray(0, 1024), big.subarray(0, 1024));
    await volume.writeFile("/big", "changed");
    assertEquals(await volume.readFile("/d/e/more"), more);
  });
});

testWith(TOOLS, "what has no name goes to lost+found, which is made if need be", async () => {
  const device = await damaged("ext4", "unlink big; unlink a; unlink d/none; rmdir lost+found");
  const messages = await repair(device);
  assert(messages.includes("there is no /lost+found; the repair is to make it"));
  const before = await sound("ext4");
  const [big, a] = await edit(before, (v) => Promise.all([v.stat("/big"), v.stat("/a")]));
  const read = (disk, ...paths) =>
    edit(disk, (v) => Promise.all(paths.map((path) => v.readFile(path))));
  assertEquals(
    await read(device, `/lost+found/#${big.inode}`, `/lost+found/#${a.inode}/b/c/some`),
    await read(before, "/big", "/a/b/c/some"),
  );
});

testWith(TOOLS, "a loop of directories is cut, and a lost root is made anew", async () => {
  const loop = await damaged("ext2", "ln a a/b/c/up; unlink a");
  assertMatch(
    (await repair(loop)).join("\n"),
    /names the directory at inode \d+, which it lies within/,
  );
  const rootless = await damaged("ext4", "clri <2>");
  assertMatch((await repair(rootless))[0], /the root, in block \d+, is not a directory/);
  const found = await edit(rootless, (volume) => Array.fromAsync(volume.readDir("/lost+found")));
  assertEquals(found.filter(({ type }) => type === "directory").length, 5);
});

testWith(
  TOOLS,
  "a damaged extent block or attribute block loses nothing that it still shows",
  async () => {
    const device = await sound("ext4");
    const before = await contents(device);
    const { targets } = await anatomyOf(device);
    for (const { kind, block } of targets) {
      if (kind === "extent block") device.writeNow(block * 1024, Uint8Array.of(0));
      if (kind === "attribute block") device.writeNow(block * 1024 + 16, Uint8Array.of(1, 2, 3, 4));
    }
    await repair(device);
    assertEquals(await contents(device), before);
    const value = await edit(device, (volume) => volume.getXattr("/d", "user.long"));
    assertEquals(new TextDecoder().decode(value), "w".repeat(200));
  },
);

testWith(
  TOOLS,
  "a volume that sfs only reads is checked, and a repair says why it will not",
  async () => {
    await using image = await saveImage(await sample({ features: ["quota"] }));
    await debugfs(image, "sif big links_count 3", { write: true });
    const device = new RecordingDevice(await loadImage(image));
    const notes = [];
    const { problems } = await fsck(device, { repair: true, notify: (note) => notes.push(note) });
    assertEquals(notes, [
      "repairing nothing, because sfs can read but not write quota: use e2fsck",
    ]);
    assertEquals([problems.map(({ repaired }) => repaired), device.moment], [[false], 0]);
  },
);

testWith(TOOLS, "a directory's extent that has grown over other files is cut back", async () => {
  const device = await damaged("ext4", "sif a block[4] 600");
  assertMatch((await repair(device)).join("\n"), /\("\/a"\): it maps block \d+ past its end/);
  const [found, before] = [await contents(device), await contents(await sound("ext4"))];
  assertEquals(before.entries().filter(([path, was]) => found.get(path) !== was).toArray(), []);
});

testWith(TOOLS, "a log is replayed even if the journal's inode is gone", async () => {
  const live = await sound("ext4");
  const crashed = await edit(live, async (volume) => {
    await volume.writeFile("/late", "in the log");
    await volume.sync();
    return live.clone();
  });
  const { block } = (await anatomyOf(crashed)).targets.find(({ inode }) => inode === 8)!;
  crashed.zeroNow(block * 1024 + 768, 256);
  await fsck(crashed, { repair: true });
  await assertE2fsckClean(crashed);
  assertEquals(await edit(crashed, (volume) => volume.readTextFile("/late")), "in the log");
});

testWith(
  TOOLS,
  "on a full volume, what cannot be repaired is left as it is and reported",
  async () => {
    const variant = "ext4, inline_data, orphan_file";
    const device = await damaged(variant, "ln <2> d/e/root");
    await edit(device, async (volume) => {
      await using file = await volume.open("/sparse", { write: true });
      for (let at = 2 ** 20, step = 2 ** 20; step >= 1024;) {
        await file.write(at, new Uint8Array(step).fill(1)).then(() => at += step, () => step /= 2);
      }
    });
    const { problems } = await fsck(device, { repair: true });
    assertEquals(problems.map(({ repaired }) => repaired), [false]);
    assertEquals((await edit(device, (volume) => volume.stat("/d/e/more"))).size, 30_000);
  },
);

testWith(
  TOOLS,
  "taking a stale entry out of a large directory changes one of its blocks",
  async () => {
    const device = await damaged("ext4", `clri many/${"1-".padEnd(90, "x")}`);
    const blocks = (await anatomyOf(device)).targets.filter(({ kind }) =>
      kind.startsWith("directory")
    );
    const read = () =>
      Promise.all(
        blocks.map(async ({ block }) => (await readBytes(device, block * 1024, 1024)).toHex()),
      );
    const before = await read();
    assertMatch((await repair(device))[0], /names inode \d+, which is not in use/);
    assertEquals((await read()).filter((bytes, i) => bytes !== before[i]).length, 1);
  },
);
