/** One suite for the file API, run on a local volume and through a file server. @module */

import { assert, assertEquals, assertRejects } from "@std/assert";
import { Buffer } from "node:buffer";
import type { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { assertE2fsckClean, assertFails, testWith } from "../support/mod.ts";
import { bytes, free, MIB, names, stalling } from "../volume/fixture.ts";
import { assertBytes, served } from "./support.ts";

const NOW = { seconds: 1_700_000_000, nanoseconds: 123_456_789 };
const noise = new Random(1).bytes(20 * MIB);

type Claim = (volume: Volume, another: () => Promise<Volume>) => Promise<unknown>;

/** Runs a claim both ways. Whatever it returns must be the same, and e2fsck judges each volume. */
function conforms(name: string, claim: Claim) {
  testWith("e2fsck", `local and remote: ${name}`, async () => {
    const results = [];
    for (const remote of [false, true]) {
      await using stack = await served({ sizeBytes: 64 * MIB, now: () => NOW });
      const connect = async () => remote ? await stack.connect() : stack.host.connect();
      const volume = await connect();
      assertEquals(volume.remote, remote);
      // A field that is undefined and one that is absent are the same to a caller.
      results.push(JSON.parse(JSON.stringify(await claim(volume, connect) ?? null)));
      await stack[Symbol.asyncDispose]();
      await assertE2fsckClean(stack.device, remote ? "remotely" : "locally");
    }
    assertEquals(results[1], results[0]);
  });
}

conforms("every kind of file has the attributes that it was given", async (volume) => {
  const atime = { seconds: -86_400, nanoseconds: 1 };
  const mtime = { seconds: 2 ** 33, nanoseconds: 999_999_999 };
  const device = { major: 8, minor: 300 };
  await volume.make("file", { type: "file", mode: 0o4711, uid: 70_000, gid: 5, atime, mtime });
  await volume.make("tty", { type: "characterDevice", device });
  await volume.make("sda", { type: "blockDevice", device });
  for (const type of ["directory", "fifo", "socket"] as const) await volume.make(type, { type });
  await volume.symlink("file", "link");
  await volume.link("file", "twin");

  const stat = await volume.stat("link");
  assertEquals([stat.mode, stat.uid, stat.links], [0o4711, 70_000, 2]);
  assertEquals([stat.atime, stat.mtime], [atime, mtime]);
  assertEquals((await volume.lstat("link")).type, "symlink");
  assertEquals((await volume.stat("sda")).device, device);
  assertEquals(await volume.readLink("link"), "file");
  assertEquals(await volume.realPath("directory/../link"), "/file");
  const touched = await volume.setAttributes("twin", { mode: 0o600, mtime: "now" });
  assertEquals([touched.mode, touched.atime, touched.mtime], [0o600, atime, NOW]);
  await volume.setAttributes("link", { uid: 9 }, { follow: false });
  assertEquals((await volume.lstat("link")).uid, 9);
  const entries = await Array.fromAsync(volume.readDirStats("/"));
  return entries.filter(({ name }) => name !== "lost+found")
    .map((entry) => ({ ...entry, stat: { ...entry.stat, generation: 0 } }));
});

conforms("names in any script or none cross whole, and long listings are paged", async (volume) => {
  const odd = ["日本語", "a\nb", "\udcff\udc80", "x".repeat(255)];
  const many = Array.from({ length: 1500 }, (_, n) => `file-${n}`);
  await volume.mkdir("d");
  await Promise.all([...odd, ...many].map((name) => volume.writeFile(`d/${name}`, "")));
  assertEquals(await names(volume, "d"), [...odd, ...many].sort());
  await volume.rename("d/日本語", "moved");
  await volume.remove("d", { recursive: true });
  assertEquals(await names(volume), ["lost+found", "moved"]);
});

conforms("a refusal has the same code and the same words", async (volume) => {
  await volume.mkdir("d/e", { recursive: true });
  await volume.writeFile("f", "x");
  await volume.symlink("loop", "loop");
  const refusals = [
    ["ENOENT", () => volume.stat("missing")],
    ["ELOOP", () => volume.readFile("loop")],
    ["EISDIR", () => volume.readFile("d")],
    ["EISDIR", () => volume.writeFile("d", noise.subarray(0, 9 * MIB))],
    ["ENOENT", () => volume.writeFile("missing", [bytes("x")], { create: false })],
    ["EEXIST", () => volume.writeFile("f", "y", { createNew: true })],
    ["EEXIST", () => volume.rename("f", "loop", { replace: false })],
    ["ENOTEMPTY", () => volume.rmdir("d")],
    ["ENOTDIR", () => volume.list("f")],
    ["EACCES", () => volume.access("f", 1)],
    ["ENAMETOOLONG", () => volume.mkdir("x".repeat(256))],
    ["EINVAL", () => volume.setAttributes("f", { mode: 0o10000 })],
    ["EINVAL", () => volume.writeFile("f", [-1])],
    ["ENODATA", () => volume.getXattr("f", "user.none")],
    ["ESTALE", () => volume.stat({ at: 13, path: "" })],
  ] as const;
  const messages = [];
  for (const [code, call] of refusals) messages.push((await assertFails(call, code)).message);
  assertEquals(await volume.readTextFile("f"), "x");
  return messages;
});

conforms("an argument of the wrong type is refused, and nothing falls out of step", async (v) => {
  await v.writeFile("f", "x");
  await using file = await v.open("f", { read: true, write: true });
  // deno-lint-ignore no-explicit-any
  for (const wrong of [null, 1.5, -1, {}] as any[]) {
    await assertFails(() => v.stat(wrong), "EINVAL");
    await assertFails(() => v.truncate("f", wrong), "EINVAL");
    await assertFails(() => v.writeFile("f", wrong), "EINVAL");
    await assertFails(() => v.setXattr("f", "user.a", wrong), "EINVAL");
    await assertFails(() => file.write(0, wrong), "EINVAL");
    await assertFails(() => file.write(wrong, bytes("y")), "EINVAL");
    await assertFails(() => file.read(0, wrong), "EINVAL");
    await assertFails(() => file.read(wrong, new Uint8Array(1)), "EINVAL");
  }
  assertEquals(await v.readTextFile("f"), "x");
});

conforms("whole files of every size around the protocol's limits come back", async (volume) => {
  for (const edge of [1, 128 * 1024, MIB, 2 * MIB, 4 * MIB, 16 * MIB]) {
    for (const size of [edge - 1, edge, edge + 1]) {
      const contents = noise.subarray(size % 7, size % 7 + size);
      assertEquals((await volume.writeFile("f", contents)).size, size);
      assertBytes(await volume.readFile("f"), contents, `a file of ${size} bytes`);
    }
  }
});

conforms("a stream may reuse its buffer, and its holes stay holes", async (volume) => {
  const lengths = [-5 * MIB, 10, 700_001, 0, 3 * MIB, -1, -8192, 100, -4 * MIB];
  const expected: Uint8Array[] = [];
  const buffer = new Uint8Array(3 * MIB);
  async function* source() {
    for (const [i, length] of lengths.entries()) {
      expected.push(length < 0 ? new Uint8Array(-length) : noise.subarray(i, i + length));
      if (length >= 0) buffer.set(expected.at(-1)!);
      yield length < 0 ? -length : buffer.subarray(0, length);
    }
  }
  const { allocatedBytes } = await volume.writeFile("f", source(), { mode: 0o600 });
  assert(allocatedBytes < 4 * MIB);
  assertBytes(await volume.readFile("f"), Buffer.concat(expected));

  await using file = await volume.open("f");
  assertEquals((await file.nextData(0))?.offset, 5 * MIB);
  assertEquals(await file.nextData(10 * MIB), undefined);
  assertEquals((await volume.writeFile("copy", file.chunks())).allocatedBytes, allocatedBytes);
  assertEquals((await volume.writeFile("void", [2 ** 40])).size, 2 ** 40);
  assertEquals((await volume.writeFile("empty", [])).size, 0);
  return (await assertFails(() => volume.readFile("void"), "EFBIG")).message;
});

conforms(
  "a long stream may overwrite its buffer as soon as it is asked for more",
  async (volume) => {
    const buffer = new Uint8Array(2 * MIB);
    function* source() {
      for (let at = 0; at < 16 * MIB; at += buffer.length) {
        buffer.set(noise.subarray(at, at + buffer.length));
        yield buffer;
      }
      buffer.fill(0);
    }
    await volume.writeFile("f", source());
    assertBytes(await volume.readFile("f"), noise.subarray(0, 16 * MIB));
  },
);

conforms("a source that fails, or does not fit, leaves the old file and its space", async (v) => {
  await v.writeFile("f", "old");
  const before = await free(v);
  const failure = new RangeError("the source broke");
  async function* failing() {
    yield noise.subarray(0, 6 * MIB);
    throw failure;
  }
  assertEquals(await assertRejects(() => v.writeFile("f", failing())), failure);
  await assertFails(() => v.writeFile("f", Array(5).fill(noise)), "ENOSPC");
  assertEquals(await v.readTextFile("f"), "old");
  assertEquals(await free(v), before);
});

conforms("a stalled write holds up no one, and closing ends it", async (volume, another) => {
  await volume.writeFile("f", "old");
  const { source, stalled } = stalling(noise.subarray(0, 6 * MIB));
  const write = assertFails(() => volume.writeFile("f", source), "EBADF", "closed");
  await stalled;
  const other = await another();
  await other.writeFile("g", "other");
  assertEquals(await volume.readTextFile("f"), "old");
  await volume.sync();
  await volume.close();
  await write;
  assertEquals(await other.readTextFile("f"), "old");
  await assertFails(() => volume.stat("/"), "EBADF", "closed");
});

conforms("more long writes and calls at once than a server takes all finish", async (volume) => {
  const contents = (n: number) => noise.subarray(n, n + MIB + 1);
  const numbers = Array.from({ length: 40 }, (_, n) => n);
  await Promise.all([
    ...numbers.map((n) => volume.writeFile(`f${n}`, contents(n))),
    ...Array.from({ length: 1000 }, () => volume.stat("/")),
  ]);
  await Promise.all(
    numbers.map(async (n) => assertBytes(await volume.readFile(`f${n}`), contents(n))),
  );
});

conforms("readFile sees one moment while another client rewrites", async (volume, another) => {
  const writer = await another();
  const version = (n: number) => new Uint8Array((2 + n % 3) * MIB).fill(n);
  await writer.writeFile("f", version(0));
  let writing = true;
  const writes = (async () => {
    for (let n = 1; n <= 12; n++) await writer.writeFile("f", version(n));
    writing = false;
  })();
  do {
    const seen = await volume.readFile("f");
    assertBytes(seen, version(seen[0]));
  } while (writing);
  await writes;
});

conforms("splices, short and long, edit in place", async (volume) => {
  await volume.writeFile("f", "hello world");
  await volume.splice("f", 5, 6);
  await volume.splice("f", 0, 1, bytes("J"));
  await volume.appendFile("f", bytes("!"));
  assertEquals(await volume.readTextFile("f"), "Jello!");
  const long = noise.subarray(0, 3 * MIB + 1);
  await volume.splice("f", 2, 2, long);
  assertBytes(await volume.readFile("f"), Buffer.concat([bytes("Je"), long, bytes("o!")]));
  await volume.truncate("f", 2);
  assertEquals(await volume.readTextFile("f"), "Je");
});

conforms("an open file reads, writes, streams, and outlives its name", async (volume) => {
  const before = await free(volume);
  const long = noise.subarray(0, 5 * MIB + 3);
  const file = await volume.open("f", { read: true, write: true, create: true });
  await volume.unlink("f");
  await file.write(10, long);
  const into = new Uint8Array(8 * MIB).fill(1);
  assertEquals(await file.read(0, into), 10 + long.length);
  assertBytes(into.subarray(0, 10 + long.length), Buffer.concat([new Uint8Array(10), long]));
  assertEquals(await file.read(9 * MIB, into), 0);
  assertBytes(await new Response(file.readable(10)).bytes(), long);
  await file.truncate(0);
  await new Blob(["streamed"]).stream().pipeTo(file.writable(2));
  assertEquals([file.opened.size, (await file.stat()).size], [0, 10]);
  await file.close();
  await file.close();
  await assertFails(() => file.stat(), "EBADF", "closed");
  assertEquals(await free(volume), before);

  await using log = await volume.open("log", { append: true, create: true });
  await log.write(0, bytes("first"));
  await log.write(0, long);
  assertBytes(await volume.readFile("log"), Buffer.concat([bytes("first"), long]));
  await assertFails(() => log.read(0, into), "EBADF", "not open for reading");
});

conforms("a held inode starts a path until it is released", async (volume, another) => {
  const { inode: at } = await volume.make("d", { type: "directory" }, { hold: true });
  await volume.stat("d", { hold: true });
  await volume.rename("d", "e");
  await volume.writeFile({ at, path: "f" }, "held");
  await assertFails(async () => (await another()).stat({ at, path: "f" }), "ESTALE");
  await volume.release(at);
  assertEquals(await volume.readTextFile({ at, path: "f" }), "held");
  await volume.release(at);
  await assertFails(() => volume.stat({ at, path: "f" }), "ESTALE");
});

conforms("extended attributes are set, listed and removed", async (volume) => {
  await volume.writeFile("f", "");
  await volume.setXattr("f", "user.a", noise.subarray(0, 300), { only: "create" });
  await volume.setXattr("f", "user.b", new Uint8Array());
  await assertFails(() => volume.setXattr("f", "user.a", bytes("x"), { only: "create" }), "EEXIST");
  assertBytes(await volume.getXattr("f", "user.a"), noise.subarray(0, 300));
  await volume.removeXattr("f", "user.a");
  assertEquals(await volume.listXattrs("f"), ["user.b"]);
});

conforms("each connection is its own user, and a locked volume wants a login", async (v, more) => {
  const ada = await v.createAccount("ada", "one");
  await v.setPassword("root", "secret");
  const guest = await more();
  assertEquals((await guest.whoami()).user, undefined);
  const refusals: SfsError[] = [
    await assertFails(() => guest.list("/"), "EACCES", "locked"),
    await assertFails(() => guest.login("ada", "wrong"), "EACCES"),
    await assertFails(() => guest.shutdown(), "EACCES"),
  ];
  assertEquals(await guest.login("ada", "one"), ada);
  await assertFails(() => guest.readFile("/passwd"), "EACCES");
  await assertFails(() => guest.format(), "EPERM");
  await assertFails(() => guest.shutdown(), "EPERM");
  assertEquals((await guest.writeFile("/home/ada/f", "mine")).uid, ada.uid);
  const users = await v.users();
  await v.removeAccount("ada", "one");
  return [users, await v.users(), refusals.map(({ message }) => message)];
});

conforms("formatting erases the files and ends the open ones", async (volume) => {
  const file = await volume.open("f", { write: true, create: true });
  await volume.commit();
  assert((await volume.stats()).cache.commits > 0);
  await volume.format({ type: "ext2", bare: true });
  await assertFails(() => file.stat(), "ESTALE");
  assertEquals(await names(volume), ["lost+found"]);
  const info = await volume.info();
  assertEquals(info.type, "ext2");
  return { ...info, uuid: "" };
});
