import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { equalBytes, isZero } from "../../../src/base/bytes.ts";
import { hasCode, SfsError } from "../../../src/base/errors.ts";
import { Random } from "../../../src/base/random.ts";
import { FaultyDevice } from "../../../src/device/faulty.ts";
import { mount } from "../../../src/formats/registry.ts";
import { openVolume } from "../../../src/volume/open.ts";
import { assertE2fsckClean, assertFails, debugfs, mke2fs, testWith } from "../../support/mod.ts";
import { assertClean } from "../course/support.ts";
import { edit, KIB, MIB, names, newDisk } from "./support.ts";

const filled = (length: number, value: number) => new Uint8Array(length).fill(value);

Deno.test("a file whose write failed does not show what its blocks held before", async () => {
  const disk = await newDisk(4 * MIB);
  await edit(disk, (volume) => volume.writeFile("/secret", filled(MIB, 7)));
  await edit(disk, (volume) => volume.unlink("/secret"));
  const faulty = new FaultyDevice(disk);
  const volume = await openVolume(faulty);
  await volume.writeFile("/kept", "kept");
  await volume.sync();
  faulty.faults.writeErrorRate = 1;
  await assertFails(volume.writeFile("/new", filled(MIB, 1)), "EIO");
  await assertFails(volume.readFile("/new"), "EIO", "was never written");
  assertEquals((await volume.readFile("/kept")).length, 4);
  await assertFails(volume.close(), "EIO");
});

Deno.test("a read that fails at the first change does not fail the later ones", async () => {
  const faulty = new FaultyDevice(await newDisk(4 * MIB));
  const format = await mount(faulty);
  faulty.faults.readErrorRate = 1;
  await assertFails(format.store.transact(() => {}), "EIO");
  faulty.faults.readErrorRate = 0;
  assertEquals(await format.store.transact(() => "taken"), "taken");
  await format.unmount();
});

Deno.test("unmounting during the first change leaves the volume clean, and alone", async () => {
  const disk = await newDisk(4 * MIB);
  const faulty = new FaultyDevice(disk);
  const format = await mount(faulty);
  const change = assertFails(format.store.transact(() => {}), "EROFS", "unmounted");
  await format.unmount();
  const { writes } = faulty;
  await change;
  assertEquals(faulty.writes, writes);
  await assertClean(disk);
});

Deno.test("a bit that flips while the log is read neither goes home nor ends the log", async () => {
  const disk = await newDisk(4 * MIB);
  const crashed = await edit(disk, async (volume) => {
    for (const name of ["a", "b"]) {
      await volume.mkdir(name);
      await volume.sync();
    }
    return disk.clone();
  });
  // Each read in turn has one bit wrong: in a record's header, or further on.
  for (const at of [0, 900]) {
    for (let victim = 0, reads = Infinity; victim <= reads; victim++) {
      const copy = crashed.clone();
      const read = copy.read.bind(copy);
      reads = 0;
      copy.read = async (offset, into) => {
        const flips = reads++ === victim;
        await read(offset, into);
        if (flips) into[at] ^= 1;
      };
      const first = await mount(copy).catch((error) => assertEquals(error.code, "EUCLEAN"));
      await first?.unmount();
      copy.read = read;
      assertEquals(await edit(copy, (volume) => names(volume, "/")), ["a", "b", "lost+found"]);
      await assertClean(copy);
    }
  }
});

Deno.test("a bit that flips in an inode is not written back with its neighbour", async () => {
  const disk = await newDisk(4 * MIB);
  await edit(disk, async (volume) => {
    for (let i = 0; i < 8; i++) await volume.writeFile(`/f${i}`, "x");
    await volume.setAttributes("/f5", { uid: 0xabcd });
  });
  const readNow = disk.readNow.bind(disk);
  disk.readNow = (offset, into) => {
    readNow(offset, into);
    if (into[2] === 0xcd && into[3] === 0xab) into[2] ^= 1;
  };
  await edit(disk, async (volume) => {
    assertEquals((await volume.stat("/f6")).size, 1);
    await assertFails(volume.setAttributes("/f6", { mode: 0 }), "EUCLEAN", "inode 17");
  });
  disk.readNow = readNow;
  assertEquals((await edit(disk, (volume) => volume.stat("/f5"))).uid, 0xabcd);
});

Deno.test("a truncation that a failed read stops never lets the old bytes back", async () => {
  const disk = await newDisk(16 * MIB, { type: "ext3" });
  await edit(disk, async (volume) => {
    await using file = await volume.open("/f", { write: true, create: true });
    for (let i = 0; i < 400; i++) await file.write(i * 256 * KIB, filled(KIB, 7));
  });
  const faulty = new FaultyDevice(disk);
  {
    await using volume = await openVolume(faulty);
    await volume.mkdir("/warm");
    const read = faulty.read.bind(faulty);
    let reads = 0;
    faulty.read = (offset, into) =>
      ++reads === 300 ? Promise.reject(new SfsError("EIO", "bad sector")) : read(offset, into);
    await assertFails(volume.truncate("/f", 0), "EIO");
    await assertFails(volume.truncate("/f", MIB), "EROFS", "bad sector");
  }
  await edit(disk, async (volume) => {
    await volume.truncate("/f", MIB);
    assert(isZero(await volume.readFile("/f")));
  });
  await assertClean(disk);
});

testWith("debugfs", "an orphan that cannot be finished leaves the volume readable", async () => {
  const cases = {
    "orphan list": ["ssv last_orphan 3"],
    "free": ["ssv last_orphan 12", "sif f dtime 12", "unlink f", "sif <12> links_count 0"],
    "encrypted": ["ssv last_orphan 12", "sif f flags 0x80800"],
  };
  for (const [reason, commands] of Object.entries(cases)) {
    await using image = await mke2fs();
    await edit(image, async (volume) => {
      for (const name of ["f", "g"]) await volume.writeFile(name, "x");
    });
    await debugfs(image, commands, { write: true });
    await edit(image, async (volume) => {
      assertEquals((await volume.readFile("/g")).length, 1);
      await assertFails(volume.mkdir("/d"), "EROFS", reason);
    });
  }
});

