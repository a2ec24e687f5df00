import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { FileDevice } from "../../src/device/file.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { fsck } from "../../src/formats/registry.ts";
import { buildImage } from "../../src/transfer/build.ts";
import { openVolume } from "../../src/volume/open.ts";
import {
  assertE2fsckClean,
  assertFails,
  assertSameTree,
  dumpe2fs,
  loopMount,
  runOk,
  tempDir,
  testWith,
} from "../support/mod.ts";
import { dirWithTree, encode, namesIn, tarOf } from "./support.ts";

const MIB = 2 ** 20;
const streamOf = (bytes) => new Blob([bytes]).stream();
const sameFiles = (a, b) => equalBytes(Deno.readFileSync(a), Deno.readFileSync(b));

testWith(
  ["e2fsck", "loop"],
  "an image sizes itself for a folder, and the kernel sees that folder",
  async () => {
    await using dir = await dirWithTree();
    for (const [type, blockBytes] of [["ext4"], ["ext3", 2048], ["ext2", 1024]]) {
      const image = dir.join(type);
      const { sizeBytes } = await buildImage(image, { from: dir.join("tree"), type, blockBytes });
      assert(sizeBytes < 12 * MIB, `${type} takes ${sizeBytes}`);
      await assertE2fsckClean(image);
      await using mounted = await loopMount(image);
      assertSameTree(mounted.path, dir.join("tree"));
    }
  },
);

testWith(
  ["e2fsck", "loop", "tar", "setfattr", "getfattr"],
  "a tar's attributes, ACLs and data past 4 GiB reach the kernel",
  async () => {
    await using dir = await dirWithTree();
    const acl =
      "0x0200000001000700ffffffff0200050031d4000004000500ffffffff10000500ffffffff20000500ffffffff";
    const script = `
    setfattr -n user.binary -v 0x000aff large; setfattr -n trusted.t -v 1 -h dangling
    setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 set-id
    setfattr -n system.posix_acl_default -v ${acl} a; setfattr -n system.posix_acl_access -v ${acl} nothing
    for at in 0 2147483647 5000000000; do printf $at | dd of=../huge bs=1 seek=$at 2> /dev/null; done
    tar --xattrs --xattrs-include='*' -Scf ../xattrs.tar .
    tar --acls --numeric-owner -cf ../acls.tar a nothing
    tar -Scf ../huge.tar -C .. huge`;
    await runOk("sh", ["-ec", script], { cwd: dir.join("tree") });
    const attributes = async (cwd, ...names) =>
      (await runOk("getfattr", ["-Rhd", "-m-", "-ehex", ...names], { cwd })).split("\n\n").sort();
    const mount = async (name) => {
      await buildImage(dir.join(name), { from: dir.join(`${name}.tar`) });
      await assertE2fsckClean(dir.join(name));
      return await loopMount(dir.join(name));
    };
    await using all = await mount("xattrs");
    assertSameTree(all.path, dir.join("tree"));
    assertEquals(await attributes(all.path, "."), await attributes(dir.join("tree"), "."));
    await using acls = await mount("acls");
    assertEquals(
      await attributes(acls.path, "nothing"),
      await attributes(dir.join("tree"), "nothing"),
    );

    Deno.removeSync(dir.join("huge"));
    await using mounted = await mount("huge");
    assertEquals(Deno.statSync(dir.join("huge")).size, 8 * MIB); // The least that has a journal.
    using huge = Deno.openSync(mounted.join("huge"));
    assertEquals(huge.statSync().size, 5_000_000_010);
    for (const at of [2147483647, 5000000000]) {
      const bytes = new Uint8Array(11);
      huge.seekSync(at - 1, Deno.SeekMode.Start);
      huge.readSync(bytes);
      assertEquals(bytes, encode(`\0${at}`));
    }
  },
);

