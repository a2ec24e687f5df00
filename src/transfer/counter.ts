/** A sink that makes nothing, for a first walk that only wants to know what is coming. @module */

import type { Item, Sink, Stream } from "./tree.ts";

/** The walk's outcome holds the totals. A subclass can look at each entry. */
export class Counter implements Sink<undefined> {
  readonly top = { parent: undefined, name: "" };
  readonly remote = false;
  readonly ordered = true;
  readonly sizesOnly = true;

  async enter(): Promise<undefined> {}
  async leave(): Promise<void> {}
  add(_item: Item<undefined>, _contents?: Uint8Array | Stream): void {}
  link(): void {}
}
