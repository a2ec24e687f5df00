/**
 * How file data passes through the cache. Small pieces are cached, so that neighbours merge into one
 * request. Large ones go straight between the caller and the device, where caching would only copy
 * them and push out the metadata.
 *
 * @module
 */

import type { BlockCache } from "./cache.ts";

const DIRECT_BYTES = 128 * 1024;

/** Bytes for the blocks from `start` on. A last block that is short is filled with zeros. */
export interface DataWrite {
  readonly start: number;
  readonly bytes: Uint8Array;
  readonly owner: number;
}

/** Caches the data, or starts writing it and returns the promise of that. */
export function writeData(cache: BlockCache, write: DataWrite): Promise<void> | undefined {
  const { start, bytes, owner } = write;
  const { blockBytes } = cache.io;
  const direct = bytes.length >= DIRECT_BYTES ? Math.floor(bytes.length / blockBytes) : 0;
  for (let i = direct; i * blockBytes < bytes.length; i++) {
    const block = cache.peek(start + i) ?? cache.install(start + i);
    const piece = bytes.length <= blockBytes
      ? bytes
      : bytes.subarray(i * blockBytes, (i + 1) * blockBytes);
    block.bytes.set(piece);
    if (piece.length < blockBytes) block.bytes.fill(0, piece.length);
    block.kind = "data";
    block.owner = owner;
    cache.dirtyData.add(block);
    cache.io.observer?.({ action: "change", block: start + i, count: 1, kind: "data", owner });
  }
  if (direct === 0) return undefined;
  for (const block of cache.within({ start, count: direct })) cache.forget(block);
  return cache.io.write(start, bytes.subarray(0, direct * blockBytes), "data", owner);
}

/** Fills `into` from the consecutive blocks at `start`, leaving out the first `skip` bytes. */
export async function readData(
  cache: BlockCache,
  start: number,
  skip: number,
  into: Uint8Array,
  owner: number,
): Promise<void> {
  const { io, io: { blockBytes } } = cache;
  for (let number = start, done = 0; done < into.length; skip = 0) {
    const cached = cache.peek(number);
    let count = 0;
    if (!cached && skip === 0) {
      const wholeBlocks = Math.floor((into.length - done) / blockBytes);
      while (count < wholeBlocks && !cache.peek(number + count)) count++;
    }
    // The host caches a local image already.
    if (count * blockBytes >= (io.immediate ? 1 : DIRECT_BYTES)) {
      cache.tally(false, number, count, "data", owner);
      const piece = into.subarray(done, done += count * blockBytes);
      if (io.immediate) io.readNow(number, piece, "data", owner);
      else await io.read(number, piece, "data", owner);
      number += count;
      continue;
    }
    cache.tally(cached !== undefined, number, 1, "data", owner);
    const waits = !cached && !io.immediate;
    const block = waits
      ? await cache.fetchPinned(number, "data", owner)
      : cached ?? cache.loadNow(number, "data", owner);
    if (waits) block.pins--;
    const piece = block.bytes.subarray(skip, skip + into.length - done);
    into.set(piece, done);
    block.referenced ||= cached !== undefined;
    done += piece.length;
    number++;
  }
}