testWith(
  ["tar", "dumpe2fs"],
  "with a fixed time, order and the kind of source leave no trace",
  async () => {
    await using dir = await dirWithTree();
    const script = `
    mkdir tree/wide; for i in $(seq 300); do echo $i > tree/wide/a-name-that-is-quite-long-$i; done
    cp -a tree again; cd tree; find . > ../list
    tar -Hpax --no-recursion -Scf ../forward.tar -T ../list
    tac ../list | tar -Hpax --no-recursion -Sczf ../backward.tar -T -
    find . -exec touch -h -d @2000000000 {} +; find ../again -exec touch -h -d @2100000000 {} +`;
    await runOk("sh", ["-ec", script], { cwd: dir.path });
    const time = { seconds: 9e8, nanoseconds: 0 };
    const sources = ["tree", "again", "forward.tar", "backward.tar"];
    for (const name of sources) {
      await buildImage(dir.join(`${name}.img`), { from: dir.join(name), time });
      assert(sameFiles(dir.join(`${name}.img`), dir.join("tree.img")), name);
    }
    await buildImage(dir.join("other.img"), { from: dir.join("tree/a"), time });
    const uuidOf = async (name) => (await dumpe2fs(dir.join(name)))["Filesystem UUID"];
    assertNotEquals(await uuidOf("other.img"), await uuidOf("tree.img"));
    await using volume = await openVolume(dir.join("tree.img"), { readOnly: true });
    const { atime, mtime, ctime } = await volume.stat("/large");
    assertEquals([atime, mtime, ctime], [time, time, time]);
  },
);

Deno.test("owners and device nodes come from a tar's headers, unless one owner is given", async () => {
  await using dir = await tempDir();
  const device = { major: 8, minor: 300 };
  const tar = await tarOf([{
    name: "dev/sda",
    type: "blockDevice",
    device,
    uid: 5,
    gid: 70_000,
    mode: 0o4660,
  }]);
  for (const owner of [undefined, { uid: 1, gid: 2 }]) {
    await buildImage(dir.join("img"), { from: streamOf(tar), owner, force: true });
    await using volume = await openVolume(dir.join("img"));
    const { uid, gid, mode, device: found } = await volume.stat("/dev/sda");
    assertEquals([{ uid, gid }, mode, found], [owner ?? { uid: 5, gid: 70_000 }, 0o4660, device]);
    assertEquals((await volume.stat("/")).uid, owner?.uid ?? 0);
  }
});

Deno.test("a build that fails leaves an image, a disk or an empty directory as it was", async () => {
  await using dir = await tempDir();
  const random = new Random(1);
  const tar = await tarOf([{ name: "a", data: "x".repeat(4 * MIB - 20_000) }]);
  const old = random.bytes(4 * MIB);
  Deno.writeFileSync(dir.join("old.img"), old);
  const device = new MemoryDevice(old.slice());
  const stopWhileFilling = () => {
    const stop = new AbortController();
    return { signal: stop.signal, onProgress: () => stop.abort() };
  };
  const cases = [
    [tar.subarray(0, 9000), "EINVAL", "truncated"],
    [await tarOf([{ name: "../a" }]), "EINVAL", "escapes"],
    [await tarOf([{ name: "n".repeat(256) }]), "ENAMETOOLONG", "nnn"],
    [tar, "ENOSPC", /does not fit in 4 MiB: it needs about \d/],
    [await tarOf([{ name: "a" }]), "EINTR", "interrupted", stopWhileFilling],
  ];
  for (const [bytes, code, message, more] of cases) {
    for (const disk of [dir.join("old.img"), dir.join("new.img"), device]) {
      const options = { from: streamOf(bytes), force: true, sizeBytes: 4 * MIB, ...more?.() };
      await assertFails(buildImage(disk, options), code, message);
    }
  }
  assertEquals(namesIn(dir.path), ["old.img"]);
  assert(equalBytes(Deno.readFileSync(dir.join("old.img")), old));
  const now = new Uint8Array(old.length);
  await device.read(0, now);
  assert(equalBytes(now, old));
});

