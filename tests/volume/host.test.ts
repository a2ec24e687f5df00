import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { RecordingDevice } from "../../src/device/recording.ts";
import { mountOf, VolumeHost } from "../../src/volume/host.ts";
import { openVolume } from "../../src/volume/open.ts";
import { assertE2fsckClean, assertFails, saveImage, testWith } from "../support/mod.ts";
import { bytes, fresh, hostOn, MIB, names, stalling, waiting } from "./fixture.ts";

testWith("e2fsck", "a blank disk asks for f, which makes the default type", async () => {
  for (const [size, sectorBytes] of [[8 * MIB, 4096], [10 * 20 * 128, 128]]) {
    await using disk = await hostOn(new MemoryDevice(size, { sectorBytes }));
    const { root } = disk;
    await assertFails(root.stat("/"), "ENOMEDIUM", `"f" is needed`);
    assertEquals((await root.whoami()).user?.name, "root");
    await root.commit();
    await root.format();
    assertEquals(await names(root), ["home", "lost+found", "passwd"]);
    assertEquals([(await root.info()).type, (await root.stat("passwd")).mode], ["ext4", 0o600]);
    await root.writeFile("f", "usable");
    await root.format({ bare: true });
    assertEquals(await names(root), ["lost+found"]);
    await disk.host.close();
    await assertE2fsckClean(disk.device);
  }
});

Deno.test("a foreign disk is refused, not taken for blank", async () => {
  const device = new MemoryDevice(new Random(1).bytes(MIB));
  await assertFails(VolumeHost.open(device), "EMEDIUMTYPE");
});

Deno.test("formatting keeps the type, the label and the sizes", async () => {
  const volumes = [
    { type: "ext2", label: "notes", blockBytes: 2048, inodes: 320 },
    { type: "ext3" },
    { type: "ufs", inodes: 64 },
    { type: "sfs" },
  ] as const;
  for (const options of volumes) {
    await using disk = await fresh(options);
    const before = await disk.root.info();
    await disk.root.writeFile("f", "gone");
    await disk.root.format({ bare: true });
    assertEquals({ ...await disk.root.info(), uuid: "" }, { ...before, uuid: "" });
    for (const type of ["sfs", "ext4", "ufs", "ext2"] as const) {
      await disk.root.format({ type });
      assertEquals((await disk.root.info()).type, type);
    }
  }
});

Deno.test("a format that cannot work loses nothing", async () => {
  await using disk = await fresh({ sizeBytes: 100 * 1024 });
  const { root } = disk;
  await root.writeFile("f", "kept");
  await assertFails(disk.as(1000).format(), "EPERM", "only root");
  await assertFails(root.format({ type: "ufs" }), "ENOSPC", "needs at least");
  await root.setPassword("root", "secret");
  await assertFails(root.format({ type: "sfs" }), "EPERM", "cannot keep root's password");
  assertEquals(await root.readTextFile("f"), "kept");
});

testWith("e2fsck", "formatting under busy connections makes their handles stale", async () => {
  await using disk = await fresh();
  await disk.host.close();
  await using host = await VolumeHost.open(waiting(disk.device), { cacheBytes: 1 });
  const [root, other] = [host.connect(), host.connect()];
  const file = await other.open("f", { create: true, write: true, hold: true });
  const { source, stalled } = stalling(new Uint8Array(MIB).fill(1));
  const interrupted = assertFails(other.writeFile("g", source), "ESTALE", "formatted");
  await stalled;
  const writers = Array.from({ length: 8 }, async (_, i) => {
    await using volume = host.connect();
    for (let n = 0; n < 60; n++) await volume.writeFile(`w${i}-${n % 9}`, "x".repeat(n * 99));
  });
  await Promise.all([root.format(), root.format(), interrupted, ...writers]);

  const { inode } = await root.writeFile("new", "untouched");
  await assertFails(file.write(0, bytes("x")), "ESTALE", "f: the disk has been formatted");
  await assertFails(other.stat({ at: file.opened.inode, path: "" }), "ESTALE");
  await file.close();
  await other.release(inode);
  assertEquals(await other.readTextFile("new"), "untouched");
  await host.close();
  await assertE2fsckClean(disk.device);
});

