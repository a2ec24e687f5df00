import { assertEquals, assertNotEquals } from "@std/assert";
import type { Stat } from "../../src/formats/types.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { assertE2fsckClean, assertFails, debugfs, loadImage, mke2fs } from "../support/mod.ts";
import { testWith } from "../support/mod.ts";
import { bytes, free, fresh, hostOn, names } from "./fixture.ts";

Deno.test("a path may pass through 40 symbolic links, and no more", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await root.writeFile("0", "end");
  for (let i = 1; i <= 41; i++) await root.symlink(i % 2 ? `${i - 1}` : `/${i - 1}`, `${i}`);
  assertEquals(await root.readTextFile("40"), "end");
  await assertFails(root.stat("41"), "ELOOP", "41: too many levels of symbolic links");
  await root.symlink("loop", "loop");
  await assertFails(root.writeFile("loop", ""), "ELOOP");
});

Deno.test("realPath takes '..' after the link before it", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await root.mkdir("a/b/c", { recursive: true });
  await root.symlink("/a/b/c", "a/far");
  await root.symlink("b/./c/", "a/near");
  assertEquals(await root.realPath("a/far/.."), "/a/b");
  assertEquals(await root.realPath("/../a//near/../c/."), "/a/b/c");
  assertEquals(await root.realPath("a/.."), "/");
  await assertFails(root.realPath("a/gone"), "ENOENT", "a/gone: no such file or directory");
});

Deno.test("names, paths and targets have Linux's limits, counted in bytes", async () => {
  await using disk = await fresh({ blockBytes: 1024 });
  const { root } = disk;
  await root.mkdir("я".repeat(127) + "x");
  await assertFails(root.mkdir("я".repeat(128)), "ENAMETOOLONG", "it has 256 bytes");
  await root.stat("/".repeat(4095));
  await assertFails(root.stat("/".repeat(4096)), "ENAMETOOLONG", "4095 bytes");
  await root.symlink("t".repeat(1023), "longest");
  await assertFails(root.symlink("t".repeat(1024), "longer"), "ENAMETOOLONG", "1023 bytes");
  await assertFails(root.symlink("", "empty"), "ENOENT");
  await assertFails(root.stat(""), "ENOENT");
  await root.writeFile("not \udcff UTF-8", "");
  assertEquals((await names(root)).includes("not \udcff UTF-8"), true);
});

Deno.test("each change stamps the times that Linux stamps, and a read stamps none", async () => {
  let seconds = 1000;
  await using disk = await fresh({ now: () => ({ seconds, nanoseconds: 0 }) });
  const { root } = disk;
  for (const path of ["a", "b"]) await root.mkdir(path);
  await root.writeFile("a/f", "text");
  await root.writeFile("b/old", "text");
  const held = await Promise.all(
    ["a", "b", "a/f", "b/old"].map(async (path) => (await root.stat(path, { hold: true })).inode),
  );
  /** Which times changed: of a, of b, of a/f, and of b/old. */
  const stamped = async (change: () => Promise<unknown>) => {
    seconds++;
    await change();
    const letters = (stat: Stat) =>
      (["atime", "mtime", "ctime"] as const).filter((time) => stat[time].seconds === seconds)
        .map((time) => time[0]).join("") || "-";
    return (await Promise.all(held.map((at) => root.stat({ at, path: "" })))).map(letters).join(
      " ",
    );
  };
  assertEquals(await stamped(() => root.readFile("a/f")), "- - - -");
  assertEquals(await stamped(() => root.list("a")), "- - - -");
  assertEquals(await stamped(() => root.writeFile("a/f", "new")), "- - mc -");
  assertEquals(await stamped(() => root.appendFile("a/f", bytes("x"))), "- - mc -");
  assertEquals(await stamped(() => root.truncate("a/f", 1)), "- - mc -");
  assertEquals(await stamped(() => root.setAttributes("a/f", { mode: 0o600 })), "- - c -");
  assertEquals(await stamped(() => root.setAttributes("a/f", { atime: "now" })), "- - ac -");
  assertEquals(await stamped(() => root.setXattr("a/f", "user.x", bytes(""))), "- - c -");
  assertEquals(await stamped(() => root.link("a/f", "b/f")), "- mc c -");
  assertEquals(await stamped(() => root.rename("a/f", "b/f")), "- - - -");
  assertEquals(await stamped(() => root.unlink("b/f")), "- mc c -");
  assertEquals(await stamped(() => root.rename("a/f", "b/old")), "mc mc c c");
  assertEquals(await stamped(() => root.mkdir("a/d")), "mc - - -");
  assertEquals(await stamped(() => root.rmdir("a/d")), "mc - - -");
});

