import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { MemoryDevice } from "../../src/device/memory.ts";
import { mkfs } from "../../src/formats/registry.ts";
import { copyTree, getTree, putTree } from "../../src/transfer/copy.ts";
import { VolumeHost } from "../../src/volume/host.ts";
import {
  assertE2fsckClean,
  assertFails,
  assertSameTree,
  loopMount,
  runOk,
  snapshotTree,
  tempDir,
  testWith,
} from "../support/mod.ts";
import { dirWithTree, emptyVolume, encode, laggy, namesIn, namesOn } from "./support.ts";

const recursive = { recursive: true };

async function blankHost() {
  const device = new MemoryDevice(32 * 2 ** 20);
  await mkfs(device, { blank: true });
  return await VolumeHost.open(device);
}

testWith(["e2fsck", "loop"], "the kernel sees the tree that was put", async () => {
  await using dir = await dirWithTree();
  const host = await blankHost();
  await putTree(host.connect(), dir.join("tree"), "/", recursive);
  await host.close();
  await assertE2fsckClean(host.device);
  await using mounted = await loopMount(host.device);
  assertSameTree(mounted.join("tree"), dir.join("tree"));
  assert(Deno.statSync(mounted.join("tree/holey")).blocks * 512 < 20_000);
});

for (const remote of [false, true]) {
  const how = remote ? "with calls that end out of order" : "one call at a time";
  testWith("unix", `put, cp and get give a tree back, also over itself, ${how}`, async () => {
    await using dir = await dirWithTree();
    await using local = await emptyVolume();
    const seen = { inFlight: 0, most: 0 };
    const volume = remote ? laggy(local, seen) : local;
    const expected = snapshotTree(dir.join("tree"));
    const before = await local.info();
    for (let round = 0; round < 2; round++) {
      const { files } = await putTree(volume, dir.join("tree"), "/", recursive);
      assertEquals(files, expected.size + 1);
      await copyTree(volume, "/tree/.", "/copy", recursive);
      await getTree(volume, "/copy", dir.path, recursive);
      assertSameTree(dir.join("copy"), expected);
    }
    assert(Deno.statSync(dir.join("copy/holey")).blocks * 512 < 20_000);
    assertEquals(seen.most > 4, remote);
    // A directory that was still held would keep its inode.
    for (const path of ["/tree", "/copy"]) await local.remove(path, recursive);
    assertEquals((await local.info()).freeInodes, before.freeInodes);
  });
}

testWith("unix", "targets are named as cp names them", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  Deno.mkdirSync(dir.join("d"));
  Deno.writeTextFileSync(dir.join("d/f"), "one");
  await putTree(volume, dir.join("d"), "/new", recursive);
  await putTree(volume, `${dir.join("d")}/`, "/new", recursive);
  await putTree(volume, dir.join("d/f"), "/new/g");
  await putTree(volume, dir.join("d/f"), "/");
  assertEquals(await namesOn(volume, "/new"), ["d", "f", "g"]);
  await volume.symlink("/new/d", "/link");
  await putTree(volume, `${dir.join("d")}/.`, "/link", recursive);
  assertEquals((await volume.lstat("/link")).type, "symlink");
  await assertFails(putTree(volume, dir.join("d"), "/x"), "EISDIR", "use -r");
  await assertFails(putTree(volume, dir.join("d/f"), "/x/"), "ENOTDIR", "no such directory");
  await assertFails(putTree(volume, dir.join("d"), "/f", recursive), "ENOTDIR");
  await assertFails(putTree(volume, dir.join("none"), "/"), "ENOENT", "none");
  await assertFails(getTree(volume, "/new", dir.path), "EISDIR", "use -r");
  await assertFails(getTree(volume, "/f", dir.join("no/f")), "ENOENT", "no/f");

  await getTree(volume, "/new/", dir.join("d"), recursive);
  await getTree(volume, "/f", dir.join("d/h"));
  await getTree(volume, "/link", dir.join("d"));
  assertEquals(namesIn(dir.join("d")), ["f", "h", "link", "new"]);
  assertEquals(Deno.readLinkSync(dir.join("d/link")), "/new/d");

  // A link or a pipe that the user names is written through, not replaced.
  Deno.symlinkSync("d/h", dir.join("named"));
  await volume.writeFile("/f", "two");
  await getTree(volume, "/f", dir.join("named"));
  assertEquals(Deno.readTextFileSync(dir.join("d/h")), "two");
  await runOk("mkfifo", [dir.join("pipe")]);
  const piped = runOk("cat", [dir.join("pipe")]);
  await getTree(volume, "/f", dir.join("pipe"));
  assertEquals(await piped, "two");
});

Deno.test("cp keeps extended attributes, and refuses a copy into or onto itself", async () => {
  await using volume = await emptyVolume();
  await volume.mkdir("/a/b", recursive);
  await volume.writeFile("/a/f", "text", { mode: 0o444 });
  await volume.setXattr("/a/f", "user.note", encode("kept"));
  await volume.symlink("a/b", "/link");
  await volume.link("/a/f", "/same");
  for (const to of ["/a", "/a/b/c", "/link", "/"]) {
    await assertFails(copyTree(volume, "/a", to, recursive), "EINVAL", "into itself");
  }
  await assertFails(copyTree(volume, "/", "/a", recursive), "EINVAL", "into itself");
  await assertFails(copyTree(volume, "/a/f", "/same"), "EINVAL", "same file");
  await copyTree(volume, "/a", "/ab", recursive);
  assertEquals(await volume.getXattr("/ab/f", "user.note"), encode("kept"));
  assertEquals((await volume.stat("/ab/f")).mode, 0o444);
});

