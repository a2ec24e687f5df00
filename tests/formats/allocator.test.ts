import { assertEquals } from "@std/assert";
import { Store } from "../../src/cache/store.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { Allocator } from "../../src/formats/allocator.ts";
import type { BitOrder } from "../../src/formats/bitmap.ts";
import { assertFails } from "../support/mod.ts";

/** Blocks 10 to 209, in two groups whose bitmaps are blocks 0 and 1. */
function setUp({ bitOrder = "low" as BitOrder, journaled = false } = {}) {
  const store = new Store(new MemoryDevice(256 * 1024), 1024);
  Object.assign(store.log, { atomic: journaled });
  const allocator = new Allocator(store, {
    unit: "block",
    first: 10,
    count: 200,
    perGroup: 128,
    bitOrder,
    bitmap: (tx, group) => tx.read(group, "block bitmap"),
  });
  const take = async (count: number, goal = 0) =>
    Object.values(await store.transact((tx) => allocator.allocate(tx, goal, count)));
  const free = (start: number, count: number) =>
    store.transact((tx) => allocator.free(tx, { start, count }));
  return { store, allocator, take, free };
}

Deno.test("allocation prefers a whole run, continues at the goal, and at last takes any", async () => {
  const { store, take, free } = setUp();
  assertEquals(await take(100), [10, 100]);
  await free(20, 3);
  await free(40, 10);
  assertEquals(await take(5), [40, 5]);
  assertEquals(await take(8, 45), [45, 5]);
  assertEquals([await take(500), await take(500)], [[110, 28], [138, 72]]);
  assertEquals(await take(500, 200), [20, 3]);
  await assertFails(take(1), "ENOSPC");
  await assertFails(
    free(20, 2).then(() => free(21, 1)),
    "EUCLEAN",
    "block 21 is in use but marked",
  );
  await store.sync();
});

Deno.test("what a failed transaction took is found again", async () => {
  const { store, allocator, take } = setUp();
  const greedy = store.transact((tx) => {
    for (;;) allocator.allocate(tx, 0, 7);
  });
  await assertFails(greedy, "ENOSPC");
  assertEquals(await take(1), [10, 1]);
  await store.sync();
});

Deno.test("with a journal, a freed block is reused only after a commit", async () => {
  const { store, take, free } = setUp({ journaled: true });
  await take(128);
  await free(10, 4);
  assertEquals([await take(4), await take(68), store.counters.commits], [[138, 4], [142, 68], 0]);
  assertEquals([await take(4), store.counters.commits], [[10, 4], 1]);
  await store.sync();
});

Deno.test("a bitmap can count from the top of each little-endian word", async () => {
  const { store, take } = setUp({ bitOrder: "high" });
  await take(9);
  assertEquals(
    await store.view((tx) => tx.read(0, "block bitmap").bytes.slice(0, 4).toHex()),
    "000080ff",
  );
  await store.sync();
});
