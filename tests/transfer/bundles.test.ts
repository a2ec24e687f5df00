import { assert, assertEquals } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { RecordingDevice } from "../../src/device/recording.ts";
import { mkfs } from "../../src/formats/registry.ts";
import { buildImage } from "../../src/transfer/build.ts";
import { getTree, putTree } from "../../src/transfer/copy.ts";
import { HostThreads } from "../../src/transfer/host-threads.ts";
import { bulkOf } from "../../src/volume/bulk.ts";
import { openVolume } from "../../src/volume/open.ts";
import {
  assertE2fsckClean,
  assertFails,
  assertSameTree,
  loopMount,
  mke2fs,
  runOk,
  sfsCommand,
  snapshotTree,
  tempDir,
  testWith,
} from "../support/mod.ts";
import { emptyVolume, encode, namesOn, TIME } from "./support.ts";

const recursive = { recursive: true };
const FILES = 1200;
const SIZES = [0, 1, 1023, 1024, 1025, 4095, 4096, 4097, 13_000];
const MODES = [0o644, 0o666, 0o755, 0o400];

/** Enough small files for many bundles and a second thread, with awkward ones among them. */
async function dirWithManyFiles() {
  const dir = await tempDir();
  const random = new Random(1);
  const pathOf = (i) => dir.join("tree", i < 500 ? "wide" : `d${i % 37}`, `file-${i}`);
  for (let i = 0; i < FILES; i++) {
    Deno.mkdirSync(pathOf(i).replace(/[^/]*$/, ""), recursive);
    if (i % 101 === 100) Deno.linkSync(pathOf(random.below(i)), pathOf(i));
    else {
      Deno.writeFileSync(
        pathOf(i),
        random.bytes(i % 499 === 7 ? 2 ** 20 : SIZES[i % SIZES.length]),
      );
      if (i % 173 === 0) Deno.truncateSync(pathOf(i), 100_000);
      Deno.chmodSync(pathOf(i), MODES[i % MODES.length]);
    }
  }
  return dir;
}

for (const [type, blockBytes] of [["ext4", 4096], ["ext4", 1024], ["ext2", 1024]] as const) {
  testWith(
    ["mke2fs", "e2fsck", "loop"],
    `Linux reads many files put on ${type} with blocks of ${blockBytes}, and they come back`,
    async () => {
      await using dir = await dirWithManyFiles();
      await using image = await mke2fs({ type, blockBytes, size: "32M" });
      {
        await using volume = await openVolume(image.path);
        // Gaps among the blocks and the inodes, so that a bundle's runs are cut short.
        for (let i = 0; i < 200; i++) await volume.writeFile(`/${i}`, new Uint8Array(5000).fill(1));
        for (let i = 0; i < 200; i += 2) await volume.unlink(`/${i}`);
        await volume.sync();
        const before = (await volume.stats()).cache.transactions;
        await putTree(volume, dir.join("tree"), "/", recursive);
        assert((await volume.stats()).cache.transactions - before < FILES / 4);
        await getTree(volume, "/tree", dir.join("back"), recursive);
      }
      await assertE2fsckClean(image);
      await using mounted = await loopMount(image);
      assertSameTree(mounted.join("tree"), dir.join("tree"));
      assertSameTree(dir.join("back"), dir.join("tree"));
    },
  );
}

testWith(
  ["tar", "taskset"],
  "cores, outside links and tars leave no trace in an image",
  async () => {
    await using dir = await dirWithManyFiles();
    const build = async (from, ...prefix) => {
      const [program, ...args] = [
        ...prefix,
        ...sfsCommand(["mkfs", "--force", "--from", from]).flat(),
      ];
      await runOk(program, args, { cwd: dir.path, env: { SOURCE_DATE_EPOCH: "1000" } });
      return new Uint8Array(
        await crypto.subtle.digest("SHA-1", Deno.readFileSync(dir.join("disk.img"))),
      );
    };
    const expected = await build("tree");
    assertEquals(await build("tree", "taskset", "1"), expected);
    await runOk("sh", ["-ec", "tar -C tree -Hpax -Scf tree.tar .; cp -al tree linked"], {
      cwd: dir.path,
    });
    assertEquals(await build("tree.tar"), expected);
    assertEquals(await build("linked"), expected);
  },
);

