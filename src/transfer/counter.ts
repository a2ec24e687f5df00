/** A sink that makes nothing, for a first walk that only wants to know what is coming. @module */

import type { Sink } from "./tree.ts";

/** The walk's outcome holds the totals. */
export class Counter implements Sink<undefined> {
  readonly top = { parent: undefined, name: "" };
  readonly remote = false;
  readonly ordered = true;
  readonly sizesOnly = true;

  async enter(): Promise<undefined> {}
  async leave(): Promise<void> {}
  add(): void {}
  link(): void {}
}
