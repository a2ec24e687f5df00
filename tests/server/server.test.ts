import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { messageOf } from "../../src/base/errors.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { Disk } from "../../src/disk/disk.ts";
import { RemoteDisk } from "../../src/disk/remote.ts";
import { serveDisk } from "../../src/disk/server.ts";
import { Client } from "../../src/net/client.ts";
import { decodeFailure, readHeader } from "../../src/net/frames.ts";
import { connectVolume } from "../../src/server/connect.ts";
import { FILE_PROTOCOL } from "../../src/server/protocol.ts";
import { serveFiles } from "../../src/server/server.ts";
import { SPOOL_BYTES } from "../../src/server/spool.ts";
import { mountOf, VolumeHost } from "../../src/volume/host.ts";
import {
  assertE2fsckClean,
  assertFails,
  eventually,
  selfSigned,
  tempDir,
  testWith,
} from "../support/mod.ts";
import { bytes, free, fresh, MIB, names } from "../volume/fixture.ts";
import { frameOf, helloOf } from "./frames.ts";
import { Relay } from "./relay.ts";
import { rawConnection, served } from "./support.ts";

const { calls } = FILE_PROTOCOL;
const HELLO = helloOf(FILE_PROTOCOL, {});

/** Says hello and sends these bytes, and gives the server's last words. */
async function lastWords(address: { hostname: string; port: number }, ...sent: Uint8Array[]) {
  await using raw = await rawConnection(address);
  for (const each of [HELLO, ...sent]) raw.writer.write(each);
  for (;;) {
    const { id, code, fieldsBytes } = await readHeader(raw.reader);
    const fields = await raw.reader.read(fieldsBytes);
    if (id === 0 && code !== 0) return decodeFailure(fields);
  }
}

Deno.test("a small file is written in one request, and read in one", async () => {
  await using stack = await served();
  const volume = await stack.connect();
  const made: string[] = [];
  const { call } = Client.prototype;
  Client.prototype.call = function (name, ...rest) {
    made.push(name);
    return call.call(this, name, ...rest);
  };
  try {
    await volume.writeFile("a", new Uint8Array(MIB));
    await volume.writeFile("b", [bytes("in "), bytes("pieces")]);
    assertEquals(await volume.readTextFile("b"), "in pieces");
  } finally {
    Client.prototype.call = call;
  }
  assertEquals(made, ["writeFile", "writeFile", "readFile"]);
});

Deno.test("a call that waits does not hold up the next on its connection", async () => {
  await using stack = await served();
  const volume = await stack.connect();
  const { inode } = await volume.writeFile("f", "x");
  const lock = await mountOf(stack.host)!.locks.write(inode);
  const waiting = volume.readTextFile("f");
  await volume.mkdir("d");
  lock[Symbol.dispose]();
  assertEquals(await waiting, "x");
});

Deno.test("a malformed or oversized frame ends only its own connection", async () => {
  await using stack = await served();
  const volume = await stack.connect();
  const oversized = await lastWords(stack.address, Uint8Array.of(0x7f, 0xff, 0xff, 0xff));
  assertEquals(oversized.code, "EMSGSIZE");
  assertStringIncludes(oversized.message, "over the limit of");
  assertEquals((await lastWords(stack.address, Uint8Array.of(0, 0, 0, 1, 9))).code, "EPROTO");
  assertEquals(await names(volume), ["lost+found"]);
});

Deno.test("a half-sent request is dropped unrun", async () => {
  const dropped: string[] = [];
  const onError = (error: unknown) => void dropped.push(messageOf(error));
  await using stack = await served({ limits: { stallMs: 100 }, onError });
  const write = frameOf(1, calls.writeFile, { path: "f", options: {} }, bytes("contents"));
  await using raw = await rawConnection(stack.address);
  raw.writer.write(HELLO);
  raw.writer.write(write.subarray(0, -1));
  await eventually(() => dropped.length > 0, "the client to be dropped");
  assertEquals(dropped, ["no whole message came in 0.1 s"]);
  assertEquals(await names(stack.root), ["lost+found"]);
});

Deno.test("a client that never reads is dropped, and the others are served", async () => {
  const dropped: string[] = [];
  const onError = (error: unknown) => void dropped.push(messageOf(error));
  await using stack = await served({ limits: { stallMs: 1000 }, onError });
  await stack.root.writeFile("f", new Uint8Array(100_000));
  const volume = await stack.connect();
  const deaf = await rawConnection(stack.address);
  deaf.writer.write(HELLO);
  for (let id = 1; id <= 2000; id++) {
    deaf.writer.write(frameOf(id, calls.readFile, { path: "f", roomBytes: MIB }));
  }
  await eventually(async () => {
    assertEquals((await volume.readFile("f")).length, 100_000);
    return dropped.length > 0;
  }, "the client to be dropped");
  assertEquals(dropped, ["nothing was read in 1 s"]);
  deaf.abort();
});

Deno.test("one connection too many is told the limit", async () => {
  await using stack = await served({ limits: { connections: 1 } });
  const first = await stack.connect();
  await assertFails(() => stack.connect(), "EMFILE", "the limit is 1");
  await first.mkdir("d");
});

