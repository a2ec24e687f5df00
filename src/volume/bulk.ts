/**
 * Many small files in one call, for transfers. Only a volume whose device never has to wait offers
 * it. A file that is anything but plain is passed over, for the caller to try in the usual way.
 *
 * @module
 */

import type { Attributes } from "../formats/types.ts";
import type { Volume } from "./volume.ts";

/** A file in a held directory. Its bytes lie at `offset` in a buffer, with room for whole blocks. */
export interface BulkFile {
  readonly directory: number;
  readonly name: string;
  readonly offset: number;
  readonly size: number;
}

/** A file that was listed since the calls were asked for, and the inode that it had then. */
export interface ListedBulkFile extends BulkFile {
  readonly inode: number;
}

/** A file to make. */
export interface NewBulkFile extends BulkFile {
  readonly attributes: Attributes;
}

/** The calls. Each does as many files as suit one transaction, and says of each if it was done. */
export interface Bulk {
  readonly blockBytes: number;
  /** Reads regular files that have just that size. */
  read(files: ListedBulkFile[], buffer: Uint8Array): Promise<boolean[]>;
  /** Makes regular files under names that are free. */
  create(files: NewBulkFile[], buffer: Uint8Array): Promise<boolean[]>;
}

/** Kept beside the class, because it is no part of the public API. */
export const bulkOf: WeakMap<Volume, () => Bulk | undefined> = new WeakMap();
