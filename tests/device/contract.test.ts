/** Every device keeps the same contract, judged against a plain array. @module */

import { assert, assertEquals } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { readBytes } from "../../src/device/device.ts";
import { FaultyDevice } from "../../src/device/faulty.ts";
import { FileDevice } from "../../src/device/file.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { PartitionDevice } from "../../src/device/partition.ts";
import { RecordingDevice } from "../../src/device/recording.ts";
import { assertFails, tempImage } from "../support/mod.ts";

const SIZE = 2.5 * 2 ** 20 + 512;
const DEVICES = {
  memory: () => new MemoryDevice(SIZE),
  "a new file": (path) => FileDevice.open(path, { createBytes: SIZE }),
  "an old file": (path) =>
    Deno.writeFile(path, new Uint8Array(SIZE)).then(() => FileDevice.open(path)),
  "a partition": () =>
    new PartitionDevice(new MemoryDevice(SIZE * 2), {
      number: 1,
      offsetBytes: 1536,
      sizeBytes: SIZE,
    }),
  "a faulty disk with no faults": () => new FaultyDevice(new MemoryDevice(SIZE)),
  "a recording": () => new RecordingDevice(new MemoryDevice(SIZE)),
};

for (const [name, open] of Object.entries(DEVICES)) {
  Deno.test(`${name} reads back what was written and zeroed, and only in range`, async () => {
    await using image = await tempImage();
    await using device = await open(image.path);
    const random = new Random(7);
    const model = new Uint8Array(SIZE);
    for (let step = 0; step < 600; step++) {
      const offset = random.below(SIZE / 512) * 512;
      const length = Math.min(SIZE - offset, random.below(2 ** random.below(12)) * 512);
      const range = model.subarray(offset, offset + length);
      const action = random.below(10);
      if (step === 300) await device.zero(0, model.fill(0).length);
      else if (action < 4) {
        const bytes = random.bytes(length);
        range.set(bytes);
        await device.write(offset, bytes);
        bytes.fill(1); // The buffer is the caller's again.
      } else if (action < 6) await device.zero(offset, range.fill(0).length);
      else if (action < 7) await device.flush();
      else {
        const into = new Uint8Array(length).fill(0xaa);
        await (device.readNow && step % 2
          ? device.readNow(offset, into)
          : device.read(offset, into));
        assert(equalBytes(into, range), `step ${step}`);
      }
    }
    assert(equalBytes(await readBytes(device, 0, SIZE), model));
    assertEquals(await readBytes(device, SIZE - 3, 10), model.slice(-3));
    for (const offset of [-512, SIZE, NaN]) {
      await assertFails(device.read(offset, new Uint8Array(512)), "EINVAL", "out of range");
      await assertFails(device.write(offset, new Uint8Array(512)), "EINVAL", "out of range");
      await assertFails(device.zero(offset, 512), "EINVAL", "out of range");
    }
  });
}
