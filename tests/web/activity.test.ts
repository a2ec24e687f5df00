import { assert, assertEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { Activity, coalesce, KEPT_TICKS, MAX_SPANS, MAX_STROKES } from "../../src/web/activity.ts";

const request = (action, offsetBytes, cylinder = 0) => ({
  ...{ action, offsetBytes, lengthBytes: 512, cylinder },
  ...{ travelCylinders: 0, modelledMicroseconds: 0 },
});

Deno.test("a few requests are kept exactly, each in the tick in which it was served", () => {
  let now = 7;
  const activity = new Activity(() => now);
  activity.record(request("read", 1024, 3));
  activity.record(request("flush", 0, 3));
  activity.record(request("write", 4096, 9));
  now = 9;
  activity.record(request("write", 0, 0));

  const [tick, ...later] = activity.between(0, 9);
  assertEquals([tick.read, tick.write, later], [[[1024, 1536]], [[4096, 4608]], []]);
  assertEquals(tick.strokes.map((each) => [each.cylinder, each.wrote]), [[3, false], [9, true]]);
  assertEquals(activity.between(9, 10).map(({ write }) => write), [[[0, 512]]]);
});

Deno.test("a flood makes a tick of bounded size that still covers every request", () => {
  const random = new Random(1);
  const activity = new Activity(() => 1);
  const flood = Array.from({ length: 20_000 }, () => random.below(2 ** 30));
  for (const sector of flood) activity.record(request("write", sector * 512, sector));

  const [{ write, strokes }] = activity.between(0, 2);
  assert(write.length <= MAX_SPANS && strokes.length <= MAX_STROKES);
  assert(write.length >= MAX_SPANS / 4 && strokes.length >= MAX_STROKES / 2);
  const covered = (at) => write.some(([start, end]) => start <= at && at + 512 <= end);
  assertEquals(flood.filter((sector) => !covered(sector * 512)), []);
  assertEquals(Math.min(...strokes.map((each) => each.lowCylinder)), Math.min(...flood));
  assertEquals(Math.max(...strokes.map((each) => each.highCylinder)), Math.max(...flood));
  assertEquals(strokes.at(-1).cylinder, flood.at(-1));
});

Deno.test("with no one looking, only the latest ticks are kept", () => {
  let now = 0;
  const activity = new Activity(() => now);
  for (; now < 1000; now++) activity.record(request("read", 0));
  const ticks = activity.between(0, now);
  assertEquals([ticks.length, ticks.at(-1).number], [KEPT_TICKS, 999]);
});

Deno.test("coalescing gives up the narrowest gaps first, and none that it need not", () => {
  const spans = [[100, 101], [0, 2], [1, 3], [3, 4], [6, 7], [50, 51]];
  assertEquals(coalesce(spans, 4), [[0, 4], [6, 7], [50, 51], [100, 101]]);
  assertEquals(coalesce(spans, 3), [[0, 7], [50, 51], [100, 101]]);
  assertEquals(coalesce(spans, 1), [[0, 101]]);
});