Deno.test("requests that no client of ours would make are refused in step", async () => {
  await using stack = await served();
  await stack.root.writeFile("f", "old");
  await using client = await Client.connect(FILE_PROTOCOL, stack.address, {});
  const data = bytes("new");
  const begin = (upload: number) =>
    client.call("beginWriteFile", { upload, path: "f", options: {} });
  await assertFails(client.call("write", { handle: 7, offset: 0 }, { data }), "EBADF");
  await assertFails(client.call("upload", { upload: 0, offset: 0 }, { data }), "EBADF");
  await assertFails(client.call("readFile", { path: "f", roomBytes: 2 ** 40 }), "EMSGSIZE");
  await assertFails(begin(16), "EMFILE");
  await begin(0);
  await assertFails(begin(0), "EMFILE");
  await client.call("upload", { upload: 0, offset: 10 }, { data });
  await assertFails(client.call("upload", { upload: 0, offset: 0 }, { data }), "EINVAL", "order");
  await assertFails(client.call("finishUpload", { upload: 0, size: 13 }), "EINVAL", "order");

  const edit = { upload: 0, path: "f", offset: 0, removeBytes: 3 };
  for (const [insertBytes, code] of [[4, "EINVAL"], [SPOOL_BYTES + 1, "EMSGSIZE"]] as const) {
    await client.call("beginSplice", { ...edit, insertBytes });
    await assertFails(client.call("finishUpload", { upload: 0, size: 3 }), code);
  }
  assertEquals(await stack.root.readTextFile("f"), "old");
});

Deno.test("a client that vanishes leaves nothing open, held or spooled", async () => {
  await using stack = await served();
  const before = await free(stack.root);
  await using relay = new Relay(stack.address);
  await using client = await Client.connect(FILE_PROTOCOL, relay.address, {});
  await stack.root.writeFile("f", new Uint8Array(2 * MIB).fill(1));
  await client.call("stat", { path: "f", hold: true });
  assert(await client.call("readFile", { path: "f", roomBytes: 0 }));
  const edit = { upload: 0, path: "f", offset: 0, removeBytes: 0 };
  await client.call("beginSplice", { ...edit, insertBytes: SPOOL_BYTES - 4 * MIB });
  await stack.root.unlink("f");

  const volume = await stack.connect();
  const insert = () => volume.splice("missing", 0, 0, new Uint8Array(4 * MIB));
  await assertFails(insert, "EAGAIN", "try again");
  relay.cut();
  await eventually(async () => `${await free(volume)}` === `${before}`, "the file to be freed");
  await assertFails(insert, "ENOENT");
});

Deno.test("on a blank disk it serves, and says that f is needed", async () => {
  await using stack = await served({}, new MemoryDevice(4 * MIB));
  const volume = await stack.connect();
  await assertFails(() => volume.list("/"), "ENOMEDIUM", `"f" is needed`);
  await volume.format();
  assertEquals(await names(volume), ["home", "lost+found", "passwd"]);
});

Deno.test("a wrong port, a port in use and a wrong password are named", async () => {
  await using stack = await served();
  await assertFails(() => serveFiles(stack.host, { listen: stack.address }), "EADDRINUSE");
  await using disk = serveDisk(new Disk(new MemoryDevice(MIB)), { listen: 0 });
  await assertFails(connectVolume(disk.address), "EPROTO", "this is a disk server");
  await stack.root.setPassword("root", "secret");
  await assertFails(stack.connect({ user: "root", password: "guess" }), "EACCES");
  const volume = await stack.connect({ user: "root", password: "secret" });
  assertEquals((await volume.whoami()).user?.uid, 0);
});

Deno.test("an address beyond loopback needs a locked volume and TLS", async () => {
  await using local = await fresh();
  const expose = () => serveFiles(local.host, { listen: "0.0.0.0:0" });
  await assertFails(expose, "EACCES", /needs a locked volume .* and TLS .*--insecure/);
  await local.root.setPassword("root", "secret");
  await assertFails(expose, "EACCES", "needs TLS");
});

testWith("openssl", "over TLS, only a client that trusts the certificate gets in", async () => {
  await using dir = await tempDir();
  const { cert, key } = await selfSigned(dir);
  await using stack = await served({ tls: { cert, key } });
  await assertFails(stack.connect({ tls: true }), "EPROTO", "--ca");
  const plain = await stack.connect().catch(messageOf);
  assertStringIncludes(String(plain), "whether it needs TLS");

  const volume = await stack.connect({ ca: cert });
  await volume.writeFile("f", new Uint8Array(3 * MIB).fill(7));
  await volume.reconnect();
  assertEquals(new Set(await volume.readFile("f")), new Set([7]));
});

testWith("e2fsck", "shutdown stops the file server, and then the disk server", async () => {
  const memory = new MemoryDevice(8 * MIB);
  await using diskServer = serveDisk(new Disk(memory), { listen: 0 });
  await using device = await RemoteDisk.connect(diskServer.address);
  await using host = await VolumeHost.open(device);
  await using server = serveFiles(host, { listen: 0 });
  await using volume = await connectVolume(server.address);
  await volume.format();
  await volume.writeFile("f", "x");
  await volume.shutdown();
  await Promise.all([server.finished, diskServer.finished]);
  await assertFails(() => volume.stat("f"), "EBADF", "closed");
  await assertE2fsckClean(memory);
});
