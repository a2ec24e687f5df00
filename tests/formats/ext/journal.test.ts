import { assert, assertEquals, assertMatch } from "@std/assert";
import { equalBytes } from "../../../src/base/bytes.ts";
import { Random } from "../../../src/base/random.ts";
import { openExt } from "../../../src/formats/ext/context.ts";
import { JournalFile } from "../../../src/formats/ext/journal/file.ts";
import { scanLog } from "../../../src/formats/ext/journal/scan.ts";
import { mount } from "../../../src/formats/registry.ts";
import type { MemoryDevice } from "../../../src/device/memory.ts";
import type { Volume } from "../../../src/volume/volume.ts";
import {
  assertE2fsckClean,
  assertFails,
  assertSameTree,
  debugfs,
  e2fsck,
  loadImage,
  loopMount,
  makeTree,
  mke2fs,
  type Mke2fsOptions,
  runOk,
  saveImage,
  snapshotTree,
  tempImage,
  testWith,
} from "../../support/mod.ts";
import { edit, KIB, MIB, newDisk, volumeTree } from "./support.ts";

const JUDGES = ["e2fsck", "loop"];

/** The disk as a crash would leave it right after `work` was synced. */
function crashAfter(disk: MemoryDevice, work: (volume: Volume) => Promise<unknown>) {
  return edit(disk, async (volume) => {
    await work(volume);
    await volume.sync();
    return disk.clone();
  });
}

async function logOf(disk: MemoryDevice) {
  const file = await JournalFile.open(await openExt(disk));
  const transactions = await Array.fromAsync(scanLog(file, (error) => {
    throw error;
  }));
  return { file, transactions };
}

/** Replays a crashed disk four ways, and asserts that each gives the same clean volume. */
async function replayEveryWay(crashed: MemoryDevice, e2fsckFlags = "-p") {
  await using untouched = await saveImage(crashed);
  const before = await Deno.readFile(untouched.path);
  const tree = await edit(untouched, (volume) => volumeTree(volume), { readOnly: true });
  assert(equalBytes(await Deno.readFile(untouched.path), before), "read-only must write nothing");
  const replayers = [
    (image: { path: string }) => edit(image, (volume) => volume.info()),
    (image: { path: string }) => e2fsck(image, [e2fsckFlags]),
    async (image: { path: string }) => {
      await using _mount = await loopMount(image, { write: true });
    },
  ];
  for (const replay of replayers) {
    await using image = await saveImage(crashed);
    await replay(image);
    await assertE2fsckClean(image, String(replay));
    await using mount = await loopMount(image);
    assertSameTree(snapshotTree(mount.path), tree);
  }
  return tree;
}

const VARIANTS: Record<string, Mke2fsOptions> = {
  "ext3": { type: "ext3" },
  "ext4": {},
  "ext4 without checksums": { features: ["^metadata_csum"] },
  "32-bit ext4 with an orphan file": { features: ["^64bit", "orphan_file"], blockBytes: 4 * KIB },
};

for (const [name, options] of Object.entries(VARIANTS)) {
  testWith(
    JUDGES,
    `on ${name}, our log replays alike everywhere: with revoked blocks and an orphan`,
    async () => {
      await using image = await mke2fs(options);
      const contents = new Random(1).bytes(300_000);
      const crashed = await crashAfter(await loadImage(image), async (volume) => {
        for (let i = 0; i < 30; i++) await volume.mkdir(`/d${i}`);
        await volume.sync();
        for (let i = 0; i < 30; i++) await volume.rmdir(`/d${i}`);
        await volume.sync();
        // These take the directories' blocks, whose old images are still in the log.
        for (let i = 0; i < 30; i++) {
          await volume.writeFile(`/f${i}`, contents.subarray(i, i + 900));
        }
        await volume.writeFile("/unlinked", contents);
        await volume.open("/unlinked");
        await volume.unlink("/unlinked");
      });
      const { transactions } = await logOf(crashed);
      assert(transactions.some(({ revoked }) => revoked.length >= 30));
      const tree = await replayEveryWay(crashed);
      assertEquals(tree.size, 30);
      await edit(crashed, async (volume) => {
        for (let i = 0; i < 30; i++) {
          assertEquals(await volume.readFile(`/f${i}`), contents.slice(i, i + 900));
        }
      });
    },
  );

  testWith(
    [...JUDGES, "sync"],
    `on ${name}, a copy of a busy Linux mount replays as under e2fsck`,
    async () => {
      await using image = await mke2fs({ ...options, size: "32M" });
      let crashed: MemoryDevice;
      {
        // With this interval Linux commits only when told, so the copy is of one moment.
        await using mount = await loopMount(image, {
          write: true,
          options: ["commit=600", "noinit_itable"],
        });
        for (const round of ["one", "two", "three"]) {
          makeTree(mount.join(round));
          await runOk("sync", [mount.join(round, "large")]);
          Deno.removeSync(mount.join(round, "a"), { recursive: true });
        }
        using open = Deno.openSync(mount.join("one/large"));
        Deno.removeSync(mount.join("one/large"));
        open.syncSync();
        makeTree(mount.join("unsynced"));
        await using copy = await tempImage((path) => Deno.copyFile(image.path, path));
        crashed = await loadImage(copy);
      }
      assert((await logOf(crashed)).transactions.length >= 3);
      // Only in a full check does e2fsck 1.47.0 clear the entries of Linux's orphan file.
      const tree = await replayEveryWay(crashed, "-fy");
      assert(tree.has("three/large") && !tree.has("one/large"));
    },
  );
}