testWith(
  "debugfs",
  "a file that points at a directory's block is not written over it",
  async () => {
    await using image = await mke2fs({ type: "ext2", blockBytes: KIB });
    await edit(image, (volume) => volume.writeFile("/f", filled(KIB, 1)));
    const root = (await debugfs(image, "blocks /")).trim();
    await debugfs(image, `sif /f block[0] ${root}`, { write: true });
    await edit(image, async (volume) => {
      await using file = await volume.open("/f", { write: true });
      await assertFails(file.write(0, filled(KIB, 0)), "EUCLEAN", `block ${root}`);
      assertEquals(await names(volume, "/"), ["f", "lost+found"]);
    });
  },
);

testWith("debugfs", "a long edit far into a sparse inline file keeps its start", async () => {
  await using image = await mke2fs({ features: ["inline_data"], blockBytes: KIB });
  Deno.writeTextFileSync(image.dir.join("f"), "start");
  await debugfs(image, [`write ${image.dir.join("f")} f`, "sif f size 9000"], { write: true });
  const insert = new Random(1).bytes(300 * KIB);
  await edit(image, async (volume) => {
    await volume.splice("/f", 5000, 0, insert);
    const contents = await volume.readFile("/f");
    assertEquals(new TextDecoder().decode(contents.subarray(0, 6)), "start\0");
    assertEquals(contents.slice(5000, -4000), insert);
  });
  await assertE2fsckClean(image);
});

testWith("e2fsck", "a sparse file may be larger than i_blocks could count", async () => {
  await using image = await mke2fs({ type: "ext3", blockBytes: 4 * KIB });
  await edit(image, (volume) => volume.writeFile("/f", "x"));
  await debugfs(image, `sif f size ${3 * 2 ** 40}`, { write: true });
  await assertE2fsckClean(image);
  assertEquals((await edit(image, (volume) => volume.stat("/f"))).size, 3 * 2 ** 40);
});

Deno.test("removing a file costs the same however many orphans there are", async () => {
  const disk = await newDisk(16 * MIB);
  const crashed = await edit(disk, async (volume) => {
    const lookUps = async () => {
      const { hits, misses } = (await volume.stats()).cache;
      return hits + misses;
    };
    const files = [];
    for (let i = 0; i < 1000; i++) {
      files.push(await volume.open("/f", { write: true, create: true }));
      await volume.unlink("/f");
    }
    const before = await lookUps();
    await volume.writeFile("/plain", "x");
    await volume.unlink("/plain");
    for (const i of [0, 500, 999, 501, 499]) await files[i].close();
    assert(await lookUps() - before < 100, `${await lookUps() - before} blocks were looked at`);
    await volume.sync();
    return disk.clone();
  });
  await assertClean(disk);
  const [info, recovered] = [
    await edit(disk, (v) => v.info()),
    await edit(crashed, (v) => v.info()),
  ];
  assertEquals(recovered, info);
  await assertClean(crashed);
});

Deno.test("concurrent clients on a failing, slow disk lose nothing that was answered", async () => {
  const FAULTS = [{}, { readErrorRate: 0.03 }, { writeErrorRate: 0.003 }];
  for (let seed = 0; seed < 6; seed++) {
    const disk = await newDisk(3 * MIB, { type: seed % 2 ? "ext3" : "ext4" });
    const faulty = new FaultyDevice(disk, { seed });
    const volume = await openVolume(faulty, { cacheBytes: 32 * KIB });
    Object.assign(faulty.faults, FAULTS[seed % 3], { powerLossAtWrite: 100 + seed * 97 % 500 });
    // For each file: what was last answered, and all that it may have become since.
    const states = new Map<string, Uint8Array[]>();
    await Promise.all(Array.from({ length: 6 }, async (_, client) => {
      const random = new Random(seed * 10 + client);
      for (let step = 0; step < 300 && faulty.hasPower; step++) {
        const path = `/${client}-${random.below(2)}`;
        const possible = states.get(path) ?? [new Uint8Array()];
        const old = possible[0];
        const data = random.bytes(random.below([100, 5000, 400_000][random.below(3)]));
        const at = random.below(old.length + 1);
        const kind = possible.length > 1 || old.length === 0 ? 0 : random.below(4);
        const head = old.subarray(0, kind === 0 ? 0 : at);
        const tail = old.subarray(kind === 1 ? at : old.length);
        const next = Buffer.concat(kind === 2 ? [head] : [head, data, tail]);
        states.set(path, [...possible, next]);
        try {
          if (kind === 0) await volume.writeFile(path, [data]);
          else if (kind === 2) await volume.truncate(path, at);
          else await volume.splice(path, at, old.length - at - tail.length, data);
          await volume.sync();
          states.set(path, [next]);
        } catch (error) {
          if (!hasCode(error, "ENOSPC", "EIO", "EROFS")) throw error;
          if (error.code === "EROFS") return;
          if (error.code === "ENOSPC") states.set(path, possible);
        }
      }
    }));
    await faulty.cutPower();
    const crashed = disk.clone();
    await volume.close().catch(() => {});
    await edit(crashed, async (volume) => {
      for (const [path, possible] of states) {
        const found = await volume.readFile(path).catch(() => new Uint8Array());
        assert(possible.some((state) => equalBytes(state, found)), `seed ${seed}: ${path}`);
      }
    });
    await assertClean(crashed);
  }
});
