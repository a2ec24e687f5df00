/** Keeps several pieces of one long transfer in flight, so that neither end waits for the other. @module */

import { SfsError } from "../base/errors.ts";
import { MAX_DATA_BYTES } from "../net/limits.ts";

/** The most data in one request or reply. */
export const PIECE_BYTES = MAX_DATA_BYTES;
/** Less than what a server holds for one connection, so that its other calls still get through. */
export const PIECES_IN_FLIGHT = 3;

/**
 * Starts the calls that `calls` makes, a few ahead, and gives their results in order. However it
 * ends, every call that was started has settled, so the caller's buffers are its own again.
 */
export async function* inFlight<T>(
  calls: Iterable<() => Promise<T>> | AsyncIterable<() => Promise<T>>,
  width = PIECES_IN_FLIGHT,
): AsyncGenerator<T> {
  const started: Promise<T>[] = [];
  try {
    for await (const start of calls) {
      const call = start();
      call.catch(() => {}); // It is reported when its turn comes.
      if (started.push(call) === width) yield await started.shift()!;
    }
    while (started.length > 0) yield await started.shift()!;
  } finally {
    await Promise.allSettled(started);
  }
}

/** For each piece of a buffer that belongs at `offset`, a function that calls `send` with it. */
export function* piecesOf<T>(
  offset: number,
  bytes: Uint8Array,
  send: (offset: number, piece: Uint8Array) => Promise<T>,
): Generator<() => Promise<T>> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    yield () => send(offset + at, bytes.subarray(at, at + PIECE_BYTES));
  }
}

/** Refuses anything but bytes, which would put the stream out of step. */
export function checkBuffer(bytes: Uint8Array): Uint8Array {
  if (bytes instanceof Uint8Array) return bytes;
  throw new SfsError("EINVAL", "the data must be a Uint8Array");
}
