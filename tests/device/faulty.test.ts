import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { readBytes } from "../../src/device/device.ts";
import { FaultyDevice } from "../../src/device/faulty.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { RecordingDevice } from "../../src/device/recording.ts";
import { assertFails } from "../support/mod.ts";

const SECTOR = 128;
const blank = () => new MemoryDevice(6 * SECTOR, { sectorBytes: SECTOR });

/** Writes a letter a sector. */
const put = (device, sector, letters) =>
  device.write(
    sector * SECTOR,
    new TextEncoder().encode(letters.replace(/./g, (c) => c.repeat(SECTOR))),
  );

/** A letter a sector, or "." for zeros. A sector that is not all one letter comes out long. */
async function show(device) {
  const text = new TextDecoder().decode(await readBytes(device, 0, device.sizeBytes));
  return text.replaceAll("\0", ".").replace(/(.)\1{127}/g, "$1");
}

async function workload(device) {
  await put(device, 0, "AA");
  await device.flush();
  await device.zero(SECTOR, SECTOR);
  await put(device, 2, "BBBB");
}

const everySubset = (letters) =>
  [...letters].reduce((all, letter) => all.flatMap((s) => [s + letter, s + "."]), [""]);

/** Every state that the workload can leave when the power fails at its end. */
const OUTCOMES = {
  drop: ["AA...."],
  keep: ["A.BBBB"],
  reorder: ["AA....", "A.....", "AABBBB", "A.BBBB"],
  tear: everySubset("ABBBB").map((rest) => `A${rest}`),
};

for (const [mode, outcomes] of Object.entries(OUTCOMES)) {
  Deno.test(`a power loss that may ${mode} writes leaves just the states of the model`, async () => {
    const recording = new RecordingDevice(blank());
    await workload(recording);
    const point = [...recording.crashPoints()].at(-1);
    const [live, derived] = [new Set(), new Set()];
    for (let seed = 0; seed < 2000; seed++) {
      const disk = blank();
      const faulty = new FaultyDevice(disk, { seed, powerLossAtWrite: 3, powerLoss: mode });
      await assertFails(workload(faulty), "EIO", "lost power");
      live.add(await show(disk));
      derived.add(await show(point.crash(mode, new Random(seed))));
    }
    assertEquals([...live].sort(), outcomes.toSorted());
    assertEquals([...derived].sort(), outcomes.toSorted());
  });
}

Deno.test("a record has a crash point after every write and flush", async () => {
  const initial = blank();
  const device = new RecordingDevice(initial);
  await workload(device);
  const states = [];
  for (const point of [...device.crashPoints()]) {
    states.push(
      `${point.moment} ${await show(point.with([]))} ${await show(point.with(point.unflushed))}`,
    );
  }
  assertEquals(states, [
    "0 ...... ......",
    "1 ...... AA....",
    "2 AA.... AA....",
    "3 AA.... A.....",
    "4 AA.... A.BBBB",
  ]);
  assertEquals([device.moment, await show(initial)], [4, "......"]);
});

Deno.test("a write that does not wait for a flush can overtake it, and is not covered", async () => {
  const device = new RecordingDevice(blank());
  await put(device, 0, "A");
  await Promise.all([device.flush(), put(device, 1, "B")]);
  assertEquals([...device.crashPoints()].map((point) => point.unflushed.length), [0, 1, 2, 1]);
});

Deno.test("cutting the power fails the calls in flight, and closing then saves nothing", async () => {
  const disk = blank();
  let outages = 0;
  const device = new FaultyDevice(disk, { onPowerLoss: () => outages++ });
  await workload(device);
  const calls = [device.flush(), put(device, 0, "X")].map((call) => assertFails(call, "EIO"));
  await Promise.all([device.cutPower("drop"), device.cutPower("keep"), ...calls]);
  await assertFails(show(device), "EIO", "lost power");
  await device.close();
  assertEquals([await show(disk), device.hasPower, outages], ["AA....", false, 1]);

  await device.restorePower();
  await put(device, 5, "C");
  await device.close();
  assertEquals(await show(disk), "AA...C");
});

Deno.test("the volatile cache is bounded: old writes reach the disk without a flush", async () => {
  const disk = blank();
  const device = new FaultyDevice(disk);
  await put(device, 0, "A");
  for (let i = 0; i < 4096; i++) await put(device, 1, "B");
  assertEquals([await show(disk), await show(device)], ["A.....", "AB...."]);
});

Deno.test("errors come at about their rate, in an order that the seed fixes", async () => {
  const failures = async (seed) => {
    const device = new FaultyDevice(blank(), { seed, readErrorRate: 0.25, writeErrorRate: 0.25 });
    const failed = [];
    for (let i = 0; i < 400; i++) {
      await (i % 2 ? show(device) : put(device, 0, "A")).catch(({ code }) => failed.push(code + i));
    }
    assert(failed.length > 70 && failed.length < 130 && failed.every((f) => f.startsWith("EIO")));
    return failed;
  };
  assertEquals(await failures(1), await failures(1));
  assertNotEquals(await failures(1), await failures(2));
});

Deno.test("a flip changes one bit of a read, and nothing that is stored", async () => {
  const device = new FaultyDevice(blank(), { bitFlipRate: 1 });
  const flipped = (await readBytes(device, 0, device.sizeBytes)).filter(Boolean);
  assertEquals([...flipped].map((byte) => byte & (byte - 1)), [0]);
  device.faults.bitFlipRate = 0;
  assertEquals(await show(device), "......");
});
