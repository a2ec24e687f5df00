/** How a batch of changed metadata reaches the disk: through a journal, or straight home. @module */

import type { BlockImage, Run } from "./block.ts";
import type { BlockIo } from "./block-io.ts";

/** The way from the cache to the disk. The store makes one call at a time. */
export interface Log {
  /** Whether a crash keeps each batch whole or not at all. */
  readonly atomic: boolean;
  /** The most blocks that one batch may have. */
  readonly maxBlocks: number;
  /** How many committed blocks are not home yet. */
  readonly waitingBlocks: number;
  /** Whether the next batch might not fit without a checkpoint. */
  readonly crowded: boolean;
  /**
   * Makes a batch durable, with the file data whose writes have begun. It copies the images before
   * it first waits. `freed` are the blocks that the batch gave up.
   */
  commit(images: BlockImage[], freed: Run[]): Promise<void>;
  /** Takes every committed block home. */
  checkpoint(): Promise<void>;
}

/** No journal: blocks go straight home, and a crash may keep any part of a batch. */
export class InPlaceLog implements Log {
  readonly atomic = false;
  readonly maxBlocks = Infinity;
  readonly waitingBlocks = 0;
  readonly crowded = false;

  /** Without `flushes`, nothing is durable until someone else flushes the device. */
  constructor(private readonly io: BlockIo, private readonly flushes = true) {}

  async commit(images: BlockImage[]): Promise<void> {
    await this.io.writeSorted(images);
    if (this.flushes) await this.io.flush();
  }

  async checkpoint(): Promise<void> {}
}
