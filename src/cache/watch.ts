/** Lets any number of listeners share a device's one observer, and come and go freely. @module */

import type { BlockIo } from "./block-io.ts";
import type { BlockEvent } from "./events.ts";

type Listener = (event: BlockEvent) => void;

const LISTENERS = new WeakMap<BlockIo, Set<Listener>>();

/** Tells a listener of every event until the function that this returns is called. */
export function watchBlocks(io: BlockIo, listener: Listener): () => void {
  const listeners = LISTENERS.get(io) ?? new Set();
  LISTENERS.set(io, listeners.add(listener));
  io.observer = (event) => listeners.forEach((each) => each(event));
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) io.observer = undefined;
  };
}