Deno.test("a user who is not root copies read-only directories, and keeps no other's set-id bit", async () => {
  await using host = await blankHost();
  const root = host.connect();
  await root.mkdir("/from/locked", recursive);
  await root.writeFile("/from/locked/a", "text", { mode: 0o4755 });
  await root.link("/from/locked/a", "/from/z");
  await root.writeFile("/from/secret", "text", { mode: 0o600 });
  // Others may search it, but the owner of its copy may not, and the link comes later.
  await root.setAttributes("/from/locked", { mode: 0o405 });
  await root.mkdir("/to", { uid: 7, gid: 7 });
  await root.mkdir("/from/later");
  await root.link("/from/z", "/from/later/z");
  const user = host.connect({ actAs: { uid: 7, gid: 7 } });
  const error = await assertFails(copyTree(user, "/from", "/to", recursive), "EACCES");
  assertEquals(error.message, "cannot copy /from/secret: permission denied");
  const { uid, mode, links } = await root.stat("/to/from/later/z");
  assertEquals([uid, mode, links], [7, 0o755, 3]);
  assertEquals((await root.stat("/to/from/locked")).mode, 0o405);
});

testWith("unix", "get keeps times to the microsecond, and before 1970", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  const times = [[1e9, 123_456_789], [1e9, 999_999_999], [4e9, 123_000_000], [-1000, 250_000_000]];
  for (const [i, [seconds, nanoseconds]] of times.entries()) {
    await volume.writeFile(`/${i}`, "", { mtime: { seconds, nanoseconds } });
  }
  await getTree(volume, "/", dir.path, recursive);
  const shown = await runOk("stat", ["-c", "%.6Y", "0", "1", "2", "3"], { cwd: dir.path });
  assertEquals(shown, "1000000000.123456\n1000000000.999999\n4000000000.123000\n-999.750000\n");
});

testWith("unix", "what cannot be copied is named, and the rest is copied", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  const script = `mkdir in; cd in; touch ok "$(printf 'a\\377')"; ln -s "$(printf '\\376')" link`;
  await runOk("sh", ["-c", script], { cwd: dir.path });
  const put = await assertFails(putTree(volume, dir.join("in"), "/", recursive), "ENOTSUP");
  assertStringIncludes(put.message, "2 entries were left out");
  assertStringIncludes(put.message, "in/a\ufffd: its name is not UTF-8");
  assertStringIncludes(put.message, "in/link: its target is not UTF-8");

  await volume.writeFile("/in/b\udcff\x1b", "");
  await volume.make("/in/socket", { type: "socket" });
  const get = await assertFails(getTree(volume, "/in", dir.join("out"), recursive), "ENOTSUP");
  assertStringIncludes(get.message, "/in/b\\xff\\x1b: its name is not UTF-8");
  assertStringIncludes(get.message, "/in/socket: a socket");
  assertEquals(namesIn(dir.join("out")), ["ok"]);
});

Deno.test("a full disk stops a put at once, and keeps the old file", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume(4 * 2 ** 20);
  Deno.writeFileSync(dir.join("a"), new Uint8Array(5 * 2 ** 20).fill(1));
  Deno.writeTextFileSync(dir.join("b"), "would fit");
  await volume.writeFile("/a", "old");
  await assertFails(putTree(volume, `${dir.path}/.`, "/", recursive), "ENOSPC");
  assertEquals(await volume.readTextFile("/a"), "old");
  assertEquals(await namesOn(volume, "/"), ["a", "lost+found"]);
});

Deno.test("a get that is stopped half way through a file keeps the old one", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  await volume.writeFile("/f", new Uint8Array(3 * 2 ** 20).fill(1));
  Deno.writeTextFileSync(dir.join("f"), "old");
  const stop = new AbortController();
  const open = volume.open.bind(volume);
  volume.open = async (path) => {
    const file = await open(path);
    const read = file.read.bind(file);
    file.read = (offset, into) => (offset > 0 && stop.abort(), read(offset, into));
    return file;
  };
  await assertFails(getTree(volume, "/f", dir.path, { signal: stop.signal }), "EINTR");
  assertEquals(namesIn(dir.path), ["f"]);
  assertEquals(Deno.readTextFileSync(dir.join("f")), "old");
});

testWith("unix", "progress knows its totals from the start, and ends at them", async () => {
  await using dir = await dirWithTree();
  await using volume = await emptyVolume();
  const reports = [];
  const onProgress = (progress) => reports.push(progress);
  const { files, bytes } = await putTree(volume, dir.join("tree"), "/", {
    ...recursive,
    onProgress,
  });
  assert(bytes > 3_200_000 && reports[0].bytes < bytes);
  assertEquals([reports[0].totalFiles, reports[0].totalBytes], [files, bytes]);
  assertEquals(reports.at(-1), { files, bytes, totalFiles: files, totalBytes: bytes });
});

Deno.test("a folder that is too wide to list at once is put whole", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  for (let i = 0; i < 4200; i++) Deno.writeTextFileSync(dir.join(`${i}`.padEnd(250, "n")), "");
  await putTree(volume, dir.path, "/wide", recursive);
  assertEquals(await namesOn(volume, "/wide"), namesIn(dir.path));
});

Deno.test("an interrupted put says just that, and names no inode", async () => {
  await using dir = await tempDir();
  await using volume = await emptyVolume();
  Deno.writeFileSync(dir.join("f"), new Uint8Array(3 * 2 ** 20).fill(1));
  const stop = new AbortController();
  const writeFile = volume.writeFile.bind(volume);
  volume.writeFile = (...args) => (stop.abort(), writeFile(...args));
  const options = { recursive: true, signal: stop.signal };
  const error = await putTree(volume, dir.path, "/", options).catch((error) => error);
  assertEquals([error.code, error.message], ["EINTR", "interrupted"]);
});
