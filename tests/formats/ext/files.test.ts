import { assert, assertEquals, assertMatch } from "@std/assert";
import { equalBytes, isZero } from "../../../src/base/bytes.ts";
import { Random } from "../../../src/base/random.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { mkfs } from "../../../src/formats/registry.ts";
import type { Volume } from "../../../src/volume/volume.ts";
import {
  assertE2fsckClean,
  assertFails,
  debugfs,
  e2fsck,
  loopMount,
  mke2fs,
  runOk,
  saveImage,
  testWith,
} from "../../support/mod.ts";
import { edit, GIB, KIB, MIB, newDisk, text } from "./support.ts";

const JUDGES = ["e2fsck", "loop"];

/** A file with a block of data at every `stride`th block: one extent, or one table, for each. */
function* comb(teeth: number, stride: number, fill: number) {
  const tooth = new Uint8Array(KIB).fill(fill);
  for (let i = 0; i < teeth; i++) yield* [tooth, (stride - 1) * KIB];
}

async function readAt(volume: Volume, path: string, offset: number, length: number) {
  await using file = await volume.open(path);
  const bytes = new Uint8Array(length);
  return bytes.subarray(0, await file.read(offset, bytes));
}

testWith(
  JUDGES,
  "link targets of 59, 60 and 61 bytes are kept and freed, with attributes too",
  async () => {
    for (const options of [{ type: "ext2", inodeBytes: 128 }, {}, { features: ["inline_data"] }]) {
      await using image = await mke2fs(options);
      const { freeBlocks } = await edit(image, (volume) => volume.info());
      const target = (length: number) => "t".repeat(length);
      const lengths = [1, 59, 60, 61, 1023];
      await edit(image, async (volume) => {
        for (const length of lengths) {
          await volume.symlink(target(length), `/ours${length}`);
          await volume.setXattr(`/ours${length}`, "trusted.big", new Uint8Array(500), {
            follow: false,
          });
        }
      });
      await assertE2fsckClean(image);
      {
        await using mount = await loopMount(image, { write: true });
        for (const length of lengths) {
          assertEquals(Deno.readLinkSync(mount.join(`ours${length}`)), target(length));
          Deno.symlinkSync(target(length), mount.join(`theirs${length}`));
          // The same value each time, so that Linux lets them share one block.
          await runOk("setfattr", [
            "-hn",
            "trusted.big",
            "-v",
            "v".repeat(500),
            mount.join(`theirs${length}`),
          ]);
        }
      }
      await edit(
        image,
        (volume) =>
          volume.setXattr("/theirs59", "trusted.more", new Uint8Array(200), { follow: false }),
      );
      await assertE2fsckClean(image);
      await edit(image, async (volume) => {
        for (const path of lengths.flatMap((length) => [`/ours${length}`, `/theirs${length}`])) {
          assertEquals(await volume.readLink(path), target(Number(path.match(/\d+/))));
          await volume.unlink(path);
        }
        assertEquals((await volume.info()).freeBlocks, freeBlocks);
      });
      await assertE2fsckClean(image);
    }
  },
);

testWith(
  "e2fsck",
  "a 64 MiB volume with uninitialised groups fills to its last block",
  async () => {
    for (const features of [[], ["^metadata_csum", "uninit_bg", "^flex_bg"]]) {
      await using image = await mke2fs({ size: "64M", features });
      await edit(image, async (volume) => {
        const { freeBlocks } = await volume.info();
        const mebibytes = Array(Math.floor(freeBlocks / 1024) - 1).fill(
          new Uint8Array(MIB).fill(1),
        );
        await volume.writeFile("/big", mebibytes);
        await volume.writeFile("/rest", "");
        await assertFails(async () => {
          for (;;) await volume.appendFile("/rest", new Uint8Array(KIB));
        }, "ENOSPC");
        assert((await volume.info()).freeBlocks <= 1);
        await assertFails(volume.writeFile("/rest", new Uint8Array(5000)), "ENOSPC");
        await volume.truncate("/big", 1500);
        await volume.writeFile("/again", mebibytes.slice(1));
      });
      await assertE2fsckClean(image);
    }
  },
);

