import { assert, assertEquals } from "@std/assert";
import { setImmediate } from "node:timers/promises";
import { SfsError } from "../../src/base/errors.ts";
import { MAX_RETAINED_BYTES, ResumingDevice } from "../../src/disk/resuming.ts";
import { assertFails, eventually } from "../support/mod.ts";

const MIB = 2 ** 20;

/** A link to a blank disk, whose writes and flushes wait until the test answers them. */
function scriptedLink(flushesInOrder) {
  const closed = Promise.withResolvers();
  const requests = [];
  const ask = (name) => new Promise((answer, fail) => requests.push({ name, answer, fail }));
  return {
    sizeBytes: 64 * MIB,
    sectorBytes: 512,
    flushesInOrder,
    closed: closed.promise,
    requests,
    names: () => requests.map(({ name }) => name),
    read: async (_offset, into) => void into.fill(0),
    write: (offset) => ask(offset / MIB),
    flush: () => ask("flush"),
    async close() {
      this.lost ??= new SfsError("ECONNRESET", "lost");
      for (const { fail } of requests) fail(this.lost);
      closed.resolve();
    },
  };
}

/** A device on such a link, and the link that it will get when that one is lost. */
async function open(flushesInOrder) {
  const [link, next] = [scriptedLink(flushesInOrder), scriptedLink(flushesInOrder)];
  const device = new ResumingDevice(link, { name: "the disk", reconnect: async () => next });
  await device.start(link);
  const write = (mebibyte) => device.write(mebibyte * MIB, new Uint8Array(MIB)).catch(() => {});
  return { device, link, next, write };
}

for (const [inOrder, repeated] of [[true, [2]], [false, [1, 2]]]) {
  const kind = inOrder ? "sent" : "answered";
  Deno.test(`a link's flush may vouch for the writes ${kind} before it, and no others`, async () => {
    const { device, link, next, write } = await open(inOrder);
    const first = write(0);
    link.requests[0].answer();
    await first;
    const calls = [write(1), device.flush(), write(2)];
    assertEquals(link.names(), [0, 1, "flush", 2]);
    for (const index of [1, 3, 2]) link.requests[index].answer();
    await Promise.all(calls);
    await link.close();
    await setImmediate();
    assertEquals(next.names(), repeated);
    await Promise.all([device.close(), next.close()]);
  });
}

Deno.test("a disk that stays away after an unasked flush gives an error, and can come back", async () => {
  const [link, next] = [scriptedLink(true), scriptedLink(true)];
  let isBack = false;
  const reconnect = async () => isBack ? next : Promise.reject(new Error("no one is there"));
  const device = new ResumingDevice(link, { name: "the disk", reconnect, retryMs: 1 });
  await device.start(link);
  const writes = Array.from({ length: 8 }, (_, i) => device.write(i * MIB, new Uint8Array(MIB)));
  assert(link.names().includes("flush"));
  await link.close();
  await Promise.all(writes.map((write) => assertFails(write, "ETIMEDOUT", "gave up on the disk")));

  isBack = true;
  const read = device.read(0, new Uint8Array(512));
  await eventually(() => next.requests.length === writes.length);
  for (const { answer } of next.requests) answer();
  await read;
  await device.close();
});

Deno.test("a flush fails if one ahead of it does, whichever is answered first", async () => {
  for (const [isAsked, isOvertaken] of [[0, 0], [0, 1], [1, 0], [1, 1]]) {
    const { device, link, write } = await open(true);
    if (isAsked) device.flush().catch(() => {});
    else for (let mebibyte = 0; mebibyte < 8; mebibyte++) write(mebibyte);
    const refused = assertFails(device.flush(), "EIO", "worn out");
    const [ahead, behind] = link.requests.filter(({ name }) => name === "flush");
    const answers = [() => ahead.fail(new SfsError("EIO", "worn out")), behind.answer];
    for (const answer of isOvertaken ? answers.toReversed() : answers) {
      answer();
      await setImmediate();
    }
    await refused;
    await device.close();
  }
});

Deno.test("a stream's flushes follow each other with no wait, and make room for more", async () => {
  const { device, link, write } = await open(true);
  const [retained, flushed] = [MAX_RETAINED_BYTES / MIB, MAX_RETAINED_BYTES / MIB / 4];
  const count = (isFlush) => link.names().filter((name) => (name === "flush") === isFlush).length;
  for (let mebibyte = 0; mebibyte < 2 * retained; mebibyte++) write(mebibyte);
  assertEquals([count(false), count(true)], [retained, 4]);
  for (const { answer } of link.requests.slice(0, flushed + 1)) answer();
  await setImmediate();
  assertEquals([count(false), count(true)], [retained + flushed, 5]);
  await device.close();
});
