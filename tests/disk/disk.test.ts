import { assert, assertAlmostEquals, assertEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { readBytes } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { Disk, type DiskEvent, type DiskOptions } from "../../src/disk/disk.ts";
import { geometryFor, sizeOf } from "../../src/disk/geometry.ts";
import { MAX_OVERTAKES, SCHEDULERS } from "../../src/disk/scheduler.ts";
import { assertFails } from "../support/errors.ts";

const geometry = { cylinders: 400, sectorsPerCylinder: 4, sectorBytes: 128 };
const CYLINDER = 4 * 128;

function makeDisk(options: DiskOptions = {}) {
  const disk = new Disk(new MemoryDevice(sizeOf(geometry)), { geometry, ...options });
  const events: DiskEvent[] = [];
  disk.observers.add((event) => events.push(event));
  const visit = (cylinder: number) => disk.read(cylinder * CYLINDER, new Uint8Array(128));
  return { disk, events, visit };
}

Deno.test("every image gets a geometry that is near to square and fits it", () => {
  const square = { cylinders: 512, sectorsPerCylinder: 512, sectorBytes: 256 };
  assertEquals(geometryFor(64 * 2 ** 20), square);
  for (const sizeBytes of [256, 25 * 1024, 200_000_000, 1_000_003 * 256, 2 ** 40, 12345]) {
    const derived = geometryFor(sizeBytes);
    assert(derived.cylinders <= 300 * derived.sectorsPerCylinder, `${sizeBytes}`);
    const spareBytes = sizeBytes - sizeOf(derived);
    assert(spareBytes >= 0 && spareBytes < derived.sectorsPerCylinder * 256, `${sizeBytes}`);
  }
});

Deno.test("a partial geometry is completed, and one that contradicts the image refused", async () => {
  assertEquals(geometryFor(25600, { cylinders: 10 }).sectorsPerCylinder, 10);
  assertEquals(geometryFor(25600, { cylinders: 10, sectorsPerCylinder: 20 }).sectorBytes, 128);
  const wrong = { cylinders: 10, sectorsPerCylinder: 20, sectorBytes: 256 };
  await assertFails(
    () => geometryFor(25600, wrong),
    "EINVAL",
    "51200 bytes, not the image's 25600",
  );
  await assertFails(() => geometryFor(25600, { cylinders: 7 }), "EINVAL", "contradicts");
  await assertFails(() => geometryFor(25600, { sectorBytes: 100 }), "EINVAL", "not 100");
  await assertFails(() => geometryFor(0), "EINVAL", "sfs mkfs");
});

Deno.test("travel and time follow the cylinders crossed, and the events add up", async () => {
  const { disk, events, visit } = makeDisk({ delayMicroseconds: 0.5 });
  await visit(100);
  await disk.write(40 * CYLINDER, new Uint8Array(3 * CYLINDER));
  await disk.flush();
  await assertFails(visit(400), "EINVAL", "out of range");
  assertEquals(
    events.map((e) => [e.action, e.cylinder, e.travelCylinders, e.modelledMicroseconds]),
    [
      ["read", 100, 100, 50],
      ["write", 42, 62, 31],
      ["flush", 42, 0, 0],
    ],
  );
  assertEquals(disk.counters, {
    reads: 1,
    writes: 1,
    flushes: 1,
    readBytes: 128,
    writtenBytes: 3 * CYLINDER,
    travelCylinders: 162,
    modelledMicroseconds: 81,
  });
  assert(!("readNow" in disk));
});

Deno.test("a turning platter makes a request wait for its sector", async () => {
  const { disk, events } = makeDisk({ rpm: 150_000, delayMicroseconds: 30 }); // 100 µs a sector.
  for (const sector of [0, 1, 1, 3, 4]) await disk.read(sector * 128, new Uint8Array(128));
  // The next sector costs only its passing; the same one, or one missed during a seek, a turn more.
  [100, 100, 400, 200, 500].forEach((time, i) =>
    assertAlmostEquals(events[i].modelledMicroseconds, time)
  );
});

Deno.test("each scheduler serves the textbook queue in the textbook order", async () => {
  const orders = {
    fifo: [98, 183, 37, 122, 14, 124, 65, 67],
    sstf: [65, 67, 37, 14, 98, 122, 124, 183],
    scan: [65, 67, 98, 122, 124, 183, 37, 14],
    clook: [65, 67, 98, 122, 124, 183, 14, 37],
  };
  const { disk, events, visit } = makeDisk();
  for (const scheduler of SCHEDULERS) {
    disk.scheduler = scheduler;
    await visit(0);
    await visit(53);
    await Promise.all(orders.fifo.map(visit));
    assertEquals(events.slice(-8).map(({ cylinder }) => cylinder), orders[scheduler]);
  }
});

Deno.test("with 32 random requests queued, clook travels at most a fifth as far as fifo", async () => {
  const travel = async (scheduler: "fifo" | "clook") => {
    const { disk, visit } = makeDisk({ scheduler });
    const random = new Random(1);
    await Promise.all(Array.from({ length: 32 }, async () => {
      for (let i = 0; i < 50; i++) await visit(random.below(400));
    }));
    return disk.counters.travelCylinders;
  };
  assert(5 * await travel("clook") <= await travel("fifo"));
});

for (const scheduler of SCHEDULERS) {
  Deno.test(`${scheduler} starves no request`, async () => {
    const { events, visit } = makeDisk({ scheduler });
    await Promise.all([399, ...Array(2000).fill(0)].map(visit));
    assert(events.findIndex(({ cylinder }) => cylinder === 399) <= MAX_OVERTAKES);
  });

  Deno.test(`${scheduler} gives the results of serving in order, and no write crosses a flush`, async () => {
    const { disk, events } = makeDisk({ scheduler });
    const random = new Random(2);
    const model = new Uint8Array(40 * CYLINDER);
    const writesBeforeFlush: number[] = [];
    let writes = 0;
    await Promise.all(Array.from({ length: 1500 }, async () => {
      const [at, length] = [random.below(150) * 128, (1 + random.below(8)) * 128];
      const choice = random.below(40);
      if (choice === 0) {
        writesBeforeFlush.push(writes);
        return await disk.flush();
      }
      if (choice < 20) {
        const [expected, found] = [model.slice(at, at + length), new Uint8Array(length)];
        await disk.read(at, found);
        return assertEquals(found, expected);
      }
      writes++;
      const [from, count] = [random.below(19_000), random.below(700)];
      if (choice < 23) return (model.fill(0, from, from + count), await disk.zero(from, count));
      if (choice < 26) {
        model.copyWithin(at + 5, from, from + count);
        return await disk.copy(from, at + 5, count);
      }
      const bytes = random.bytes(length);
      model.set(bytes, at);
      await disk.write(at, bytes);
    }));
    const actions = events.map(({ action }) => action).filter((action) => action !== "read");
    const flushes = actions.flatMap((action, i) => action === "flush" ? [i] : []);
    assertEquals(flushes.map((position, i) => position - i), writesBeforeFlush);
    assertEquals(await readBytes(disk, 0, model.length), model);
  });
}

Deno.test("a long copy onto itself moves the bytes as memmove does", async () => {
  for (const [from, to] of [[3, 1000], [1000, 3]]) {
    const model = new Random(3).bytes(3 * 2 ** 20);
    const disk = new Disk(new MemoryDevice(model.slice()));
    await disk.copy(from, to, 2_500_000);
    model.copyWithin(to, from, from + 2_500_000);
    assert((await readBytes(disk, 0, model.length)).every((byte, i) => byte === model[i]));
  }
});

Deno.test("a read skips the queue only when that changes nothing", async () => {
  const { disk } = makeDisk();
  const [ones, into] = [new Uint8Array(128).fill(1), new Uint8Array(128)];
  const writing = disk.write(CYLINDER, ones);
  assert(!disk.readIfIdle(CYLINDER, into));
  await writing;
  await new Promise((resolve) => setImmediate(resolve));
  assert(disk.readIfIdle(CYLINDER, into));
  assertEquals([into, disk.counters.reads], [ones, 1]);
  assert(!makeDisk({ delayMicroseconds: 1 }).disk.readIfIdle(0, into));
});

Deno.test("closing a disk does not wait out its seeks", async () => {
  const { disk, visit } = makeDisk({ delayMicroseconds: 1e7 });
  await Promise.all([visit(399), disk.close()]);
  await assertFails(visit(0), "EBADF");
});
