/** How large a file can be. @module */

import type { Geometry } from "./geometry.ts";

/** An inode points straight at this many blocks, before the three levels of indirect ones. */
export const DIRECT_POINTERS = 12;

/** The largest size of a file that is mapped by extents, or by pointers. */
export function maxFileBytes(
  { blockBytes, hugeFiles }: Pick<Geometry, "blockBytes" | "hugeFiles">,
  extents: boolean,
): number {
  const pointers = blockBytes / 4;
  const mapped = extents ? Infinity : DIRECT_POINTERS + pointers + pointers ** 2 + pointers ** 3;
  // Without huge_file, i_blocks counts the sectors of the data and of its map in 32 bits.
  const countable = hugeFiles ? Infinity : Math.floor((2 ** 32 - 1) / (blockBytes / 512));
  const mapBlocks = extents || hugeFiles ? 0 : Math.ceil(countable / (pointers - 1)) + 3;
  return Math.min(mapped, countable - mapBlocks, 2 ** 32 - 1) * blockBytes;
}
