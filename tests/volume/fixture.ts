/** Volumes in memory for the tests of this layer. @module */

import { Random } from "../../src/base/random.ts";
import type { BlockDevice } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import type { MkfsOptions } from "../../src/formats/format.ts";
import { mkfs } from "../../src/formats/registry.ts";
import { type HostOptions, VolumeHost } from "../../src/volume/host.ts";
import type { Volume } from "../../src/volume/volume.ts";

export const MIB = 1024 * 1024;
export const bytes = (text: string) => new TextEncoder().encode(text);

/** The same storage with no `readNow`. Its calls end in a seeded disorder, as a remote disk's may. */
export function waiting(device: BlockDevice, seed = 1): BlockDevice {
  const random = new Random(seed);
  const late = async (call: Promise<void>) => {
    await call;
    for (let turns = random.below(40); turns > 0; turns--) await undefined;
  };
  return {
    sizeBytes: device.sizeBytes,
    sectorBytes: device.sectorBytes,
    readOnly: device.readOnly,
    read: (offset, into) => late(device.read(offset, into)),
    write: (offset, bytes) => late(device.write(offset, bytes)),
    zero: (offset, length) => late(device.zero(offset, length)),
    flush: () => late(device.flush()),
    close: () => device.close(),
    [Symbol.asyncDispose]: () => device.close(),
  };
}

/** A host on a device, and root's connection to it. */
export async function hostOn(device: MemoryDevice, options: HostOptions = {}) {
  const host = await VolumeHost.open(device, { loginDelayMs: 1, ...options });
  return {
    device,
    host,
    root: host.connect(),
    /** A connection as a user with no account. */
    as: (uid: number, gid = uid, groups?: number[]) =>
      host.connect({ actAs: { uid, gid, groups } }),
    [Symbol.asyncDispose]: () => host.close(),
  };
}

/** The same on a new volume. */
export async function fresh(options: MkfsOptions & HostOptions & { sizeBytes?: number } = {}) {
  const device = new MemoryDevice(options.sizeBytes ?? 16 * MIB);
  await mkfs(device, { ...options, blank: true });
  return await hostOn(device, options);
}

export async function names(volume: Volume, path = "/"): Promise<string[]> {
  return (await Array.fromAsync(volume.readDir(path))).map(({ name }) => name).sort();
}

export async function free(volume: Volume): Promise<[blocks: number, inodes: number]> {
  const { freeBlocks, freeInodes } = await volume.info();
  return [freeBlocks, freeInodes];
}

/** A source that gives `first`, then waits until it is told to go on with `last`. */
export function stalling(first: Uint8Array, last = new Uint8Array()) {
  const stalled = Promise.withResolvers<void>();
  const resumed = Promise.withResolvers<void>();
  async function* source() {
    yield first;
    stalled.resolve();
    await resumed.promise;
    yield last;
  }
  return { source: source(), stalled: stalled.promise, resume: resumed.resolve };
}