testWith(
  JUDGES,
  "stale bytes show neither under unwritten extents nor after regrowing",
  async () => {
    const disk = new MemoryDevice(new Uint8Array(8 * MIB).fill(0xee));
    await mkfs(disk);
    await using image = await saveImage(disk);
    {
      await using mount = await loopMount(image, { write: true });
      await runOk("fallocate", ["-l", "50000", mount.join("reserved")]);
    }
    const expected = new Uint8Array(50_000);
    await edit(image, async (volume) => {
      assert(isZero(await volume.readFile("/reserved")));
      await using file = await volume.open("/reserved", { write: true });
      for (const offset of [20_001, 3, 49_000, 21_000]) {
        await file.write(offset, text("word"));
        expected.set(text("word"), offset);
      }
      for (const path of ["/by-us", "/by-linux"]) {
        await volume.writeFile(path, new Uint8Array(9000).fill(0xaa));
        await volume.truncate(path, 100);
      }
      await volume.truncate("/by-us", 9000);
    });
    await assertE2fsckClean(image);
    await using mount = await loopMount(image, { write: true });
    Deno.truncateSync(mount.join("by-linux"), 9000);
    assert(equalBytes(Deno.readFileSync(mount.join("reserved")), expected));
    for (const name of ["by-us", "by-linux"]) {
      assert(
        equalBytes(Deno.readFileSync(mount.join(name)), new Uint8Array(9000).fill(0xaa, 0, 100)),
      );
    }
  },
);

testWith(JUDGES, "data past 2 and 4 GiB is where Linux looks for it", async () => {
  for (
    const options of [{ type: "ext2", args: ["-r", "0"] }, {
      type: "ext3",
      features: ["^large_file", "^resize_inode"],
    }, {}]
  ) {
    await using image = await mke2fs(options);
    const offsets = [2 * GIB - 2, 4 * GIB - 2, 9 * GIB + 5];
    await edit(image, async (volume) => {
      await using file = await volume.open("/f", { write: true, create: true });
      for (const offset of offsets) await file.write(offset, text(`${offset}`));
    });
    await assertE2fsckClean(image);
    await using mount = await loopMount(image);
    using file = Deno.openSync(mount.join("f"));
    for (const offset of offsets) {
      const bytes = new Uint8Array(10);
      file.seekSync(offset, Deno.SeekMode.Start);
      file.readSync(bytes);
      assertEquals(bytes, text(`${offset}`));
    }
  }
});

testWith(
  JUDGES,
  "a file of the largest size is accepted by all, and one byte more by none",
  async () => {
    for (
      const [type, blockBytes] of [["ext2", KIB], ["ext3", 4 * KIB], ["ext4", KIB], [
        "ext4",
        4 * KIB,
      ]] as const
    ) {
      const disk = await newDisk(16 * MIB, { type, blockBytes });
      const largest = await edit(disk, async (volume) => {
        const { maxFileBytes } = await volume.info();
        await using file = await volume.open("/f", { write: true, create: true });
        await file.write(maxFileBytes - 1, text("x"));
        await assertFails(file.write(maxFileBytes, text("x")), "EFBIG");
        return maxFileBytes;
      });
      await assertE2fsckClean(disk);
      await using mount = await loopMount(disk);
      assertEquals(Deno.statSync(mount.join("f")).size, largest);
      assertEquals(await runOk("tail", ["-c1", mount.join("f")]), "x");
    }
  },
);

testWith(JUDGES, "times keep their nanoseconds, before 1970 and after 2038", async () => {
  const disk = await newDisk(4 * MIB);
  const times = [-(2 ** 31), -1, 2 ** 31, 2 ** 32 + 1, 2 ** 33];
  await edit(disk, async (volume) => {
    for (const seconds of times) {
      const mtime = { seconds, nanoseconds: 123_456_789 };
      await volume.writeFile(`/${seconds}`, "", { mtime });
      assertEquals((await volume.stat(`/${seconds}`)).mtime, mtime);
    }
  });
  await using mount = await loopMount(disk);
  for (const seconds of times) {
    assertEquals(
      await runOk("date", ["+%s %N", "-r", mount.join(`${seconds}`)]),
      `${seconds} 123456789\n`,
    );
  }
});

testWith(
  JUDGES,
  "an extent tree that is filled in any order grows deep, and shrinks away",
  async () => {
    const disk = await newDisk(64 * MIB, { blockBytes: KIB });
    const random = new Random(5);
    const expected = new Uint8Array(80_000 * KIB);
    const { freeBlocks } = await edit(disk, async (volume) => {
      const before = await volume.info();
      await using file = await volume.open("/f", { write: true, create: true });
      await file.truncate(expected.length);
      for (let i = 0; i < 30_000; i++) {
        const [offset, bytes] = [random.below(expected.length - 8), random.bytes(8)];
        await file.write(offset, bytes);
        expected.set(bytes, offset);
      }
      return before;
    });
    assertMatch((await debugfs(disk, "extents -n /f")).slice(0, 200), / 0\/ 3 /);
    // A tree this wide is left half full, as Linux leaves any, and e2fsck would offer to pack it.
    assertEquals((await e2fsck(disk, ["-fn", "-E", "no_optimize_extents"])).complaints, []);
    await edit(disk, (volume) => volume.truncate("/f", 30_000_001));
    {
      await using mount = await loopMount(disk);
      assert(equalBytes(Deno.readFileSync(mount.join("f")), expected.subarray(0, 30_000_001)));
    }
    await edit(disk, async (volume) => {
      await volume.truncate("/f", 0);
      assertEquals((await volume.info()).freeBlocks, freeBlocks);
    });
    await assertE2fsckClean(disk);
  },
);

