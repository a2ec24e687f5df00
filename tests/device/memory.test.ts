import { assert, assertEquals } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { readBytes } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { assertFails } from "../support/mod.ts";

Deno.test("a terabyte in memory keeps only the pages that are not zero", async () => {
  const device = new MemoryDevice(2 ** 40);
  const offsets = [0, 2 ** 32, 2 ** 40 - 4096];
  for (const offset of offsets) await device.write(offset, new Uint8Array(4096).fill(1));
  await device.write(2 ** 20, new Uint8Array(2 ** 20));
  assertEquals([...device.pages()].map((page) => page.offsetBytes), offsets);
  await device.zero(0, 2 ** 40);
  assertEquals([...device.pages()], []);
});

Deno.test("clones of clones never see each other's changes", async () => {
  const random = new Random(3);
  const start = random.bytes(64 * 1024);
  const family = [{ device: new MemoryDevice(start), model: start.slice() }];
  for (let step = 0; step < 400; step++) {
    const { device, model } = random.pick(family);
    const [offset, length] = [random.below(100) * 512, random.below(28) * 512];
    if (step % 10 === 0) family.push({ device: device.clone(), model: model.slice() });
    else if (step % 3 === 0) device.zeroNow(offset, length), model.fill(0, offset, offset + length);
    else {device.writeNow(
        offset,
        model.fill(step, offset, offset + length).subarray(offset, offset + length),
      );}
  }
  for (const { device, model } of family) {
    assert(equalBytes(await readBytes(device, 0, model.length), model));
  }
});

Deno.test("a read-only clone refuses changes", async () => {
  const device = new MemoryDevice(4096).clone({ readOnly: true });
  await assertFails(device.write(0, new Uint8Array(512)), "EROFS");
  await assertFails(device.zero(0, 512), "EROFS");
});
