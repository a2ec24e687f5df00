/** A damaged volume is shown as far as it can be, with the damage named. @module */

import { assert, assertEquals, assertMatch } from "@std/assert";
import { showBlock } from "../../cli/inspect/block.ts";
import { showFile } from "../../cli/inspect/file.ts";
import { showJournal } from "../../cli/inspect/journal.ts";
import { showMap } from "../../cli/inspect/map.ts";
import { showFaults } from "../../cli/inspect/parts.ts";
import { showFreeSpace, showGroups, showVolume } from "../../cli/inspect/volume.ts";
import { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { PLAIN } from "../../src/commands/command.ts";
import { readBytes } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { FORMAT_TYPES } from "../../src/formats/registry.ts";
import { Inspector } from "../../src/inspect/inspector.ts";
import { ours, pathsOf } from "./support.ts";

/** Damaged images of each format. `SFS_DAMAGE_CASES` asks for a longer run. */
const CASES = Number(Deno.env.get("SFS_DAMAGE_CASES") ?? 30);
const SIZE_BYTES = 9 * 2 ** 20;

async function edit(device, block, blockBytes, change) {
  const bytes = await readBytes(device, block * blockBytes, blockBytes);
  change(bytes);
  await device.write(block * blockBytes, bytes);
}

Deno.test("with its first superblock gone, a volume is shown by a backup", async () => {
  const device = await ours({ type: "ext4", blockBytes: 1024 }, SIZE_BYTES);
  await edit(device, 1, 1024, (bytes) => bytes.fill(0));
  const inspector = await Inspector.open(device);
  assertMatch(
    (await inspector.volume()).faults[0],
    /wrong magic number; going by the backup in group 1/,
  );
  assertEquals((await inspector.file("/a/b/small")).size, 5);
  assertEquals((await inspector.block(1)).faults[0], "it has a wrong magic number");
});

Deno.test("a wrong bit is named in whatever structure it is", async () => {
  const sound = await ours({ type: "ext4", blockBytes: 1024 }, SIZE_BYTES);
  const before = await Inspector.open(sound);
  const { groups: [group] } = await before.volume();
  const [sparse, big, a] = await Promise.all(
    ["sparse", "big", "a"].map((path) => before.file(path)),
  );
  const places = {
    "group descriptors": [2, 0xc],
    "block bitmap": [group.blockBitmap, 1000],
    "inode bitmap": [group.inodeBitmap, 20],
    "inode table": [big.block, big.offsetBytes + 8],
    "directory": [a.runs[0].start, 500],
    "extent tree": [sparse.metadataBlocks[0], 500],
    "attributes": [big.metadataBlocks[0], 500],
    "journal log": [(await before.journal()).transactions[0].commitBlock, 500],
  };
  for (const [kind, [block, at]] of Object.entries(places)) {
    const device = sound.clone();
    await edit(device, block, 1024, (bytes) => bytes[at] ^= 1);
    const report = await (await Inspector.open(device)).block(block);
    assertEquals(report.kind, kind);
    assertMatch(report.faults.join(), /wrong checksum/, kind);
    assertEquals(report.records.length > 0, kind !== "journal log");
  }
});

for (const type of FORMAT_TYPES) {
  Deno.test(`a truncated ${type} image is shown as far as it goes`, async () => {
    const whole = await ours({ type }, SIZE_BYTES);
    const inspector = await Inspector.open(
      new MemoryDevice(await readBytes(whole, 0, 8 * 2 ** 20)),
    );
    assertMatch((await inspector.volume()).faults.join(), /truncated/);
    assertEquals((await inspector.file("/a/b/small")).size, 5);
  });

  Deno.test(`no damage to ${type} makes inspect hang, throw a bug or print a control`, async () => {
    const sound = await ours({ type }, SIZE_BYTES);
    const { blockBytes, targets, inodes } = await anatomyOf(await Inspector.open(sound));
    let faulted = 0;
    for (let seed = 0; seed < CASES; seed++) {
      const random = new Random(seed);
      const device = sound.clone();
      const hit = Array.from({ length: 1 + random.below(4) }, () => random.pick(targets));
      for (const block of hit) {
        await edit(device, block, blockBytes, (bytes) => spoil(bytes, random, targets));
      }
      const some = Array.from({ length: 4 }, () => random.pick(inodes));
      const text = await showAll(device, hit, [...some, "/big", "/sparse"]).catch((cause) => {
        throw new Error(`seed ${seed}`, { cause });
      });
      assertEquals(text.match(/[^\n\P{Cc}]|undefined|NaN/u), null, `seed ${seed}`);
      if (/^Damage/m.test(text)) faulted++;
    }
    assert(faulted >= CASES / 10, `only ${faulted} showed damage`);
  });
}

/** The blocks that have structure, and the inodes in use. */
async function anatomyOf(inspector) {
  const { blockBytes, groups: [group] } = await inspector.volume();
  const inodes = [...(await pathsOf(inspector)).values()];
  const targets = [group.superblock, group.superblock + 1, group.blockBitmap, group.inodeBitmap];
  targets.push(group.inodeTable.start, group.inodeTable.start + 1);
  for (const inode of inodes) {
    const { block, type, runs, metadataBlocks } = await inspector.file(inode);
    if (runs.length > 0) targets.push(block, ...metadataBlocks);
    if (type === "directory") targets.push(...runs.map(({ start }) => start));
  }
  const journal = await inspector.journal().catch(() => undefined);
  if (journal) targets.push(journal.runs[0].start, ...journal.transactions[0].descriptorBlocks);
  return { blockBytes, targets, inodes };
}

/** Mostly it changes words that are in use, often to numbers that mean something. */
function spoil(bytes, random, numbers) {
  if (random.below(8) === 0) return bytes.set(random.bytes(bytes.length));
  const words = new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  const used = [0, ...words.keys().filter((i) => words[i] !== 0)];
  for (let count = 1 + random.below(6); count > 0; count--) {
    const at = Math.min(words.length - 1, random.pick(used) + random.below(2));
    const flipped = words[at] ^ 1 << random.below(32);
    words[at] = random.pick([0, -1, flipped, flipped, random.uint32(), random.pick(numbers)]);
  }
}

async function showAll(device, blocks, files) {
  const lines = [];
  const attempt = (promise) =>
    promise.catch((error) => {
      if (!(error instanceof SfsError)) throw error;
    });
  const show = async (promise, ...shows) => {
    const report = await attempt(promise);
    if (!report) return;
    lines.push(
      ...shows.flatMap((one) => one(report, PLAIN)),
      ...showFaults(report.faults ?? [], PLAIN),
    );
  };
  for (const replay of [false, true]) {
    const inspector = await attempt(Inspector.open(device, { replay }));
    if (!inspector) continue;
    await show(inspector.volume(), showVolume, showGroups);
    if (replay) break;
    await show(inspector.map(), showMap);
    await show(inspector.freeSpace(), (free) => showFreeSpace(free, 1024, PLAIN));
    await show(inspector.journal(), showJournal);
    for (const block of blocks) await show(inspector.block(block), showBlock);
    for (const file of files) await show(inspector.file(file), showFile);
  }
  return lines.join("\n");
}