testWith(
  JUDGES,
  "an extent tree of up to 32 leaves stays so tight that e2fsck has nothing to optimise",
  async () => {
    const disk = await newDisk(16 * MIB, { blockBytes: KIB });
    const random = new Random(6);
    const expected = new Uint8Array(20_000 * KIB);
    for (const keptKib of [20_000, 15_000, 20_000, 19_000, 7000, 20_000, 900]) {
      await edit(disk, async (volume) => {
        await using file = await volume.open("/f", { write: true, create: true });
        for (let i = 0; i < 450; i++) {
          const [offset, bytes] = [random.below(expected.length - 8), random.bytes(8)];
          await file.write(offset, bytes);
          expected.set(bytes, offset);
        }
        await file.truncate(keptKib * KIB);
        expected.fill(0, keptKib * KIB);
      });
      await assertE2fsckClean(disk);
      await using mount = await loopMount(disk);
      assert(equalBytes(Deno.readFileSync(mount.join("f")), expected.subarray(0, keptKib * KIB)));
    }
  },
);

testWith(
  ["mke2fs", "debugfs", "e2fsck"],
  "room that was set aside takes writes on a full volume, while its leaves have space",
  async () => {
    await using image = await mke2fs({ size: "4M", blockBytes: KIB });
    await debugfs(image, ["write /dev/null f", "fallocate f 0 199", `sif f size ${200 * KIB}`], {
      write: true,
    });
    const expected = new Uint8Array(200 * KIB);
    await edit(image, async (volume) => {
      await using file = await volume.open("/f", { write: true });
      await using filler = await volume.open("/filler", { write: true, create: true });
      let offset = 199 * KIB;
      const writeTeeth = async (count) => {
        for (let i = 0; i < count; i++) {
          await file.write(offset -= 2 * KIB, text("tooth"));
          expected.set(text("tooth"), offset);
        }
      };
      // These leave three half-full leaves. Packed into two, they would take only ten teeth more.
      await writeTeeth(64);
      const fill = async () => {
        for (let at = 0;; at += KIB) await filler.write(at, text("x"));
      };
      await assertFails(fill(), "ENOSPC");
      assertEquals((await volume.info()).freeBlocks, 0);
      await writeTeeth(16);
    });
    // The price of the spare room is this offer, which is no fault.
    assertEquals((await e2fsck(image, ["-fn"])).complaints, [
      "Inode 12 extent tree (at level 1) could be narrower.  Optimize? no",
    ]);
    assert(equalBytes(text(await debugfs(image, "cat f")), expected));
  },
);

for (const [type, teeth, stride] of [["ext3", 1500, 256], ["ext4", 100_000, 2]] as const) {
  testWith(
    "e2fsck",
    `on ${type}, a file whose map outsizes the journal is replaced, edited and deleted`,
    async () => {
      await using image = await mke2fs({
        type,
        size: "256M",
        blockBytes: KIB,
        args: ["-J", "size=1"],
      });
      const { freeBlocks } = await edit(image, async (volume) => {
        const before = await volume.info();
        await volume.writeFile("/f", comb(teeth, stride, 1));
        await volume.link("/f", "/link");
        const mapBytes = (await volume.stat("/f")).allocatedBytes - teeth * KIB;
        assert(mapBytes > MIB);
        await volume.writeFile("/f", comb(teeth, stride, 2));
        await volume.splice("/f", stride * KIB, stride * KIB);
        assertEquals((await volume.stat("/link")).size, (teeth - 1) * stride * KIB);
        assertEquals([...await readAt(volume, "/link", (teeth - 2) * stride * KIB - 1, 2)], [0, 2]);
        return before;
      });
      await assertE2fsckClean(image);
      await edit(image, async (volume) => {
        for (const path of ["/f", "/link"]) await volume.unlink(path);
        assertEquals((await volume.info()).freeBlocks, freeBlocks);
      });
      await assertE2fsckClean(image);
    },
  );
}
