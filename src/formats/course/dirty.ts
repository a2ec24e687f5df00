/**
 * The mark of a volume that is in use. The course layouts have no field for it, so it stands at the
 * far end of the superblock's block, which they leave unused, and a clean unmount wipes it.
 *
 * @module
 */

import { equalBytes } from "../../base/bytes.ts";
import { encodeName } from "../../base/names.ts";
import type { Transaction } from "../../cache/transaction.ts";
import { BLOCK_BYTES } from "./layout.ts";

const MARK = encodeName("sfs: dirty");
const MARK_OFFSET = BLOCK_BYTES - MARK.length;

/** Whether block 0 has the mark. */
export function isDirty(superblock: Uint8Array): boolean {
  return equalBytes(superblock.subarray(MARK_OFFSET), MARK);
}

/** Sets or wipes the mark. */
export function setDirty(tx: Transaction, dirty: boolean): void {
  const { bytes } = tx.edit(tx.read(0, "superblock"));
  if (dirty) bytes.set(MARK, MARK_OFFSET);
  else bytes.fill(0, MARK_OFFSET);
}
