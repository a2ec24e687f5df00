import { assert, assertEquals, assertMatch } from "@std/assert";
import { Random } from "../../../src/base/random.ts";
import { NameHasher } from "../../../src/formats/ext/directory/hash.ts";
import { Superblock } from "../../../src/formats/ext/structures.ts";
import {
  assertE2fsckClean,
  assertFails,
  debugfs,
  e2fsck,
  loopMount,
  mke2fs,
  tempDir,
  testWith,
} from "../../support/mod.ts";
import { edit, KIB, MIB, names, newDisk, text } from "./support.ts";

const long = (i: number) => `${i}-é`.padEnd(250, "n");

testWith("debugfs", "every hash variant gives what debugfs gives", async () => {
  await using image = await mke2fs();
  const superblock = new Superblock(new DataView(new ArrayBuffer(1024)));
  const random = new Random(1);
  superblock.s_hash_seed = random.bytes(16);
  const seed = superblock.s_hash_seed.toHex().replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  const cases = Array.from({ length: 120 }, (_, i) => ({
    version: i % 6,
    name: Array.from({ length: 1 + random.below(80) }, () => random.pick([..."abcXYZ09éж文"])).join(
      "",
    ),
  }));
  const output = await debugfs(
    image,
    cases.map((c) => `dx_hash -h ${c.version} -s ${seed} ${c.name}`),
  );
  const hasher = new NameHasher(superblock);
  assertEquals(
    cases.map(({ version, name }) => hasher.hash(version, text(name))),
    [...output.matchAll(/ is (0x\w+)/g)].map((match) => Number(match[1])),
  );
});

for (
  const [hash, flags] of [["legacy", 1], ["half_md4", 1], ["tea", 1], ["legacy", 2], [
    "half_md4",
    2,
  ], ["tea", 2]]
) {
  const variant = `${flags === 1 ? "signed" : "unsigned"} ${hash}`;
  testWith(
    ["e2fsck", "loop"],
    `an index by ${variant} grows two levels and shrinks to nothing`,
    async () => {
      await using image = await mke2fs({ blockBytes: KIB });
      await debugfs(image, [`ssv def_hash_version ${hash}`, `ssv flags ${flags}`], { write: true });
      const all = Array.from({ length: 900 }, (_, i) => long(i));
      const { freeBlocks } = await edit(image, async (volume) => {
        await volume.mkdir("/d");
        await volume.writeFile("/f", "");
        const before = await volume.info();
        for (const name of all) await volume.link("/f", `/d/${name}`);
        return before;
      });
      assertMatch(await debugfs(image, "htree /d"), /Indirect levels: 1/);
      await assertE2fsckClean(image);
      await edit(image, async (volume) => {
        const { size } = await volume.stat("/d");
        for (const name of all.splice(100)) await volume.unlink(`/d/${name}`);
        assert((await volume.stat("/d")).size < size / 3);
      });
      await assertE2fsckClean(image);
      {
        await using mount = await loopMount(image);
        for (const name of all) Deno.statSync(mount.join("d", name));
      }
      await edit(image, async (volume) => {
        for (const name of all) await volume.unlink(`/d/${name}`);
        assertEquals((await volume.stat("/d")).size, KIB);
        assertEquals((await volume.info()).freeBlocks, freeBlocks);
      });
      await assertE2fsckClean(image);
    },
  );
}

testWith("e2fsck", "only with large_dir does an index grow a third level", async () => {
  for (const features of [["large_dir"], []]) {
    await using image = await mke2fs({ size: "64M", blockBytes: KIB, features });
    const fill = edit(image, async (volume) => {
      await volume.writeFile("/f", "");
      for (let i = 0; i < 36_000; i++) await volume.link("/f", `/${long(i)}`);
    });
    if (features.length === 0) await assertFails(fill, "ENOSPC", "directory is full");
    else assertMatch(await fill.then(() => debugfs(image, "htree /")), /Indirect levels: 2/);
    await assertE2fsckClean(image);
  }
});