Deno.test("root gives owners, times and device numbers as it makes a file; others cannot", async () => {
  await using disk = await fresh();
  const { root } = disk;
  const given = { uid: 70_000, gid: 80_000, mtime: { seconds: -5, nanoseconds: 7 }, mode: 0o6755 };
  const pick = ({ uid, gid, mtime, mode }: Stat) => ({ uid, gid, mtime, mode });
  const device = { major: 4095, minor: 1_048_575 };
  assertEquals(pick(await root.writeFile("f", "x", given)), given);
  await root.writeFile("g", "old");
  assertEquals(pick(await root.writeFile("g", [bytes("x"), 1_000_000], given)), given);
  assertEquals((await root.make("null", { type: "blockDevice", device })).device, device);
  await assertFails(root.readFile("null"), "EINVAL", "not a regular file");

  await root.mkdir("tmp", { mode: 0o1777 });
  const user = disk.as(1000, 1000, [7]);
  await assertFails(user.make("tmp/d", { type: "characterDevice", device }), "EPERM", "only root");
  await assertFails(user.writeFile("tmp/f", "", { uid: 0 }), "EPERM", "give a file away");
  await assertFails(user.writeFile("tmp/f", "", { gid: 8 }), "EPERM", "not in group 8");
  assertEquals((await user.make("tmp/p", { type: "fifo", gid: 7 })).gid, 7);
});

Deno.test("a held inode starts paths and outlives its name, until it is released", async () => {
  await using disk = await fresh();
  const { root, host } = disk;
  const before = await free(root);
  const { inode: at } = await root.make("d", { type: "directory" }, { hold: true });
  const self = { at, path: "" };
  await root.stat(self, { hold: true });
  await root.rename("d", "moved");
  await root.writeFile({ at, path: "f" }, "x");
  assertEquals(await names(root, "moved"), ["f"]);
  await assertFails(host.connect().stat(self), "ESTALE", `inode ${at}: the inode is not held`);

  await root.remove("moved", { recursive: true });
  assertEquals((await root.stat(self)).links, 0);
  assertEquals(await root.list(self), { entries: [] });
  await assertFails(root.writeFile({ at, path: "g" }, ""), "ENOENT", "has been removed");
  await host.connect().release(at, 2); // Not its to give back.
  await root.release(at);
  assertNotEquals(await free(root), before);
  await root.release(at, 99);
  assertEquals(await free(root), before);
  await assertFails(root.stat(self), "ESTALE");
});

Deno.test("a recursive remove spares what it could not remove in the end", async () => {
  await using disk = await fresh();
  const { root } = disk;
  await root.mkdir("a/b", { recursive: true });
  await root.symlink("a", "link");
  const refused = { "/": "EBUSY", "link/": "ENOTDIR", "a/.": "EINVAL", "a/b/..": "ENOTEMPTY" };
  for (const [path, code] of Object.entries(refused)) {
    await assertFails(root.remove(path, { recursive: true }), code as never);
  }
  assertEquals(await names(root, "a"), ["b"]);
  await root.remove("a/b/../../a", { recursive: true });
  await Promise.all([1, 2, 3].map(() => root.mkdir("x/y/../z", { recursive: true })));
  assertEquals([await names(root), await names(root, "x")], [["link", "lost+found", "x"], [
    "y",
    "z",
  ]]);
});

Deno.test("trusted and security attributes are root's, and other prefixes do not exist", async () => {
  await using disk = await fresh();
  const { root } = disk;
  const user = disk.as(1000);
  await root.writeFile("f", "", { uid: 1000 });
  for (const name of ["trusted.t", "security.capability", "user.u"]) {
    await root.setXattr("f", name, bytes(name), { only: "create" });
  }
  assertEquals((await user.listXattrs("f")).sort(), ["security.capability", "user.u"]);
  await assertFails(user.getXattr("f", "trusted.t"), "ENODATA");
  await assertFails(user.removeXattr("f", "trusted.t"), "EPERM");
  await assertFails(user.setXattr("f", "security.s", bytes("")), "EPERM");
  await assertFails(user.setXattr("f", "user.u", bytes(""), { only: "create" }), "EEXIST");
  await assertFails(user.setXattr("f", "user.v", bytes(""), { only: "replace" }), "ENODATA");
  await assertFails(root.setXattr("f", "other.o", bytes("")), "ENOTSUP", "must start with");
  await assertFails(root.setXattr("f", "user.", bytes("")), "EINVAL");
  await assertFails(root.getXattr("f", "user.".padEnd(256, "x")), "ERANGE");
  await assertFails(root.setXattr("f", "user.u", new Uint8Array(65_537)), "E2BIG");
  const noEntries = new Uint8Array([2, 0, 0, 0, 1, 0, 7, 0, 0, 0, 0, 0]);
  await assertFails(root.setXattr("f", "system.posix_acl_access", noEntries), "EINVAL", "lacks");
  await user.appendFile("f", bytes("changed"));
  assertEquals((await root.listXattrs("f")).sort(), ["trusted.t", "user.u"]);
});