for (const [type, blockBytes] of [["ext4", 4096], ["ext2", 1024]] as const) {
  Deno.test(`a locked ${type} volume stays locked wherever a crash cuts its format`, async () => {
    await using disk = await fresh({ type, blockBytes });
    await disk.root.setPassword("root", "secret");
    const hash = /scrypt\S+/.exec(await disk.root.readTextFile("passwd"))![0];
    await disk.host.close();
    const recording = new RecordingDevice(disk.device);
    await using volume = await openVolume(recording);
    await volume.format();

    const random = new Random(1);
    let blank = 0;
    for (const point of recording.crashPoints()) {
      for (const mode of ["keep", "reorder", "tear"] as const) {
        const crashed = point.crash(mode, random);
        const context = `moment ${point.moment}, ${mode}`;
        await using looking = await VolumeHost.open(crashed, { readOnly: true });
        assert(looking.locked, context);
        await using after = await VolumeHost.open(crashed);
        assert(after.locked, context);
        const owner = after.connect({ trusted: true });
        if (mountOf(after) === undefined) {
          blank++;
          await owner.format();
        }
        assert((await owner.readTextFile("passwd")).includes(hash), context);
      }
    }
    assertNotEquals(blank, 0);
  });
}

Deno.test("a read-only host refuses every change and writes nothing", async () => {
  await using disk = await fresh();
  await disk.root.mkdir("d");
  await disk.root.writeFile("f", "text");
  await disk.host.close();
  const recording = new RecordingDevice(disk.device);
  {
    await using volume = await openVolume(recording, { readOnly: true });
    const changes = [
      () => volume.writeFile("g", ""),
      () => volume.open("f", { write: true }),
      () => volume.access("f", 2),
      () => volume.truncate("f", 0),
      () => volume.unlink("f"),
      () => volume.createAccount("ann", "pw"),
      () => volume.format(),
    ];
    for (const change of changes) await assertFails(change, "EROFS", "read-only");
    await volume.mkdir("d", { recursive: true });
    assertEquals(await volume.readTextFile("f"), "text");
    assert((await volume.info()).readOnlyReason);
  }
  assertEquals(recording.moment, 0);
});

Deno.test("commit is durable unless lazy; sync and close always are", async () => {
  for (const commit of ["sync", "lazy"] as const) {
    await using disk = await fresh({ commit });
    const survivors = async () => {
      await using volume = await openVolume(disk.device.clone());
      return (await names(volume)).join(" ");
    };
    await disk.root.mkdir("a");
    await disk.root.commit();
    assertEquals(await survivors(), commit === "sync" ? "a lost+found" : "lost+found");
    await disk.root.sync();
    await disk.root.mkdir("b");
    await disk.root.close();
    assertEquals(await survivors(), "a b lost+found");
    await assertFails(disk.root.stat("/"), "EBADF", "closed");
  }
});

Deno.test("only root can ask for a shutdown", async () => {
  let asked = 0;
  await using disk = await fresh({ onShutdown: () => void asked++ });
  await assertFails(disk.as(1000).shutdown(), "EPERM");
  await disk.root.shutdown();
  assertEquals(asked, 1);
});

Deno.test("openVolume keeps an image to itself until it is closed", async () => {
  await using disk = await fresh();
  await using image = await saveImage(disk.device);
  const volume = await openVolume(image.path);
  await volume.writeFile("f", "kept");
  await assertFails(openVolume(image.path), "EBUSY");
  await Promise.all([volume.close(), volume.close()]);
  await using again = await openVolume(image.path);
  assertEquals(await again.readTextFile("f"), "kept");
});