Deno.test("a listing shows each lasting name once while the directory splits and shrinks", async () => {
  await edit(await newDisk(16 * MIB), async (volume) => {
    await volume.writeFile("/f", "");
    await volume.mkdir("/d");
    const add = (name: string) => volume.link("/f", `/d/${name}`);
    for (let i = 0; i < 1500; i++) await add(`lasting-${i}`.padEnd(100, "x"));
    for (let i = 0; i < 3000; i++) await add(long(i));
    const seen: string[] = [];
    for (let cursor: number | undefined = 0, round = 0; cursor !== undefined; round++) {
      const page = await volume.list("/d", cursor);
      seen.push(
        ...page.entries.map(({ name }) => name).filter((name) => name.startsWith("lasting")),
      );
      cursor = page.next;
      for (let i = 0; i < 1000 && round < 3; i++) {
        await volume.unlink(`/d/${long(round * 1000 + i)}`);
      }
      for (let i = 0; i < 100; i++) await add(`new-${round}-${i}`.padEnd(200, "y"));
    }
    assertEquals([seen.length, new Set(seen).size], [1500, 1500]);
  });
});

testWith("e2fsck", "mkdir works in a directory block that is exactly full, or nearly", async () => {
  for (const features of [[], ["^dir_index"], ["^metadata_csum"]]) {
    await using image = await mke2fs({ blockBytes: KIB, features });
    const room = KIB - 24 - (features[0] === "^metadata_csum" ? 0 : 12);
    await edit(image, async (volume) => {
      for (const spare of [0, 4, 8, 12]) {
        await volume.mkdir(`/${spare}`);
        const lengths = [248, 248, 248, room - spare - 3 * 256 - 8];
        for (const [i, n] of lengths.entries()) {
          await volume.writeFile(`/${spare}/${`${i}`.repeat(n)}`, "");
        }
        assertEquals((await volume.stat(`/${spare}`)).size, KIB);
        await volume.mkdir(`/${spare}/sub`);
        assertEquals((await volume.stat(`/${spare}`)).size > KIB, spare < 12);
      }
    });
    await assertE2fsckClean(image);
  }
});

testWith("e2fsck", "names can be deleted from a directory that e2fsck -D indexed", async () => {
  await using source = await tempDir();
  Deno.mkdirSync(source.join("d"));
  for (let i = 0; i < 700; i++) Deno.writeTextFileSync(source.join("d", long(i)), "");
  await using image = await mke2fs({ blockBytes: KIB, from: source.path });
  await e2fsck(image, ["-fyD"]);
  assertMatch(await debugfs(image, "htree /d"), /Indirect levels: 1/);
  await edit(image, async (volume) => {
    for (let i = 0; i < 690; i++) await volume.unlink(`/d/${long(i)}`);
    assertEquals((await names(volume, "/d")).length, 10);
  });
  await assertE2fsckClean(image);
  await edit(image, (volume) => volume.remove("/d", { recursive: true }));
  await assertE2fsckClean(image);
});

testWith(
  "e2fsck",
  "ext4 holds more than 65,000 subdirectories, and ext3 says that it cannot",
  async () => {
    const fill = (disk: Awaited<ReturnType<typeof newDisk>>) =>
      edit(disk, async (volume) => {
        await volume.mkdir("/d");
        for (let i = 0; i < 65_010; i++) await volume.mkdir(`/d/${i}`);
        return (await volume.stat("/d")).links;
      });
    const ext3 = await newDisk(128 * MIB, { type: "ext3", blockBytes: KIB, inodes: 66_000 });
    await assertFails(fill(ext3), "EMLINK");
    await assertE2fsckClean(ext3);
    const ext4 = await newDisk(128 * MIB, { blockBytes: KIB, inodes: 66_000 });
    assertEquals(await fill(ext4), 1);
    await assertE2fsckClean(ext4);
    await edit(ext4, async (volume) => {
      for (let i = 0; i < 65_010; i++) await volume.rmdir(`/d/${i}`);
      assertEquals((await volume.stat("/d")).links, 2);
    });
    await assertE2fsckClean(ext4);
  },
);