testWith(["mke2fs", "debugfs", "e2fsck"], "immutable and append-only bind even root", async () => {
  await using image = await mke2fs();
  const flags = { frozen: 0x80010, log: 0x80020, frozenDir: 0x80010, logDir: 0x80020 };
  await debugfs(image, [
    ...["frozenDir", "logDir"].map((name) => `mkdir ${name}`),
    ...["frozen", "log"].map((name) => `write /dev/null ${name}`),
    ...Object.entries(flags).map(([name, value]) => `sif ${name} flags ${value}`),
  ], { write: true });
  await using disk = await hostOn(await loadImage(image));
  const { root } = disk;
  const changes: ((volume: Volume, path: string) => Promise<unknown>)[] = [
    (v, path) => v.writeFile(path, "x"),
    (v, path) => v.truncate(path, 0),
    (v, path) => v.splice(path, 0, 0, bytes("x")),
    (v, path) => v.open(path, { write: true }),
    (v, path) => v.open(path, { append: true, truncate: true }),
    (v, path) => v.unlink(path),
    (v, path) => v.rename(path, "elsewhere"),
    (v, path) => v.link(path, "elsewhere"),
    (v, path) => v.setAttributes(path, { mode: 0o777 }),
    (v, path) => v.setXattr(path, "user.a", bytes("")),
  ];
  for (const change of changes) {
    await assertFails(change(root, "frozen"), "EPERM", "immutable");
    await assertFails(change(root, "log"), "EPERM", "append-only");
  }
  await assertFails(root.appendFile("frozen", bytes("x")), "EPERM");
  await assertFails(root.mkdir("frozenDir/d"), "EPERM");
  await root.appendFile("log", bytes("a"));
  await using log = await root.open("log", { append: true });
  await log.write(0, bytes("b"));
  await assertFails(log.truncate(0), "EPERM");
  assertEquals(await root.readTextFile("log"), "ab");
  await root.mkdir("logDir/d");
  await assertFails(root.rmdir("logDir/d"), "EPERM");
  await disk.host.close();
  await assertE2fsckClean(disk.device);
});

for (const type of ["sfs", "ufs"] as const) {
  Deno.test(`what the ${type} layout cannot hold is refused by name`, async () => {
    await using disk = await fresh({ type });
    const { root } = disk;
    await root.writeFile("f", "x", { mode: 0o600, mtime: { seconds: 1, nanoseconds: 0 } });
    await root.writeFile("f", "y", { mode: 0o600 });
    await assertFails(root.link("f", "g"), "ENOTSUP", `the ${type} layout has no hard links`);
    await assertFails(root.symlink("f", "g"), "ENOTSUP", "links");
    await assertFails(root.writeFile("g", "", { uid: 5 }), "ENOTSUP", "owners");
    await assertFails(root.writeFile("f", "", { uid: 5 }), "ENOTSUP", "owners");
    await assertFails(root.setAttributes("f", { mode: 0o600 }), "ENOTSUP", "modes");
    await assertFails(root.setXattr("f", "user.a", bytes("")), "ENOTSUP", "extended attributes");
    await assertFails(root.truncate("f", 5_000_000), "EFBIG", "holds at most");
    await assertFails(root.mkdir("n".repeat(241)), "ENAMETOOLONG");
    await assertFails(root.createAccount("ann", "pw"), "ENOTSUP", "accounts");
    await assertFails(root.setPassword("root", "pw"), "ENOTSUP", "accounts");
    await root.writeFile("passwd", "sfs-passwd 1\n");
    await root.unlink("passwd");
    assertEquals([await names(root), await root.readTextFile("f")], [["f"], "y"]);
  });
}
