import { assert, assertEquals } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { type BlockDevice, readBytes } from "../../src/device/device.ts";
import { FaultyDevice } from "../../src/device/faulty.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { diskCounters, shutdownDisk } from "../../src/disk/control.ts";
import { Disk } from "../../src/disk/disk.ts";
import { DiskLink } from "../../src/disk/link.ts";
import { randomLoad } from "../../src/disk/load.ts";
import { openDisk } from "../../src/disk/open.ts";
import { RemoteDisk } from "../../src/disk/remote.ts";
import { MAX_RETAINED_BYTES } from "../../src/disk/resuming.ts";
import { type DiskServerOptions, serveDisk } from "../../src/disk/server.ts";
import { mkfs } from "../../src/formats/registry.ts";
import { formatAddress } from "../../src/net/address.ts";
import { connectVolume } from "../../src/server/connect.ts";
import { serveFiles } from "../../src/server/server.ts";
import { VolumeHost } from "../../src/volume/host.ts";
import { openVolume } from "../../src/volume/open.ts";
import { connectPeer } from "../net/peer.ts";
import { assertFails } from "../support/errors.ts";
import { eventually } from "../support/mod.ts";

const MIB = 2 ** 20;
const filled = (value: number, length = 512) => new Uint8Array(length).fill(value);

/** A disk server that can lose power, with whatever was not flushed, and come back on its port. */
function startServer(sizeBytes = MIB, options: DiskServerOptions = {}) {
  const image = new MemoryDevice(sizeBytes);
  let faulty = new FaultyDevice(image);
  let server = serveDisk(new Disk(faulty, { scheduler: "clook" }), { listen: 0, ...options });
  const address = formatAddress(server.address);
  return {
    image,
    address,
    get faults() {
      return faulty.faults;
    },
    finished: server.finished,
    async crash(mode: "drop" | "tear" = "drop") {
      await server.close();
      await faulty.cutPower(mode);
    },
    restart(changes: DiskServerOptions = {}, device: BlockDevice = image, seed = 1) {
      faulty = new FaultyDevice(device, { seed });
      server = serveDisk(new Disk(faulty, { scheduler: "sstf" }), { listen: address, ...changes });
    },
    [Symbol.asyncDispose]: () => server.close(),
  };
}

Deno.test("a remote disk reads, writes, clears, counts and shuts down", async () => {
  await using server = startServer(8 * MIB);
  await using disk = await openDisk(server.address);
  const bytes = new Random(1).bytes(3 * MIB + 512);
  await disk.write(512, bytes);
  await disk.zero(1024, 512);
  assert(equalBytes(await readBytes(disk, 512, bytes.length), bytes.fill(0, 512, 1024)));
  assertEquals((await diskCounters(disk))?.writtenBytes, bytes.length + 512);
  assertEquals(await diskCounters(server.image), undefined);
  await shutdownDisk(disk);
  await server.finished;
  assert(equalBytes(await readBytes(server.image, 512, bytes.length), bytes));
  await assertFails(openDisk(server.address), "ECONNREFUSED", `start it with "sfs disk"`);
});

Deno.test("the server copies byte ranges, and refuses what is out of range or out of line", async () => {
  await using server = startServer();
  await using link = await DiskLink.connect(server.address);
  await link.writeSector(0, Uint8Array.of(1, 2, 3));
  await link.client.call("copy", { fromBytes: 1, toBytes: 511, lengthBytes: 2 });
  assertEquals([...await readBytes(link, 510, 4)], [0, 2, 3, 0]);
  await assertFails(link.readSector(2048), "EINVAL", "out of range");
  await assertFails(link.write(MIB, filled(1)), "EINVAL", "out of range");
  await assertFails(link.zero(1, MIB), "EINVAL", "out of range");
  await assertFails(link.write(1, filled(1)), "EINVAL", "not whole sectors");
  assertEquals((await link.counters()).writes, 2);
});

