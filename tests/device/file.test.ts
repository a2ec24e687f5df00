import { assert, assertEquals } from "@std/assert";
import { isZero } from "../../src/base/bytes.ts";
import { readBytes } from "../../src/device/device.ts";
import { FileDevice } from "../../src/device/file.ts";
import {
  assertFails,
  eventually,
  loopMount,
  mke2fs,
  runOk,
  tempDir,
  tempImage,
  testWith,
} from "../support/mod.ts";

const MIB = 2 ** 20;
const ones = (length) => new Uint8Array(length).fill(1);
const onesImage = () => tempImage((path) => Deno.writeFile(path, ones(4096)));

Deno.test("an image has one writer or many readers, and is free again once closed", async () => {
  await using image = await onesImage();
  const writer = await FileDevice.open(image.path);
  for (const options of [{}, { readOnly: true }, { createBytes: MIB, replace: true }]) {
    await assertFails(FileDevice.open(image.path, options), "EBUSY", "is in use");
  }
  await Promise.all([writer.flush(), writer.write(0, ones(512)), writer.close(), writer.close()]);
  await assertFails(writer.read(0, ones(512)), "EBADF", "closed");

  await using reader = await FileDevice.open(image.path, { readOnly: true });
  await using other = await FileDevice.open(image.path, { readOnly: true });
  await assertFails(FileDevice.open(image.path), "EBUSY");
  await assertFails(reader.write(0, ones(512)), "EROFS");
  assertEquals(await readBytes(other, 0, MIB), ones(4096));
});

Deno.test("createBytes leaves an existing image alone, unless told to replace it", async () => {
  await using image = await onesImage();
  for (const [replace, contents] of [[false, ones(4096)], [true, new Uint8Array(8192)]]) {
    await using device = await FileDevice.open(image.path, { createBytes: 8192, replace });
    assertEquals(await readBytes(device, 0, MIB), contents);
  }
});

testWith(
  "unix",
  "zeroing fills no hole, in a new image of a terabyte or in an old one",
  async () => {
    await using image = await tempImage();
    for (const [options, length] of [[{ createBytes: 2 ** 40 }, 2 ** 39], [{}, 32 * MIB]]) {
      await using device = await FileDevice.open(image.path, options);
      for (const at of [0, 8192, 20 * MIB]) await device.write(2 ** 33 + at, ones(4096));
      await device.zero(2 ** 33 + 512, length);
      assertEquals(await readBytes(device, 2 ** 33, 512), ones(512));
      assert(isZero(await readBytes(device, 2 ** 33 + 512, 21 * MIB)));
      assert(Deno.statSync(image.path).blocks * 512 < 128 * 1024);
    }
  },
);

testWith("mkfifo", "what cannot be an image is refused with the way out", async () => {
  await using dir = await tempDir();
  await runOk("mkfifo", [dir.join("pipe")]);
  await assertFails(FileDevice.open(dir.join("a.img")), "ENOENT", "sfs mkfs");
  await assertFails(
    FileDevice.open(dir.join("no/a"), { createBytes: MIB }),
    "ENOENT",
    "directory first",
  );
  await assertFails(FileDevice.open(dir.path, { readOnly: true }), "EISDIR", "--from");
  await assertFails(
    FileDevice.open(dir.join("pipe"), { readOnly: true }),
    "EINVAL",
    "not an image",
  );
});

Deno.test("an image that shrinks while open is an error, not a hang", async () => {
  await using image = await onesImage();
  await using device = await FileDevice.open(image.path);
  await Deno.truncate(image.path, 100);
  await assertFails(device.read(0, ones(512)), "EIO", "cut short");
});

Deno.test("flushes asked for during a sync share the next one, and its failure", async () => {
  await using image = await onesImage();
  await using device = await FileDevice.open(image.path);
  const { prototype, prototype: { syncData } } = Deno.FsFile;
  const syncs = [];
  using restore = new DisposableStack();
  restore.defer(() => prototype.syncData = syncData);
  prototype.syncData = () => new Promise((resolve, reject) => syncs.push({ resolve, reject }));

  const first = device.flush();
  await eventually(() => syncs.length === 1);
  await device.write(0, ones(512));
  const later = [device.flush(), device.flush()].map((flush) => assertFails(flush, "EIO"));
  syncs[0].resolve();
  await first;
  await eventually(() => syncs.length > 1);
  syncs[1].reject(Object.assign(new Error("worn out"), { code: "EIO" }));
  await Promise.all(later);
  assertEquals(syncs.length, 2);
});

testWith(["loop", "mke2fs"], "a full or read-only host disk is named as the cause", async () => {
  await using host = await mke2fs({ size: "2M", type: "ext2" });
  {
    await using mounted = await loopMount(host, { write: true });
    await using device = await FileDevice.open(mounted.join("a.img"), { createBytes: 8 * MIB });
    await device.write(0, ones(512));
    await assertFails(device.write(MIB, ones(4 * MIB)), "ENOSPC", "the host's disk is full");
    assertEquals(await readBytes(device, 0, 512), ones(512));
  }
  await using mounted = await loopMount(host);
  await assertFails(FileDevice.open(mounted.join("a.img")), "EROFS", "--read-only");
});
