import { assert, assertEquals, assertInstanceOf, assertStrictEquals } from "@std/assert";
import { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { readBytes } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { readPartitionTable } from "../../src/device/partition-table.ts";
import { selectPartition } from "../../src/device/partition.ts";
import { assertFails, loadImage, mke2fs, runOk, tempImage, testWith } from "../support/mod.ts";

const MIB = 2 ** 20;
const NEEDS = ["sfdisk", "fdisk", "mke2fs"];
const MBR = "label: dos\n,2M,c\n,15M,E\n" + [5, 6, 7, 8].map((n) => `x${n}: size=2M\n`).join("");
const GPT = "label: gpt\n,2M,U\nx3: size=2M\nx128: size=2M\n";

/** A disk that sfdisk partitioned, what sfdisk says of it, and ext volumes in some partitions. */
async function partitioned(script, extNumbers) {
  await using image = await tempImage((path) => runOk("truncate", ["-s", "20M", path]));
  await runOk("sfdisk", ["-q", image.path], { stdin: script });
  const listed = JSON.parse(await runOk("sfdisk", ["--json", image.path])).partitiontable;
  const partitions = listed.partitions.filter(({ type }) => type !== "5").map((partition) => ({
    number: Number(partition.node.match(/\d+$/)[0]),
    offsetBytes: partition.start * 512,
    sizeBytes: partition.size * 512,
  }));
  for (const { number, offsetBytes } of partitions) {
    if (extNumbers.includes(number)) await makeExt(image.path, offsetBytes, `part${number}`);
  }
  const extended = listed.partitions.find(({ type }) => type === "5");
  return { disk: await loadImage(image), partitions, chainBytes: extended?.start * 512 };
}

function makeExt(path, offsetBytes, label) {
  return runOk("mke2fs", ["-qF", "-L", label, "-E", `offset=${offsetBytes},nodiscard`, path, "1M"]);
}

async function labelOf(device) {
  return new TextDecoder().decode(await readBytes(device, 1024 + 0x78, 16)).replaceAll("\0", "");
}

for (const [kind, script, number] of [["MBR", MBR, 7], ["GPT", GPT, 128]]) {
  testWith(
    NEEDS,
    `${kind}: we list what sfdisk lists, and pick the only ext partition`,
    async () => {
      const { disk, partitions } = await partitioned(script, [number]);
      assertEquals(await readPartitionTable(disk, 512), { partitions });
      for (const sectorBytes of [256, 512, 4096]) {
        const device = await selectPartition(disk.clone({ sectorBytes }));
        assertEquals([await labelOf(device), device.sizeBytes], [`part${number}`, 2 * MIB]);
      }
      await assertFails(selectPartition(disk, 2), "ENXIO", "no partition 2");
    },
  );

  testWith(NEEDS, `${kind}: random damage gives a device in range or a clear error`, async () => {
    const { disk } = await partitioned(script, [number]);
    const random = new Random(5);
    const bytesInUse = [...disk.pages()]
      .filter(({ offsetBytes, bytes }) => offsetBytes % MIB === 0 && bytes[510] === 0x55)
      .flatMap(({ offsetBytes }) => Array.from({ length: 160 }, (_, i) => offsetBytes + 446 + i));
    let refused = 0;
    for (let round = 0; round < 500; round++) {
      const damaged = disk.clone();
      for (let i = 0; i < 6; i++) damaged.writeNow(random.pick(bytesInUse), random.bytes(1));
      if (round % 2) damaged.zeroNow(disk.sizeBytes - 512, 512);
      const result = await selectPartition(damaged).catch((error) => error);
      if (result instanceof Error) assertInstanceOf(result, SfsError), refused++;
      else await result.read(result.sizeBytes - 512, new Uint8Array(512));
    }
    assert(refused > 20 && refused < 480, `${refused} refused`);
  });
}

for (const [kind, command] of [["MBR", "o\nn\np"], ["GPT", "g\nn"]]) {
  testWith(NEEDS, `${kind} with 4096-byte sectors is read without being told`, async () => {
    await using image = await tempImage((path) => runOk("truncate", ["-s", "8M", path]));
    await runOk("fdisk", ["-b", "4096", image.path], { stdin: `${command}\n1\n256\n767\nw\n` });
    await makeExt(image.path, MIB, "native");
    const device = await selectPartition(await loadImage(image));
    assertEquals([await labelOf(device), device.sizeBytes], ["native", 2 * MIB]);
  });
}

testWith(NEEDS, "several ext partitions, or none, are listed for --partition", async () => {
  const { disk } = await partitioned(MBR, [5, 8]);
  await assertFails(
    selectPartition(disk),
    "EINVAL",
    /--partition N[^]*5 +2 MiB.*"part5"[^]*"part8"/,
  );
  assertEquals(await labelOf(await selectPartition(disk, 8)), "part8");
  await assertFails(
    selectPartition((await partitioned(GPT, [])).disk),
    "EMEDIUMTYPE",
    /128 +2 MiB +blank/,
  );
});

testWith(
  NEEDS,
  "a chain that loops is reported, and what precedes the loop can be chosen",
  async () => {
    const { disk, chainBytes } = await partitioned(MBR, [5]);
    disk.zeroNow(chainBytes + 462 + 8, 4);
    await assertFails(selectPartition(disk), "EUCLEAN", `loops at sector ${chainBytes / 512}`);
    assertEquals(await labelOf(await selectPartition(disk, 5)), "part5");
  },
);

testWith(
  NEEDS,
  "a damaged GPT is read from its backup, and refused if that is gone too",
  async () => {
    const { disk } = await partitioned(GPT, [3]);
    disk.writeNow(1024 + 2 * 128 + 0x20, Uint8Array.of(9));
    assertEquals(await labelOf(await selectPartition(disk)), "part3");
    disk.writeNow(disk.sizeBytes - 512 + 0x30, Uint8Array.of(9));
    await assertFails(selectPartition(disk), "EUCLEAN", "damaged GPT");
  },
);

testWith(NEEDS, "a partition that runs past the end means a truncated image", async () => {
  const { disk } = await partitioned(GPT, [1]);
  await assertFails(
    selectPartition(new MemoryDevice(await readBytes(disk, 0, 2 * MIB))),
    "EUCLEAN",
    "truncated",
  );
});

testWith(
  NEEDS,
  "a disk with no partitions is returned as it is, even behind a stale table",
  async () => {
    await using image = await mke2fs({ size: "4M" });
    const volume = await loadImage(image);
    for (const disk of [volume, new MemoryDevice(MIB), new MemoryDevice(0)]) {
      assertStrictEquals(await selectPartition(disk), disk);
      await assertFails(selectPartition(disk, 1), "ENXIO", "no partitions");
    }
    volume.writeNow(0, await readBytes((await partitioned(MBR, [])).disk, 0, 512));
    assertStrictEquals(await selectPartition(volume), volume);
  },
);
