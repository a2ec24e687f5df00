import { assert, assertEquals } from "@std/assert";
import { viewOf } from "../../../src/base/layout.ts";
import { Random } from "../../../src/base/random.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { Disk } from "../../../src/disk/disk.ts";
import { NbdDisk } from "../../../src/disk/nbd/remote.ts";
import { serveNbd } from "../../../src/disk/nbd/server.ts";
import { dial } from "../../../src/net/dial.ts";
import type { Server } from "../../../src/net/listener.ts";
import { assertFails } from "../../support/mod.ts";

const SIZE = 64 * 1024 * 1024;
const [READ, WRITE, DISCONNECT, FLUSH, TRIM, ZERO] = [0, 1, 2, 3, 4, 6];
const [EPERM, EINVAL, ENOSPC] = [1, 22, 28];
const REFUSAL = 2 ** 31;

const text = (string: string) => new TextEncoder().encode(string);

function words(...values: number[]) {
  const bytes = new Uint8Array(4 * values.length);
  values.forEach((value, i) => viewOf(bytes).setUint32(4 * i, value));
  return bytes;
}

/** A client that is written from the specification, and shares no code with ours. */
async function rawClient(server: Server, clientFlags = 3) {
  const connection = await dial(server.address, { name: "test" });
  const { reader, writer } = connection;
  assertEquals(await reader.read(18), Uint8Array.of(...text("NBDMAGICIHAVEOPT"), 0, 3));
  writer.write(words(clientFlags));
  const send = (option: number, data: Uint8Array = new Uint8Array()) =>
    writer.write(Buffer.concat([text("IHAVEOPT"), words(option, data.length), data]));
  const header = (command: number, offset: number, length: number, flags = 0) =>
    words(
      0x25609513,
      flags << 16 | command,
      0xfedcba98,
      0x76543210,
      offset / 2 ** 32,
      offset,
      length,
    );
  /** The type of the last answer to an option. */
  async function option(option: number, data?: Uint8Array) {
    send(option, data);
    while (true) {
      const view = viewOf((await reader.read(20)).slice());
      await reader.skip(view.getUint32(16));
      if (view.getUint32(12) === 1 || view.getUint32(12) > REFUSAL) return view.getUint32(12);
    }
  }
  /** The error in the reply to a request. */
  async function request(command: number, offset: number, length: number, flags = 0) {
    writer.write(header(command, offset, length, flags));
    if (command === WRITE) writer.lend(new Uint8Array(length).fill(9));
    const reply = (await reader.read(16)).slice();
    const error = viewOf(reply).getUint32(4);
    assertEquals(reply, words(0x67446698, error, 0xfedcba98, 0x76543210));
    if (command === READ && error === 0) await reader.skip(length);
    return error;
  }
  const go = (name = "") => option(7, Uint8Array.of(...words(name.length), ...text(name), 0, 0));
  const close = () => connection.close();
  return { reader, writer, send, header, option, request, go, [Symbol.asyncDispose]: close };
}

Deno.test("a bad NBD option gets its error, and the handshake goes on", async () => {
  await using server = serveNbd(new Disk(new MemoryDevice(SIZE)), { listen: 0 });
  await using client = await rawClient(server);
  for (const unknown of [5, 8, 10, 12345]) {
    assertEquals(await client.option(unknown, text("x")), REFUSAL + 1);
  }
  assertEquals(await client.option(3, text("x")), REFUSAL + 3);
  for (const bad of [text(""), words(99, 0), Uint8Array.of(0, 0, 0, 0, 0, 1)]) {
    assertEquals(await client.option(7, bad), REFUSAL + 3);
  }
  assertEquals(await client.option(7, new Uint8Array(100_000)), REFUSAL + 9);
  assertEquals(await client.go("any name"), 1);
  assertEquals(await client.request(READ, 0, 512), 0);
});

Deno.test("an older client names the export, and gets its size, flags and padding", async () => {
  await using server = serveNbd(new Disk(new MemoryDevice(SIZE)), { listen: 0 });
  await using client = await rawClient(server, 0);
  client.send(1);
  const expected = Uint8Array.of(...words(0, SIZE), 0x01, 0x6d, ...new Uint8Array(124));
  assertEquals(await client.reader.read(134), expected);
  assertEquals(await client.request(READ, 0, 512), 0);
});

Deno.test("a bad NBD request gets its error, changes nothing, and keeps the stream in step", async () => {
  const disk = new Disk(new MemoryDevice(SIZE));
  await using server = serveNbd(disk, { listen: 0 });
  await using client = await rawClient(server);
  await client.go();
  const cases = [
    [EINVAL, 99, 0, 512],
    [EINVAL, READ, SIZE, 512],
    [EINVAL, READ, 2 ** 64 - 4096, 8192],
    [EINVAL, TRIM, SIZE - 512, 1024],
    [ENOSPC, WRITE, SIZE - 512, 1024],
    [ENOSPC, ZERO, SIZE, 512],
    [EINVAL, READ, 0, 2 ** 32 - 512],
    [EINVAL, WRITE, 0, 2 ** 25 + 512],
    [EINVAL, WRITE, 1, 512],
    [EINVAL, WRITE, 0, 7],
    [EINVAL, READ, 0, 0],
    [EINVAL, FLUSH, 0, 512],
    [EINVAL, WRITE, 0, 512, 0x80],
  ];
  for (const [error, command, offset, length, flags] of cases) {
    assertEquals(await client.request(command, offset, length, flags), error);
  }
  assertEquals([disk.counters.reads, disk.counters.writes], [0, 0]);
  assertEquals(await client.request(READ, SIZE - 2 ** 25, 2 ** 25), 0);
  client.writer.write(new Uint8Array(28));
  assertEquals(await client.reader.fill(1), false);
});

