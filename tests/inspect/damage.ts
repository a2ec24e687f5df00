/** Damages a volume at random, and has all of it inspected and shown. @module */

import { assertEquals } from "@std/assert";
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
import type { FormatType } from "../../src/formats/types.ts";
import { Inspector } from "../../src/inspect/inspector.ts";
import { ours, pathsOf } from "./support.ts";

export const SIZE_BYTES = 9 * 2 ** 20;

export async function edit(device, block, blockBytes, change) {
  const bytes = await readBytes(device, block * blockBytes, blockBytes);
  change(bytes);
  await device.write(block * blockBytes, bytes);
}

/** Fails on anything but an `SfsError` or safe text. Gives how many cases showed damage. */
export async function inspectDamaged(type: FormatType, cases: number): Promise<number> {
  const sound = await ours({ type }, SIZE_BYTES);
  const { blockBytes, targets, inodes } = await anatomyOf(await Inspector.open(sound));
  let faulted = 0;
  for (let seed = 0; seed < cases; seed++) {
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
  return faulted;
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