testWith(
  "unix",
  "what follows a file in its last block is zeros, not an earlier file",
  async () => {
    await using dir = await tempDir();
    Deno.mkdirSync(dir.join("tree"));
    for (let i = 0; i < 1500; i++) {
      const contents = i < 1000 ? new Uint8Array(4096).fill(0xa5) : Uint8Array.of(1);
      Deno.writeFileSync(dir.join("tree", `${10_000 + i}`), contents);
    }
    await buildImage(dir.join("image"), { from: dir.join("tree"), time: TIME });
    const image = Deno.readFileSync(dir.join("image"));
    let blocks = 0;
    for (let at = 0; at < image.length; at += 4096) {
      if (
        image[at + 2000] === 0xa5 && image[at + 2001] === 0xa5 && image[at + 2002] === 0xa5
      ) blocks++;
    }
    assertEquals(blocks, 1000);
  },
);

testWith("unix", "modes and microseconds come out exactly, whatever the umask", async () => {
  await using dir = await tempDir();
  const nanosecondsOf = (i) => i % 3 === 0 ? i * 1e6 : i * 1e6 + 123_000;
  await buildImage(dir.join("disk.img"), {});
  {
    await using volume = await openVolume(dir.join("disk.img"));
    await volume.mkdir("/d");
    for (let i = 0; i < 600; i++) {
      const mtime = { seconds: 1.8e9, nanoseconds: nanosecondsOf(i) };
      const owner = { uid: Deno.uid()!, gid: Deno.gid()! };
      await volume.writeFile(`/d/${i}`, "x", { mode: MODES[i % 4], atime: mtime, mtime, ...owner });
    }
  }
  const client = sfsCommand(["client", "disk.img", "-c", "get -r /d out"]).flat();
  await runOk("sh", ["-c", 'umask 027; exec "$@"', "sh", ...client], { cwd: dir.path });
  const listing = await runOk("find", ["out", "-type", "f", "-printf", "%f %m %T@\\n"], {
    cwd: dir.path,
  });
  const expected = Array.from(
    { length: 600 },
    (_, i) =>
      `${i} ${MODES[i % 4].toString(8)} 1800000000.${
        String(nanosecondsOf(i) / 1000).padStart(6, "0")
      }`,
  );
  assertEquals(listing.replace(/\d{4}$/gm, "").trim().split("\n").sort(), expected.sort());
});

testWith(
  "setfacl",
  "one directory's default ACL says nothing of the modes in the next",
  async () => {
    await using dir = await tempDir();
    await using volume = await emptyVolume();
    const owner = { uid: Deno.uid()!, gid: Deno.gid()! };
    for (const [name, others] of [["a", "rwx"], ["b", "---"]]) {
      await volume.mkdir(`/top/${name}/new`, recursive);
      await volume.writeFile(`/top/${name}/new/f`, "x", { mode: 0o666, ...owner });
      Deno.mkdirSync(dir.join("top", name), recursive);
      await runOk("setfacl", ["-dm", `u::rwx,g::rwx,o::${others}`, dir.join("top", name)]);
    }
    await getTree(volume, "/top", dir.path, recursive);
    for (const name of ["a", "b"]) {
      assertEquals(Deno.statSync(dir.join("top", name, "new/f")).mode! & 0o777, 0o666);
    }
  },
);