Deno.test("a claim keeps out other claims and every other writer", async () => {
  await using server = startServer();
  await using link = await DiskLink.connect(server.address);
  await using peer = await connectPeer(server.address);
  {
    await using _writer = await RemoteDisk.connect(server.address);
    await assertFails(RemoteDisk.connect(server.address), "EBUSY", "claimed");
    await assertFails(RemoteDisk.connect(server.address, { readOnly: true }), "EBUSY");
    await assertFails(link.write(0, filled(1)), "EBUSY");
    await assertFails(link.zero(0, 1), "EBUSY");
    await peer.exchange("W 0 0 x\n", "No\n");
    assertEquals(await link.readSector(0), filled(0));
  }
  await using reader = await RemoteDisk.connect(server.address, { readOnly: true });
  await using _second = await RemoteDisk.connect(server.address, { readOnly: true });
  await assertFails(reader.write(0, filled(1)), "EROFS");
  await assertFails(RemoteDisk.connect(server.address), "EBUSY");
});

Deno.test("a token keeps out clients without it, and the course dialects", async () => {
  await using server = startServer(MIB, { token: "secret" });
  await assertFails(openDisk(server.address), "EACCES", "needs a token");
  await assertFails(openDisk(server.address, { token: "secreT" }), "EACCES", "wrong");
  await using peer = await connectPeer(server.address);
  await peer.send("E\n");
  assertEquals(await peer.rest(), "");
  await using disk = await openDisk(server.address, { token: "secret" });
  assertEquals(disk.sizeBytes, MIB);
});

Deno.test("no write is lost and no read is wrong while the server keeps losing power", async () => {
  await using server = startServer(64 * 1024);
  await using disk = await RemoteDisk.connect(server.address);
  const random = new Random(4);
  const model = new Uint8Array(disk.sizeBytes);
  let [running, requests] = [true, 0];
  const workers = Array.from({ length: 8 }, async () => {
    for (; running; requests++) {
      const [at, length] = [random.below(120) * 512, (1 + random.below(8)) * 512];
      const choice = random.below(50);
      if (choice === 0) await disk.flush();
      else if (choice < 4) await (model.fill(0, at, at + length), disk.zero(at, length));
      else if (choice < 28) {
        const bytes = random.bytes(length);
        model.set(bytes, at);
        await disk.write(at, bytes);
        bytes.fill(0xee); // The buffer is the caller's again.
      } else {
        const expected = model.slice(at, at + length);
        assert(equalBytes(await readBytes(disk, at, length), expected));
      }
    }
  });
  for (let seed = 0; seed < 12; seed++) {
    for (const goal = requests + 100; requests < goal;) await Promise.race([sleep(1), ...workers]);
    await server.crash("tear");
    server.restart({}, server.image, seed);
  }
  running = false;
  await Promise.all(workers);
  await disk.flush();
  assert(equalBytes(await readBytes(server.image, 0, model.length), model));
});

Deno.test("a disk that is not as it was left gets no more writes", async (t) => {
  type Server = ReturnType<typeof startServer>;
  const meddlings: Record<string, (server: Server, older: MemoryDevice) => unknown> = {
    "another size": (server) => server.restart({}, new MemoryDevice(2 * MIB)),
    "another volume": (server) => (server.image.writeNow(1024, filled(9)), server.restart()),
    "an older copy": (server, older) => server.restart({}, older),
    "a later file time": (server) => server.restart({ imageChanged: new Date(Date.now() + 5000) }),
  };
  for (const [name, meddle] of Object.entries(meddlings)) {
    await t.step(name, async () => {
      await using server = startServer();
      await using disk = await RemoteDisk.connect(server.address);
      const older = server.image.clone();
      await disk.write(MIB / 2, filled(1));
      await disk.flush();
      await disk.write(MIB / 4, filled(2));
      await server.crash();
      meddle(server, older);
      await assertFails(disk.flush(), "ESTALE", "not as we left it");
      await assertFails(disk.write(0, filled(3)), "ESTALE");
      await using link = await DiskLink.connect(server.address);
      assertEquals((await link.counters()).writes, 0);
    });
  }
});

Deno.test("a server that stays away gives an error, and what was unflushed is kept", async () => {
  await using server = startServer();
  await using disk = await RemoteDisk.connect(server.address, { retryMs: 100 });
  await disk.write(0, filled(1));
  await server.crash();
  await assertFails(disk.flush(), "ETIMEDOUT", /gave up on the disk server at .* after 0.1 s/);
  server.restart();
  await disk.flush();
  assertEquals(await readBytes(server.image, 0, 512), filled(1));

  await server.crash();
  await assertFails(disk.flush(), "ETIMEDOUT");
  server.restart();
  await using other = await DiskLink.connect(server.address);
  await other.write(MIB / 2, filled(7));
  await assertFails(disk.flush(), "ESTALE", "another client wrote");
});

