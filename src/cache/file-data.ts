/**
 * How file data passes through the cache. Small pieces are cached, so that neighbours merge into one
 * request. Large ones go straight between the caller and the device, where caching would only copy
 * them and push out the metadata.
 *
 * @module
 */

import type { BlockCache } from "./cache.ts";

const DIRECT_BYTES = 128 * 1024;
const scratch = new Uint8Array(DIRECT_BYTES);

/** Bytes for the blocks from `start` on. A last block that is short is filled with zeros. */
export interface DataWrite {
  readonly start: number;
  bytes: Uint8Array;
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
  return cache.io.writeData(start, bytes.subarray(0, direct * blockBytes), owner);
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
    const left = into.length - done;
    // Looking any further than will be read would make a long read cost the square of its length.
    const spanned = skip > 0 || !io.immediate && left < DIRECT_BYTES
      ? 1
      : Math.ceil(left / blockBytes);
    let count = 0;
    while (count < spanned && !cache.peek(number + count)) count++;
    const whole = skip === 0 ? Math.min(count, Math.floor(left / blockBytes)) : 0;
    if (whole * blockBytes >= DIRECT_BYTES) {
      cache.tally(false, number, whole, "data", owner);
      const piece = into.subarray(done, done += whole * blockBytes);
      if (io.immediate) io.readNow(number, piece, "data", owner);
      else await io.read(number, piece, "data", owner);
      number += whole;
      continue;
    }
    // The host caches a local image already, so there a few blocks are only passed through.
    if (io.immediate && count > 1) {
      count = Math.min(count, DIRECT_BYTES / blockBytes);
      cache.tally(false, number, count, "data", owner);
      io.readNow(number, scratch.subarray(0, count * blockBytes), "data", owner);
      const piece = scratch.subarray(skip, Math.min(skip + left, count * blockBytes));
      into.set(piece, done);
      done += piece.length;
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
