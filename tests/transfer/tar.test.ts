import { assert, assertEquals } from "@std/assert";
import { getTree, putTree } from "../../src/transfer/copy.ts";
import { exportTar } from "../../src/transfer/export.ts";
import { HostSink } from "../../src/transfer/host-sink.ts";
import { openArchive } from "../../src/transfer/tar/archive.ts";
import {
  formatRecord,
  formatTime,
  parseRecords,
  parseTime,
} from "../../src/transfer/tar/header.ts";
import { Cursor } from "../../src/transfer/tar/members.ts";
import { TarSource } from "../../src/transfer/tar/source.ts";
import { walk } from "../../src/transfer/walk.ts";
import { assertFails, assertSameTree, run, runOk, tempDir, testWith } from "../support/mod.ts";
import { archiveOf, dirWithTree, emptyVolume, encode, namesIn, tarOf, TIME } from "./support.ts";
import { mutateTars } from "./tar-mutation.ts";

async function unpack(from, dir, name) {
  using archive = await openArchive(from, { scratchPath: () => dir.join("scratch") });
  const source = await TarSource.read(archive, TIME);
  (await walk(source, new HostSink(dir.path, name), { label: name })).problems.throwIfAny();
  return dir.join(name);
}

const read = async (members) => await TarSource.read(archiveOf(await tarOf(members)), TIME);

testWith("tar", "we read each of GNU tar's formats, sparse ones included", async () => {
  await using dir = await dirWithTree();
  using holes = Deno.createSync(dir.join("tree/many holes"));
  for (let i = 0; i < 60; i++) {
    holes.seekSync(20_000, Deno.SeekMode.Current);
    holes.writeSync(encode(`piece ${i}`));
  }
  holes.truncateSync(2_000_000);
  const formats = [
    "-Hgnu",
    "-Holdgnu",
    "-zHpax",
    "-Hpax --sparse-version=0.0",
    "-Hpax --sparse-version=0.1",
  ];
  for (const [i, format] of formats.entries()) {
    await runOk("tar", [...format.split(" "), "-Scf", "a.tar", "-C", "tree", "."], {
      cwd: dir.path,
    });
    const copy = await unpack(dir.join("a.tar"), dir, `${i}`);
    assertSameTree(copy, dir.join("tree"), { wholeSeconds: !format.includes("pax") });
    assert(Deno.statSync(`${copy}/many holes`).blocks * 512 < 600_000, format);
  }
});

testWith("tar", "ustar's prefix, the format before it, and GNU's base-256 numbers", async () => {
  await using dir = await tempDir();
  const [folder, name] = ["d".repeat(90), "f".repeat(100)];
  Deno.mkdirSync(dir.join(folder));
  Deno.writeTextFileSync(dir.join(folder, name), "text");
  const membersWith = async (...args) => {
    const { bytes } = await run("tar", ["-cf", "-", "--no-recursion", ...args], { cwd: dir.path });
    return [...new Cursor(archiveOf(bytes))];
  };
  assertEquals((await membersWith("-Hustar", `${folder}/${name}`))[0].path, `${folder}/${name}`);
  assertEquals((await membersWith("-Hv7", folder))[0].type, "directory");
  const [big] = await membersWith("-Hgnu", "--owner=:4000000000", "--mtime=@-1000", folder);
  assertEquals([big.uid, big.mtime.seconds], [4e9, -1000]);
});

testWith(
  ["tar", "root", "getfattr"],
  "GNU tar unpacks our export as the tree that it was",
  async () => {
    await using dir = await dirWithTree();
    await using volume = await emptyVolume();
    await putTree(volume, dir.join("tree"), "/", { recursive: true });
    await volume.setXattr("/tree/large", "user.a=b%", Uint8Array.of(0, 10, 255));
    await volume.writeFile(`/tree/${"s".repeat(120)}`, [2 ** 20, encode("end")], {
      uid: 4e9,
      mtime: { seconds: -7, nanoseconds: 25e7 },
    });
    await getTree(volume, "/tree", dir.join("expected"), { recursive: true });
    await exportTar(volume, "/tree", dir.join("out.tgz"));
    Deno.mkdirSync(dir.join("out"));
    await runOk("tar", ["--xattrs", "-xzf", "out.tgz", "-C", "out"], { cwd: dir.path });
    assertSameTree(dir.join("out"), dir.join("expected"));
    assert(Deno.statSync(dir.join("out/holey")).blocks * 512 < 20_000);
    const value = await run("getfattr", [
      "--only-values",
      "-n",
      "user.a=b%",
      dir.join("out/large"),
    ]);
    assertEquals(value.bytes, Uint8Array.of(0, 10, 255));
    assertSameTree(await unpack(dir.join("out.tgz"), dir, "ours"), dir.join("expected"));
  },
);