Deno.test("a volume refuses calls while its disk is away, and takes them when it is back", async () => {
  await using server = startServer(4 * MIB);
  await mkfs(server.image);
  const said: string[] = [];
  const notify = (message: string) => said.push(message.replace(server.address, "X"));
  await using disk = await openDisk(server.address, { retryMs: 50, notify });
  await using volume = await openVolume(disk);
  await server.crash();
  await eventually(() => said.length > 0);
  await assertFails(volume.writeFile("/early", "x"), "ETIMEDOUT");
  await assertFails(volume.setPassword("root", "secret"), "ETIMEDOUT");
  await assertFails(volume.format(), "ETIMEDOUT");
  {
    const frozen = Object.assign(new MemoryDevice(4 * MIB), { readOnly: true });
    await using _readOnly = serveDisk(new Disk(frozen), { listen: server.address });
    await assertFails(volume.mkdir("/early"), "ETIMEDOUT", "become read-only");
  }
  server.restart();
  await volume.writeFile("/late", "x");
  await volume.sync();
  await assertFails(volume.stat("/early"), "ENOENT");
  assertEquals(said, [
    "lost the disk server at X: waiting for it to come back",
    "the disk server at X is back",
  ]);
});

Deno.test("a stream of writes is flushed unasked, so that little is retained", async () => {
  await using server = startServer();
  await using disk = await RemoteDisk.connect(server.address);
  const bytes = filled(1, MIB);
  await Promise.all(Array.from({ length: 110 }, () => disk.write(0, bytes)));
  assert((await disk.counters()).flushes >= Math.floor(110 * MIB / MAX_RETAINED_BYTES));
});

Deno.test("a stream that is flushed unasked loses nothing when the power fails", async () => {
  await using server = startServer(128 * MIB);
  await using disk = await RemoteDisk.connect(server.address);
  const writes = Array.from({ length: 128 }, (_, i) => filled(i + 1, MIB))
    .map((bytes, i) => disk.write(i * MIB, bytes));
  for (const goal of [10, 45, 80]) {
    await writes[goal];
    await server.crash();
    server.restart();
  }
  await Promise.all(writes);
  await disk.flush();
  for (let i = 0; i < writes.length; i++) {
    assert(equalBytes(await readBytes(server.image, i * MIB, MIB), filled(i + 1, MIB)), `MiB ${i}`);
  }
});

Deno.test("an I/O error reaches the caller, and the disk carries on", async () => {
  await using server = startServer();
  await using disk = await RemoteDisk.connect(server.address);
  server.faults.writeErrorRate = 1;
  await assertFails(disk.write(0, filled(1)), "EIO");
  await assertFails(disk.flush(), "EIO");
  server.faults.writeErrorRate = 0;
  await server.crash();
  server.restart();
  assertEquals(await readBytes(disk, 0, 512), filled(0));
});

Deno.test("the random load repeats with its seed, and catches a flipped bit", async () => {
  await using server = startServer();
  await using link = await DiskLink.connect(server.address);
  const run = async (seed: number) => {
    await link.readSector(0);
    const { reads, travelCylinders } = await randomLoad(link, { requests: 200, seed });
    return `${reads} ${travelCylinders}`;
  };
  assertEquals(await run(1), await run(1));
  assert(await run(1) !== await run(2));
  server.faults.bitFlipRate = 0.2;
  await assertFails(run(1), "EIO", "does not hold what was written");
});

Deno.test("a file server's own request buffers are still intact when they must be sent again", async () => {
  await using server = startServer(64 * MIB);
  await mkfs(server.image, { blank: true });
  const contents = new Random(1).bytes(30 * MIB);
  {
    await using disk = await openDisk(server.address);
    await using host = await VolumeHost.open(disk);
    await using files = serveFiles(host, { listen: 0 });
    await using volume = await connectVolume(files.address);
    await volume.writeFile(
      "f",
      async function* () {
        for (let at = 0; at < contents.length; at += 2 * MIB) {
          yield contents.subarray(at, at + 2 * MIB);
          if (at % (6 * MIB) !== 4 * MIB) continue;
          await volume.stat("/"); // The pieces before it have now arrived.
          await server.crash();
          server.restart();
        }
      }(),
    );
  }
  await using volume = await openVolume(server.image);
  assert(equalBytes(await volume.readFile("f"), contents));
});
