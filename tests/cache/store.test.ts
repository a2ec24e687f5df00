import { assert, assertEquals, assertRejects } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { corrupt } from "../../src/base/errors.ts";
import { Store } from "../../src/cache/store.ts";
import type { BlockDevice } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { assertFails } from "../support/mod.ts";

const BLOCK = 1024;

/** A store of 16 cached blocks over a disk whose block n is full of n. */
function setUp({ waits = false } = {}) {
  const memory = new MemoryDevice(Uint8Array.from({ length: 200 * BLOCK }, (_, i) => i / BLOCK));
  const device: BlockDevice = memory;
  if (waits) {
    const readNow = memory.readNow.bind(memory);
    device.read = async (offset, into) => {
      readNow(offset, into);
      await sleep(0);
    };
    device.readNow = undefined;
  }
  const store = new Store(device, BLOCK, { cacheBytes: 16 * BLOCK });
  const read = (n: number) => store.view((tx) => tx.read(n, "extent tree").bytes[0]);
  const write = (n: number, value: number) =>
    store.transact((tx) => void tx.edit(tx.read(n, "extent tree")).bytes.fill(value));
  const onDisk = async (n: number) => {
    const bytes = new Uint8Array(BLOCK);
    await device.read(n * BLOCK, bytes);
    return bytes[0];
  };
  return { device, store, read, write, onDisk };
}

for (const waits of [false, true]) {
  const kind = waits ? "a device that waits" : "an immediate device";

  Deno.test(`on ${kind}, the cache stays bounded and gives a used block a second chance`, async () => {
    const { store, read } = setUp({ waits });
    for (let n = 0; n < 20; n++) await read(n);
    const before = store.counters.misses;
    for (let n = 20; n < 100; n++) assertEquals([await read(n), await read(10)], [n, 10]);
    assertEquals(store.counters.misses - before, 80);
    assertEquals([store.counters.hits, store.counters.cachedBlocks], [80, 16]);
  });

  Deno.test(`on ${kind}, a transaction may need more blocks than the cache holds`, async () => {
    const { store, onDisk } = setUp({ waits });
    await store.transact((tx) => {
      for (let n = 0; n < 50; n++) tx.edit(tx.read(n, "extent tree")).bytes[0]++;
    });
    await store.sync();
    assertEquals([await onDisk(0), await onDisk(49)], [1, 50]);
  });
}

Deno.test("a transaction that throws leaves nothing behind", async () => {
  const { store, read, write } = setUp();
  await write(1, 77);
  let undone = false;
  await assertRejects(() =>
    store.transact((tx) => {
      tx.edit(tx.read(1, "directory")).bytes.fill(5);
      tx.fresh(2, "directory").bytes.fill(5);
      tx.writeData(3, Uint8Array.of(5), 0);
      tx.discard({ start: 1, count: 1 });
      tx.onUndo(() => undone = true);
      throw new Error("no");
    })
  );
  assertEquals([await read(1), await read(2), await read(3), undone], [77, 2, 3, true]);
  await store.sync();
});

Deno.test("changes are written back at a sync, sorted and merged, with one flush for all", async () => {
  const { store, write, onDisk } = setUp();
  for (const n of [7, 5, 6]) await write(n, 99);
  assertEquals(await onDisk(5), 5);
  await Promise.all([store.sync(), store.sync()]);
  assertEquals([await onDisk(5), store.counters.writes, store.counters.flushes], [99, 1, 1]);
});

Deno.test("a read that a write overtakes does not put old bytes in the cache", async () => {
  const { store, read } = setUp({ waits: true });
  const slow = read(10);
  await store.transact((tx) => tx.writeData(0, new Uint8Array(128 * BLOCK).fill(200), 0));
  await slow;
  assertEquals(await read(10), 200);
  await store.sync();
});

Deno.test("after damage is met, the volume turns read-only and keeps earlier changes", async () => {
  const { store, write, onDisk } = setUp();
  await write(1, 42);
  await assertFails(
    store.view(() => {
      throw corrupt("directory", 9, "wrong checksum");
    }),
    "EUCLEAN",
  );
  await assertFails(write(2, 0), "EROFS", "damaged directory in block 9");
  await store.sync();
  assertEquals(await onDisk(1), 42);
});

Deno.test("after a failed write, no sync succeeds and the volume turns read-only", async () => {
  const { device, store, read, write } = setUp();
  await write(1, 42);
  device.write = () => Promise.reject(new Error("the platter is gone"));
  await assertFails(store.sync(), "EIO", "writing block 1 failed: the platter is gone");
  await assertFails(store.sync(), "EIO");
  await assertFails(write(2, 0), "EROFS", "the platter is gone; once the disk works, restart");
  assert(await read(3) === 3);
});

Deno.test("a caller that never lets a timer run still has its changes committed in time", async () => {
  const { store, read, write, onDisk } = setUp();
  await write(1, 42);
  const later = performance.now() + 4500;
  performance.now = () => later;
  try {
    await read(2);
  } finally {
    Reflect.deleteProperty(performance, "now");
  }
  assertEquals([await onDisk(1), store.counters.flushes], [42, 1]);
});

Deno.test("unwritten data whose block becomes metadata is not written back as data", async () => {
  const { store, onDisk } = setUp();
  await store.transact((tx) => tx.writeData(5, Uint8Array.of(1), 0));
  await store.transact((tx) => {
    tx.discard({ start: 5, count: 1 });
    tx.fresh(5, "indirect block").bytes.fill(77);
  });
  await store.transact((tx) => tx.writeData(20, new Uint8Array(8 * BLOCK), 0));
  assertEquals(await onDisk(5), 5);
  await store.sync();
  assertEquals(await onDisk(5), 77);
});