testWith(
  "tar",
  "an export keeps any name, and is finished though a socket is left out",
  async () => {
    await using dir = await tempDir();
    await using volume = await emptyVolume();
    await volume.make("/a", { type: "socket" });
    await volume.writeFile("/b\udcff", "text");
    await assertFails(
      exportTar(volume, "/", dir.join("a.tar")),
      "ENOTSUP",
      "/a: a tar cannot hold a socket",
    );
    assertEquals(await runOk("tar", ["-tf", dir.join("a.tar")]), "./\n./b\\377\n./lost+found/\n");
  },
);

Deno.test("an export that fails leaves the old file", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  for (const name of ["a.tar", "a.tgz"]) {
    Deno.writeTextFileSync(dir.join(name), "old");
    await assertFails(
      exportTar(volume, "/", dir.join(name), { signal: AbortSignal.abort() }),
      "EINTR",
    );
    assertEquals(Deno.readTextFileSync(dir.join(name)), "old");
  }
  await assertFails(exportTar(volume, "/", dir.join("no/a.tar")), "ENOENT", "no/a.tar");
  assertEquals(namesIn(dir.path), ["a.tar", "a.tgz"]);
});

testWith(
  "unix",
  "later members win, parents are implied, and a hard link may come first",
  async () => {
    await using dir = await tempDir();
    const tar = await tarOf([
      { name: "early", linkTo: "/x/y/f" },
      { name: "/x/y/f", data: "old" },
      { name: "kept", linkTo: "x/y/f" },
      { name: "./x//y/f", data: "new" },
      { name: "x", type: "directory", mode: 0o750 },
    ]);
    const out = await unpack(
      ReadableStream.from(Array.from(tar, (byte) => Uint8Array.of(byte))),
      dir,
      "out",
    );
    const texts = ["early", "kept", "x/y/f"].map((name) => Deno.readTextFileSync(`${out}/${name}`));
    assertEquals(texts, ["new", "old", "new"]);
    assertEquals(["x", "x/y"].map((name) => Deno.statSync(`${out}/${name}`).mode & 0o777), [
      0o750,
      0o755,
    ]);
  },
);

Deno.test("an entry that escapes the root, or makes no tree, is refused by name", async () => {
  const link = { name: "l", type: "symlink", target: "/etc" };
  const cases = [
    [[{ name: "../a" }], '"../a" escapes the root'],
    [[{ name: "a/../../b" }], "escapes the root"],
    [[{ name: "a", linkTo: "../b" }], "escapes the root, as a hard link"],
    [[link, { name: "l/passwd" }], "inside l, which is a symbolic link"],
    [[{ name: "l/passwd" }, link], "other entries lie inside it"],
    [[{ name: "." }], "is not a directory"],
    [[{ name: "a", linkTo: "b" }, { name: "b", linkTo: "a" }], "which is not in it"],
    [[{ name: "d/f" }, { name: "a", linkTo: "d" }], "hard link to a directory"],
  ];
  for (const [members, message] of cases) await assertFails(read(members), "EINVAL", message);
});

Deno.test("a tar that is cut anywhere before its end marker is refused", async () => {
  const tar = await tarOf([{ name: "n".repeat(150), data: "x".repeat(600) }, { name: "b" }]);
  for (let length = 1; length < tar.length - 512; length += length % 512 === 0 ? 1 : 73) {
    await assertFails(
      () => [...new Cursor(archiveOf(tar.subarray(0, length)))],
      "EINVAL",
      "truncated",
    );
  }
  const wiped = tar.slice().fill(0, 2560, 3072).fill(1, 3072, 3073);
  await assertFails(() => [...new Cursor(archiveOf(wiped))], "EINVAL", "block of zeros");
});

Deno.test("a stream that is no whole tar is refused for what it is, and leaves no scratch file", async () => {
  await using dir = await tempDir();
  const tar = await tarOf([{ name: "a", data: "text" }]);
  const gzip = (bytes) =>
    new Response(new Blob([bytes]).stream().pipeThrough(new CompressionStream("gzip"))).bytes();
  const packed = await gzip(tar);
  const cases = [
    [packed.subarray(0, -4), "truncated or damaged"],
    [packed.with(-6, packed.at(-6) ^ 1), "truncated or damaged"],
    [await gzip(new Uint8Array(600).fill(65)), "is not a tar"],
    [Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0), "zstd -dc"],
    [encode("!<arch>\ndebian-binary"), "dpkg-deb --fsys-tarfile"],
    [new Uint8Array(), "is empty"],
  ];
  for (const [bytes, message] of cases) {
    await assertFails(unpack(new Blob([bytes]).stream(), dir, "out"), "EINVAL", message);
  }
  assertEquals(namesIn(dir.path), []);
  const members = new Blob([await gzip(tar.subarray(0, 515)), await gzip(tar.subarray(515))]);
  assertEquals(Deno.readTextFileSync(`${await unpack(members.stream(), dir, "out")}/a`), "text");
});