testWith(["e2fsck", "loop"], "a build on a disk full of old bytes is clean", async () => {
  await using dir = await dirWithTree();
  const device = new MemoryDevice(new Random(2).bytes(12 * MIB));
  await assertFails(buildImage(device, { from: dir.join("tree") }), "EEXIST", "--force");
  await assertFails(
    buildImage(device, { force: true, sizeBytes: MIB }),
    "EINVAL",
    "cannot be resized",
  );
  await buildImage(device, { from: dir.join("tree"), force: true });
  await assertE2fsckClean(device);
  await using mounted = await loopMount(device);
  assertSameTree(mounted.path, dir.join("tree"));
});

testWith(
  "unix",
  "an old image keeps its size, mode and links, and is safe while in use",
  async () => {
    await using dir = await tempDir();
    const image = dir.join("img");
    Deno.writeFileSync(image, new Uint8Array(3 * MIB).fill(1, -100_000, -99_999), { mode: 0o600 });
    Deno.symlinkSync("img", dir.join("link"));
    await assertFails(buildImage(image), "EEXIST", "img is not empty");
    {
      await using _user = await FileDevice.open(image);
      await assertFails(buildImage(image, { force: true }), "EBUSY", "in use");
    }
    await buildImage(dir.join("link"), { force: true });
    const { size, mode } = Deno.statSync(image);
    assertEquals([size, mode & 0o777, Deno.readLinkSync(dir.join("link"))], [
      3 * MIB,
      0o600,
      "img",
    ]);

    // An image inside its own source holds neither its old self nor its new one.
    assertEquals((await buildImage(image, { force: true, from: dir.path })).files, 2);
  },
);

testWith("e2fsck", "a given size gets as many inodes as the files need", async () => {
  await using dir = await tempDir();
  const tar = await tarOf(Array.from({ length: 3000 }, (_, i) => ({ name: `${i}` })));
  await buildImage(dir.join("img"), { from: streamOf(tar), sizeBytes: 4 * MIB });
  await assertE2fsckClean(dir.join("img"));
  await assertFails(
    buildImage(dir.join("few"), { from: streamOf(tar), inodes: 100 }),
    "ENOSPC",
    "--inodes",
  );
});

testWith(
  "e2fsck",
  "the estimate holds for scattered holes, long names and attribute blocks",
  async () => {
    await using dir = await tempDir();
    Deno.mkdirSync(dir.join("tree"));
    using holes = Deno.createSync(dir.join("tree/holes"));
    for (let i = 0; i < 40; i++) {
      holes.seekSync(i * 300_000, Deno.SeekMode.Start);
      holes.writeSync(encode("x"));
    }
    const xattrs = new Map([["user.a", new Uint8Array(500)]]);
    const tar = await tarOf(
      Array.from({ length: 300 }, (_, i) => ({ name: `${i}`.padEnd(255), xattrs })),
    );
    for (const type of ["ext2", "ext4"]) {
      for (const from of [dir.join("tree"), streamOf(tar)]) {
        await buildImage(dir.join("img"), { from, type, blockBytes: 1024, force: true });
        await assertE2fsckClean(dir.join("img"));
      }
    }
  },
);

Deno.test("the course layouts size themselves, and say what they cannot hold", async () => {
  await using dir = await tempDir();
  const members = Array.from(
    { length: 50 },
    (_, i) => ({ name: `d/${i}`, data: "x".repeat(900 * i), uid: 5 }),
  );
  for (const type of ["sfs", "ufs"]) {
    await buildImage(dir.join(type), { from: streamOf(await tarOf(members)), type });
    {
      await using device = await FileDevice.open(dir.join(type));
      assertEquals((await fsck(device)).problems, []);
    }
    await using volume = await openVolume(dir.join(type));
    assertEquals(await volume.readTextFile("/d/49"), members[49].data);
    const from = streamOf(await tarOf([{ name: "link", type: "symlink", target: "a" }]));
    await assertFails(buildImage(dir.join("no"), { from, type }), "ENOTSUP", "link");
  }
});
