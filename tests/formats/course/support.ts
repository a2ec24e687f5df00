/** Volumes of the course layouts in memory, and plain access to their bytes. @module */

import { assertEquals } from "@std/assert";
import { viewOf } from "../../../src/base/layout.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { fsck, mkfs } from "../../../src/formats/registry.ts";
import { ufsImageBytes } from "../../../src/formats/ufs/driver.ts";

export const BLOCK = 4096;

export async function sfsImage(blocks = 100) {
  const device = new MemoryDevice(blocks * BLOCK);
  await mkfs(device, { type: "sfs" });
  return device;
}

export async function ufsImage(inodes = 32, dataBlocks = 32) {
  const device = new MemoryDevice(ufsImageBytes({ inodes, dataBlocks }));
  await mkfs(device, { type: "ufs", inodes });
  return device;
}

export function bytesAt(device: MemoryDevice, offset = 0, length = device.sizeBytes) {
  const bytes = new Uint8Array(length);
  device.readNow(offset, bytes);
  return bytes;
}

/** Little-endian, signed 32-bit words. */
export function wordsAt(device: MemoryDevice, offset: number, count: number) {
  const view = viewOf(bytesAt(device, offset, 4 * count));
  return Array.from({ length: count }, (_, i) => view.getInt32(4 * i, true));
}

export function setWords(device: MemoryDevice, offset: number, ...words: number[]) {
  const bytes = new Uint8Array(4 * words.length);
  words.forEach((word, i) => viewOf(bytes).setInt32(4 * i, word, true));
  device.writeNow(offset, bytes);
}

export function text(string: string) {
  return new TextEncoder().encode(string);
}

/** Asserts that a check finds nothing, and gives the usage. */
export async function assertClean(device: MemoryDevice) {
  const { problems, usage } = await fsck(device);
  assertEquals(problems, []);
  return usage;
}