Deno.test("pax records and times survive where their lengths gain a digit", () => {
  for (let length = 0; length < 1010; length++) {
    const value = new Uint8Array(length).fill(10);
    assertEquals(parseRecords(formatRecord("k", value)), [["k", value]]);
  }
  for (const text of ["0", "-1", "-0.25", "-1.000000001", "1700000000.5"]) {
    assertEquals(formatTime(parseTime(text)), text);
  }
  assertEquals(parseTime("-1.25"), { seconds: -2, nanoseconds: 75e7 });
});

testWith("tar", "damaged tars are read or refused, and never crash the reader", async () => {
  const { read, refused } = await mutateTars(1500, 1);
  assert(read > 150 && refused > 150, `${read} read, ${refused} refused`);
});

testWith(
  "tar",
  "a member that is read again has the global records that it had at first",
  async () => {
    await using dir = await tempDir();
    const script =
      `touch a b; tar -Hpax --pax-option=uid=5 -cf a.tar a; tar -Hpax --pax-option=uid=6 -cf b.tar b; tar -Af a.tar b.tar`;
    await runOk("sh", ["-ec", script], { cwd: dir.path });
    const cursor = new Cursor(archiveOf(Deno.readFileSync(dir.join("a.tar"))));
    const members = [...cursor];
    assertEquals(members.map(({ uid }) => uid), [5, 6]);
    assertEquals(members.map(({ offset }) => cursor.memberAt(offset)), members);
  },
);

Deno.test("a directory too large to list at once is still exported whole, in name order", async () => {
  await using volume = await emptyVolume();
  const names = Array.from({ length: 4500 }, (_, i) => `${i}`);
  await volume.mkdir("/d");
  for (const name of names) await volume.make(`/d/${name}`, { type: "fifo", uid: Number(name) });
  const parts = [];
  await exportTar(volume, "/d", new WritableStream({ write: (bytes) => void parts.push(bytes) }));
  const [, ...members] = new Cursor(archiveOf(await new Blob(parts).bytes()));
  assertEquals(
    members.map(({ path, uid }) => `${path} ${uid}`),
    names.sort().map((name) => `./${name} ${name}`),
  );
});

Deno.test("zeros are not taken for the end of a tar when more follows them", async () => {
  const tar = await tarOf([{ name: "a" }]);
  const members = async (...parts) => [...new Cursor(archiveOf(await new Blob(parts).bytes()))];
  await assertFails(members(tar, new Uint8Array(8192), tar), "EINVAL", "follow its end marker");
  await assertFails(members(new Uint8Array(1024), "a superblock"), "EINVAL", "is not a tar");
  assertEquals((await members(tar, "padding that is not zeros")).length, 1);
  assertEquals(await members(new Uint8Array(10240)), []);
});

testWith(
  ["bsdtar", "setfacl", "setfattr"],
  "libarchive's attributes and ACLs are kept",
  async () => {
    await using dir = await tempDir();
    const run = (program, ...args) => runOk(program, args, { cwd: dir.path });
    Deno.writeTextFileSync(dir.join("f"), "");
    await run("setfattr", "-n", "user.é =%41", "-v", "0x00ff", "f");
    await run("setfacl", "--set", "u::rw,u:1234:rwx,g::r,o::-", "f");
    for (const kind of ["ALL", "LIBARCHIVE"]) {
      await run("bsdtar", "--format=pax", `--options=xattrheader=${kind}`, "-cf", "t.tar", "f");
      const [{ mode, xattrs }] = new Cursor(archiveOf(Deno.readFileSync(dir.join("t.tar"))));
      assertEquals([...xattrs.keys()], ["system.posix_acl_access", "user.é =%41"]);
      assertEquals([mode, xattrs.get("user.é =%41")], [0o670, Uint8Array.of(0, 255)]);
    }
  },
);

Deno.test("an attribute from macOS goes under user., except where Linux allows none", async () => {
  const xattrs = new Map([["com.apple.provenance", Uint8Array.of(1)]]);
  const link = { name: "l", type: "symlink", target: "f", xattrs };
  const members = [...new Cursor(archiveOf(await tarOf([{ name: "f", xattrs }, link])))];
  assertEquals(members.map(({ xattrs }) => [...xattrs?.keys() ?? []]), [
    ["user.com.apple.provenance"],
    [],
  ]);
});

Deno.test("an export is not given a name that lies about its compression", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  await assertFails(exportTar(volume, "/", dir.join("a.tar.xz")), "ENOTSUP", "only with gzip");
  assertEquals(namesIn(dir.path), []);
});