testWith(JUDGES, "a transaction that wraps around the end of the log replays", async () => {
  const disk = await newDisk(4 * MIB);
  const crashed = await edit(disk, async (volume) => {
    for (let i = 0;; i++) {
      await volume.writeFile(`/f${i % 50}`, `${i}`);
      await volume.sync();
      if (i < 100) continue;
      const copy = disk.clone();
      if ((await logOf(copy)).transactions.some(({ start, commit }) => commit < start)) return copy;
      assert(i < 2000);
    }
  });
  assertEquals((await replayEveryWay(crashed)).size, 50);
});

testWith("e2fsck", "a block that starts with the journal's magic number is escaped", async () => {
  const disk = await newDisk(4 * MIB);
  const { store } = await mount(disk);
  const spare = 4000;
  await store.transact((tx) => tx.fresh(spare, "data").view.setUint32(0, 0xc03b3998));
  await store.sync();
  assert((await logOf(disk)).transactions[0].blocks[0].escaped);
  await using image = await saveImage(disk);
  await runOk("e2fsck", ["-p", image.path]);
  assertEquals(
    Deno.readFileSync(image.path).subarray(spare * KIB, spare * KIB + 4).toHex(),
    "c03b3998",
  );
});

testWith("debugfs", "logs with old checksums, as debugfs writes them, replay", async () => {
  for (const open of ["jo", "jo -c -v 2", "jo -c -v 3"]) {
    for (const features of [[], ["^64bit"]]) {
      await using image = await mke2fs({ blockBytes: KIB, features });
      await edit(image, (volume) => volume.writeFile("/f", new Uint8Array(2 * KIB).fill(1)));
      const [first, second] = (await debugfs(image, "blocks /f")).trim().split(" ");
      const logged = new Uint8Array(2 * KIB).fill(2);
      logged.set([0xc0, 0x3b, 0x39, 0x98]); // It has to be escaped.
      Deno.writeFileSync(image.dir.join("logged"), logged);
      const write = `jw -b ${first},${second} ${image.dir.join("logged")}`;
      await debugfs(image, [open, write, `jw -r ${second}`, "jc"], { write: true });
      assertEquals(await edit(image, (volume) => volume.readFile("/f")), logged.fill(1, KIB));
      await assertE2fsckClean(image, open);
    }
  }
});

Deno.test("a flipped bit within the log is reported, and nothing is replayed", async () => {
  const crashed = await crashAfter(await newDisk(4 * MIB), async (volume) => {
    await volume.mkdir("/a");
    await volume.sync();
    await volume.mkdir("/b");
  });
  const { file, transactions: [first, last] } = await logOf(crashed);
  for (const position of [first.start, first.commit, last.blocks[0].position]) {
    const damaged = crashed.clone();
    const block = await file.read(position);
    block[900] ^= 1;
    await damaged.write(file.blockAt(position) * KIB, block);
    const error = await assertFails(edit(damaged, (volume) => volume.info()), "EUCLEAN", "journal");
    assertMatch(error.message, new RegExp(`block ${file.blockAt(position)}: .*checksum`));
    assertEquals(
      (await logOf(damaged).catch(() => ({ file }))).file.superblock.s_start,
      first.start,
    );
  }
});

testWith("e2fsck", "a superblock torn between its sectors keeps a true checksum", async () => {
  const disk = await newDisk(4 * MIB);
  const before = new Uint8Array(768);
  disk.readNow(1280, before);
  const crashed = await crashAfter(disk, (volume) => volume.mkdir("/a"));
  for (const state of [crashed, disk]) {
    const after = new Uint8Array(768);
    state.readNow(1280, after);
    assertEquals(after, before);
  }
  assertEquals((await e2fsck(crashed, ["-fp"])).code, 0);
});

Deno.test("a volume that was replayed only in memory takes no changes", async () => {
  const disk = await newDisk(8 * MIB, { type: "ext3" });
  const crashed = await crashAfter(disk, (volume) => volume.mkdir("/a"));
  crashed.writeNow(1024 + 0x64, Uint8Array.of(0x83)); // A feature that its log does not have.
  await edit(crashed, (volume) => assertFails(volume.mkdir("/a/b"), "EROFS", "snapshot"));
});
