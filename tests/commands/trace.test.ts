import { assert, assertEquals, assertMatch } from "@std/assert";
import { MemoryDevice } from "../../src/device/memory.ts";
import { PartitionDevice } from "../../src/device/partition.ts";
import { Disk } from "../../src/disk/disk.ts";
import { RemoteDisk } from "../../src/disk/remote.ts";
import { serveDisk } from "../../src/disk/server.ts";
import { FORMAT_TYPES, mkfs } from "../../src/formats/registry.ts";
import { mountOf, VolumeHost } from "../../src/volume/host.ts";
import { served } from "../server/support.ts";
import { assertFails, eventually } from "../support/mod.ts";
import { Shell } from "./shell.ts";

const MIB = 2 ** 20;
const uses = (runs) => runs.map(({ kind, path }) => path ? `${kind} ${path}` : kind);

for (const type of FORMAT_TYPES) {
  Deno.test(`on ${type}, trace names the blocks, and its totals are the cache's`, async () => {
    await using sh = await Shell.open({ type });
    await sh.ok("mkdir home", "mk home/first");
    const before = (await sh.json("stats")).cache;
    const { blocks, requests, totals, simulated } = await sh.json("trace mk home/a");
    const after = (await sh.json("stats")).cache;
    for (const name of ["hits", "misses", "reads", "writes", "flushes"]) {
      assertEquals(totals[name], after[name] - before[name], name);
    }
    const changed = uses(blocks.filter(({ changed }) => changed));
    for (const use of ["inode bitmap", "inode table", "directory /home"]) {
      assert(changed.includes(use), `${use} is not among ${changed}`);
    }
    assertEquals(blocks.find(({ path }) => path === "/").changed, false);
    assertEquals(uses(requests).includes("journal commit"), ["ext4", "ext3"].includes(type));
    assertEquals([simulated, requests.at(-1).action], [false, "flush"]);
    assertEquals(mountOf(sh.host)!.format.store.io.observer, undefined);
  });
}

Deno.test("a block is a miss the first time and a hit the second, and a stream is traced to its end", async () => {
  await using writer = await Shell.open();
  await writer.ok("mk a", "w a 5 hello");
  await using sh = await Shell.on(await writer.close());
  for (const expected of ["miss", "hit"]) {
    const { blocks, result } = await sh.json("trace cat a");
    const { cache, path } = blocks.find(({ kind }) => kind === "data");
    assertEquals([cache, path, result], [expected, "/a", { bytes: 5 }]);
  }
});

Deno.test("a command's own output comes first, names are escaped, and a failure keeps its trace", async () => {
  await using sh = await Shell.open();
  await sh.ok(`mkdir "x\\x1b[2J"`);
  assertMatch(await sh.ok("trace pwd"), /^\/\n\ncache: 0 hits, 0 misses\n/);
  assertMatch(await sh.ok(`trace mk "x\\x1b[2J/f"`), /directory "\/x\\x1b\[2J"\n/);
  const { failure, bytes } = await sh.attempt("trace cat nope");
  assertEquals(failure!.code, "ENOENT");
  assertMatch(String(bytes), /^hit +\d+ {2}directory \/$/m);
  const reply = JSON.parse(String((await sh.attempt("trace cat nope", { json: true })).bytes));
  assertEquals([reply.ok, reply.error.code, reply.result.command], [false, "ENOENT", "cat"]);
  for (const line of ["r", "E", "f", "trace ls"]) {
    await sh.refuses(`trace ${line}`, "cannot be traced");
  }
  await sh.refuses("trace", "COMMAND is missing");
});

Deno.test("a write of one file's data is named for it, and one that merges several is not", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir d", "mk d/a", "mk d/b", "w d/a 1 a");
  const dataOf = async (line) =>
    uses((await sh.json(line)).requests.filter(({ kind }) => kind === "data"));
  assertEquals(await dataOf("trace w d/b 1 b"), ["data /d/b"]);
  assertEquals(await dataOf("trace cp -r d e"), ["data"]);
});

Deno.test("only root traces, and the command is not run for anyone else", async () => {
  await using sh = await Shell.open();
  await sh.ok("cacc ann secret", "cacc ann secret", "cd /home/ann");
  await sh.fails("trace mk a", "EPERM", "root");
  await sh.fails("stat a", "ENOENT");
});

Deno.test("a huge trace is cut short, but its totals are whole and it fits the protocol", async () => {
  await using stack = await served();
  const volume = await stack.connect();
  const directory = `/${"語".repeat(80)}/${"語".repeat(80)}`;
  await volume.mkdir(directory, { recursive: true });
  await volume.startTrace();
  await assertFails(volume.startTrace(), "EBUSY");
  const before = (await volume.stats()).cache;
  for (let i = 0; i < 1000; i++) {
    await stack.root.writeFile(`${directory}/${i}`, "x");
    await stack.root.sync();
  }
  const { blocks, requests, truncated, totals, otherClients } = await volume.stopTrace();
  assertEquals([blocks.length, requests.length, truncated, otherClients], [1000, 1000, true, 1]);
  assertEquals(totals.writes, (await volume.stats()).cache.writes - before.writes);
  await assertFails(volume.stopTrace(), "ESTALE", "no trace is running");
});

Deno.test("traces may overlap, and one whose connection goes leaves nothing behind", async () => {
  await using stack = await served();
  const [first, second] = [await stack.connect(), await stack.connect()];
  await first.startTrace();
  await second.startTrace();
  await second.mkdir("/d");
  assert(uses((await first.stopTrace()).blocks).includes("directory /d"));
  const { io } = mountOf(stack.host)!.format.store;
  assert(io.observer !== undefined);
  await second.close();
  await eventually(() => io.observer === undefined, "the trace to end");
});

Deno.test("under lazy commits the writes belong to sync, and on a partition blocks count from its start", async () => {
  await using disk = new Disk(new MemoryDevice(20 * MIB), { delayMicroseconds: 1 });
  const partition = new PartitionDevice(disk, { offsetBytes: 4 * MIB, sizeBytes: 16 * MIB });
  await mkfs(partition, { type: "ext2", blockBytes: 4096 });
  await using host = await VolumeHost.open(partition, { commit: "lazy" });
  const sh = new Shell(host, undefined!);
  await sh.ok("mk first");
  assertEquals((await sh.json("trace mk a")).totals.writes, 0);
  const { requests: [request], simulated } = await sh.json("trace sync");
  assertEquals([simulated, request.block, request.kind], [true, 0, "superblock"]);
  assertEquals(disk.observers.size, 0);
});

Deno.test("a trace is lost with its disk server, and the next one works", async () => {
  await using disk = new Disk(new MemoryDevice(8 * MIB));
  await mkfs(disk);
  await using first = serveDisk(disk, { listen: 0 });
  await using remote = await RemoteDisk.connect(first.address);
  await using host = await VolumeHost.open(remote);
  const volume = host.connect();
  await volume.startTrace();
  await first.close();
  await using _second = serveDisk(disk, { listen: first.address.port });
  await volume.mkdir("/d");
  await assertFails(volume.stopTrace(), "ECONNRESET");
  assertEquals([disk.observers.size, mountOf(host)!.format.store.io.observer], [0, undefined]);
  await volume.startTrace();
  await volume.mkdir("/e");
  assertEquals((await volume.stopTrace()).totals.flushes, 2);
  await host.close();
});
