import { assertEquals } from "@std/assert";
import { assertE2fsckClean, assertFails, testWith } from "../support/mod.ts";
import { bytes, fresh, names } from "./fixture.ts";

const x = bytes("x");

Deno.test("a bad number is refused wherever a number goes, and nothing changes", async () => {
  await using disk = await fresh();
  const { root } = disk;
  const before = await root.writeFile("f", "old");
  await using file = await root.open("f", { read: true, write: true });
  for (const n of [-1, 0.5, NaN, Infinity, 2 ** 53, "1", 1n, {}] as number[]) {
    const calls = [
      () => root.truncate("f", n),
      () => root.splice("f", n, 0, x),
      () => root.splice("f", 0, n, x),
      () => root.writeFile("f", [x, n]),
      () => root.writeFile("g", [x, n]),
      () => root.writeFile("f", x, { mode: n }),
      () => root.open("g", { create: true, attributes: { gid: n } }),
      () => root.setAttributes("f", { uid: n }),
      () => root.setAttributes("f", { mtime: { seconds: 0, nanoseconds: n } }),
      () => root.make("g", { type: "blockDevice", device: { major: n, minor: 0 } }),
      () => root.list("/", n),
      () => root.access("f", n),
      () => root.stat({ at: n, path: "" }),
      () => root.release(2, n),
      () => file.read(n, x),
      () => file.write(n, x),
      () => file.truncate(n),
      () => file.nextData(n),
    ];
    for (const call of calls) await assertFails(call, "EINVAL", "must be a");
  }
  await assertFails(root.setAttributes("f", { mode: 0o10000 }), "EINVAL", "0 to 4095, not 4096");
  await assertFails(root.setAttributes("f", { uid: 2 ** 32 - 1 }), "EINVAL");
  await assertFails(root.writeFile("f", [2 ** 52, 2 ** 52]), "EFBIG");
  await assertFails(root.truncate("f", 2 ** 53 - 1), "EFBIG", "f: file too large");
  await assertFails(file.write(2 ** 53 - 1, x), "EFBIG");
  assertEquals(await file.read(2 ** 53 - 1, x), 0);
  assertEquals((await root.list("/", 2 ** 53 - 1)).entries, []);
  assertEquals([await root.stat("f"), await names(root)], [before, ["f", "lost+found"]]);
});

testWith("e2fsck", "a time out of the format's range becomes the nearest that fits", async () => {
  await using disk = await fresh();
  for (const [given, kept] of [[2 ** 53 - 1, 2 ** 34 - 2 ** 31 - 1], [-(2 ** 52), -(2 ** 31)]]) {
    const mtime = { seconds: given, nanoseconds: 0 };
    assertEquals((await disk.root.writeFile(`${given}`, "", { mtime })).mtime.seconds, kept);
  }
  await disk.host.close();
  await assertE2fsckClean(disk.device);
});

Deno.test("a value of the wrong type, or a NUL, is a clear error", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await root.writeFile("f", "");
  for (const bad of [undefined, null, 5, {}, true, "a\0b"] as never[]) {
    const calls = [
      () => root.stat(bad),
      () => root.stat({ at: 2, path: bad }),
      () => root.realPath(bad),
      () => root.rename("f", bad),
      () => root.writeFile(bad, ""),
      () => root.symlink(bad, "link"),
      () => root.make("g", bad),
      () => root.make("g", { type: bad }),
      () => root.getXattr("f", bad),
      () => root.setXattr("f", "user.a", bad),
      () => root.writeFile("f", [bad === 5 ? "5" as never : bad]),
      () => root.login(bad, "pw"),
      () => root.createAccount("ann", bad),
      () => root.setPassword(bad, "pw"),
      () => root.removeAccount(bad, "pw"),
      () => root.format({ type: bad ?? "fat" }),
    ];
    for (const call of calls) await assertFails(call, "EINVAL");
  }
  await assertFails(root.writeFile("f", 5 as never), "EINVAL", "the contents must be");
  await assertFails(root.mkdir("a\0b"), "EINVAL", "a\\0b: a path cannot contain a NUL character");
  assertEquals(await names(root), ["f", "lost+found"]);
});