Deno.test("NBD moves the one head, and FUA and flush reach the disk", async () => {
  const disk = new Disk(new MemoryDevice(SIZE), {
    geometry: { cylinders: 64 },
    delayMicroseconds: 2,
  });
  await using server = serveNbd(disk, { listen: 0 });
  await using client = await rawClient(server);
  await client.go();
  await client.request(WRITE, SIZE / 2, 512);
  assertEquals(disk.counters.flushes, 0);
  await client.request(ZERO, 0, 512, 3);
  await client.request(FLUSH, 0, 0);
  await client.request(READ, SIZE / 4, 512);
  const { reads, writes, flushes, travelCylinders, modelledMicroseconds } = disk.counters;
  assertEquals([reads, writes, flushes, travelCylinders, modelledMicroseconds], [1, 2, 2, 80, 160]);
});

Deno.test("requests split at any byte are answered, also those just before a goodbye", async () => {
  const disk = new Disk(new MemoryDevice(SIZE));
  await using server = serveNbd(disk, { listen: 0 });
  await using client = await rawClient(server);
  await client.go();
  const data = new Random(1).bytes(512);
  for (const byte of [...client.header(WRITE, 512, 512), ...data]) {
    client.writer.write(Uint8Array.of(byte));
    await client.writer.flush();
  }
  await client.reader.skip(16);
  client.writer.write(
    Buffer.concat([client.header(READ, 512, 512), client.header(DISCONNECT, 0, 0)]),
  );
  assertEquals((await client.reader.read(16 + 512)).slice(16), data);
  assertEquals(await client.reader.fill(1), false);
});

Deno.test("a client that stops in mid-request is dropped, and an idle one is not", async () => {
  await using server = serveNbd(new Disk(new MemoryDevice(SIZE)), {
    listen: 0,
    limits: { stallMs: 300 },
  });
  await using idle = await rawClient(server);
  await idle.go();
  await using stalled = await rawClient(server);
  await stalled.go();
  stalled.writer.write(Buffer.concat([stalled.header(WRITE, 0, 512), text("half")]));
  assertEquals(await stalled.reader.fill(1), false);
  assertEquals(await idle.request(READ, 0, 512), 0);
});

Deno.test("a read-only or claimed disk refuses every change", async () => {
  for (const readOnly of [true, false]) {
    const disk = new Disk(new MemoryDevice(SIZE, { readOnly }));
    await using server = serveNbd(disk, { listen: 0 });
    const url = `nbd://127.0.0.1:${server.address.port}`;
    await using owner = await NbdDisk.connect(url);
    assertEquals(owner.readOnly, readOnly);
    await using client = await rawClient(server);
    await client.go();
    for (const change of [WRITE, TRIM, ZERO]) {
      assertEquals(await client.request(change, 0, 512), EPERM);
    }
    assertEquals(await client.request(READ, 0, 512), 0);
    if (!readOnly) await assertFails(NbdDisk.connect(url), "EBUSY", "claimed");
  }
});

Deno.test("NBD keeps to loopback, and a token is the export's secret name", async () => {
  const disk = new Disk(new MemoryDevice(SIZE));
  await assertFails(
    () => serveNbd(disk, { listen: "0.0.0.0:0", token: "t" }),
    "EACCES",
    "--insecure",
  );
  await using server = serveNbd(disk, { listen: 0, token: "open sesame" });
  const url = `nbd://127.0.0.1:${server.address.port}`;
  await using client = await rawClient(server);
  assertEquals([await client.option(3), await client.go("guess")], [REFUSAL + 2, REFUSAL + 6]);
  const claim = Uint8Array.of(...words(4), 1, 0x61, 1, 0);
  assertEquals(await client.option(0x73667301, claim), REFUSAL + 2);
  client.send(1, text("guess"));
  assertEquals(await client.reader.fill(1), false);
  await assertFails(NbdDisk.connect(url), "ENOENT", "token");
  await using opened = await NbdDisk.connect(`${url}/open%20sesame`);
  assert(!opened.readOnly);
});

Deno.test("pipelined small reads each get their own data, and see earlier writes", async () => {
  const contents = new Random(2).bytes(1024 * 1024);
  await using server = serveNbd(new Disk(new MemoryDevice(contents)), { listen: 0 });
  await using client = await rawClient(server);
  await client.go();
  for (let at = 0; at < contents.length; at += 4096) {
    client.writer.write(client.header(READ, at, 4096));
  }
  for (let at = 0; at < contents.length; at += 4096) {
    assertEquals(
      Buffer.compare(
        (await client.reader.read(16 + 4096)).subarray(16),
        contents.subarray(at, at + 4096),
      ),
      0,
    );
  }
  const fresh = new Uint8Array(512).fill(5);
  client.writer.write(
    Buffer.concat([client.header(WRITE, 0, 512), fresh, client.header(READ, 0, 512)]),
  );
  assertEquals((await client.reader.read(32 + 512)).slice(32), fresh);
});