testWith("e2fsck", "a tree that does not fit leaves whole files on a clean volume", async () => {
  await using dir = await dirWithManyFiles();
  const device = new MemoryDevice(6 * 2 ** 20);
  await mkfs(device, { blank: true });
  {
    await using volume = await openVolume(device);
    await assertFails(putTree(volume, dir.join("tree"), "/", recursive), "ENOSPC", "cannot copy");
    await getTree(volume, "/tree", dir.join("back"), recursive);
  }
  await assertE2fsckClean(device);
  const [all, kept] = [snapshotTree(dir.join("tree")), snapshotTree(dir.join("back"))];
  assert(kept.size > 100 && kept.size < all.size);
  for (const path of kept.keys()) {
    if (Deno.statSync(dir.join("back", path)).isDirectory) continue;
    assertEquals(
      Deno.readFileSync(dir.join("back", path)),
      Deno.readFileSync(dir.join("tree", path)),
    );
  }
});

testWith("e2fsck", "after a loss of power in a bundle, each file is whole or absent", async () => {
  await using dir = await tempDir();
  const random = new Random(2);
  const contents = Array.from({ length: 300 }, (_, i) => random.bytes(SIZES[i % SIZES.length]));
  for (const [i, bytes] of contents.entries()) Deno.writeFileSync(dir.join(`${i}`), bytes);
  const blank = new MemoryDevice(8 * 2 ** 20);
  await mkfs(blank, { blank: true });
  const device = new RecordingDevice(blank);
  {
    // The smallest cache, so that it commits between the transactions.
    await using volume = await openVolume(device, { cacheBytes: 1 });
    await putTree(volume, dir.path, "/d", recursive);
  }
  const counts = new Set();
  for (const point of device.crashPoints()) {
    const disk = point.crash(point.moment % 2 ? "tear" : "drop", random);
    {
      await using volume = await openVolume(disk);
      const names = await namesOn(volume, "/d").catch(() => []);
      counts.add(names.length);
      for (const name of names) {
        assert(equalBytes(await volume.readFile(`/d/${name}`), contents[+name]));
      }
    }
    await assertE2fsckClean(disk);
  }
  assert(counts.size > 2 && counts.has(contents.length));
});

Deno.test("files that fall out of a bundle can be interrupted between any two", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  await volume.mkdir("/d");
  for (let i = 0; i < 100; i++) await volume.writeFile(`/d/${i}`, "x");
  Deno.mkdirSync(dir.join("d")); // A file might replace another there, so each is copied singly.
  const stop = new AbortController();
  const readFile = volume.readFile.bind(volume);
  let reads = 0;
  volume.readFile = (path) => (++reads === 5 && stop.abort(), readFile(path));
  const options = { ...recursive, signal: stop.signal };
  await assertFails(getTree(volume, "/d", dir.path, options), "EINTR");
  assertEquals([...Deno.readDirSync(dir.join("d"))].length, 5);
});

Deno.test("a bulk read follows the name, not the inode that it was listed with", async () => {
  await using volume = await emptyVolume();
  const listed = [];
  for (const name of ["moved", "grown", "gone", "same"]) {
    const { inode } = await volume.writeFile(name, "old");
    listed.push({ directory: 2, name, inode, offset: 4096 * listed.length, size: 3 });
  }
  const bulk = bulkOf.get(volume)!()!;
  await volume.writeFile("other", "new");
  await volume.rename("other", "moved");
  await volume.appendFile("grown", encode("er"));
  await volume.unlink("gone");
  const buffer = new Uint8Array(4 * 4096);
  assertEquals(await bulk.read(listed, buffer), [true, false, false, true]);
  assertEquals(buffer.subarray(0, 3), encode("new"));
  assertEquals(buffer.subarray(3 * 4096, 3 * 4096 + 3), encode("old"));
  assertEquals(await namesOn(volume, "/"), ["grown", "lost+found", "moved", "same"]);
});

Deno.test("a thread that breaks costs its batches and nothing more", async () => {
  const answer = true; // No worker can see this.
  const threads = new HostThreads(async ({ paths }) => paths.map(() => answer), 1);
  const batch = { paths: Array(300).fill(""), offsets: [], sizes: [], buffer: new Uint8Array() };
  const done = [(await threads.run(batch)).length, (await threads.run(batch)).length];
  threads.close();
  assertEquals(done, [navigator.hardwareConcurrency > 1 ? 0 : 300, 300]);
});
