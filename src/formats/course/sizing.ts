/** How large a volume of a course layout has to be for some files. @module */

import { BLOCK_BYTES, type CourseLayout } from "./layout.ts";

/** What a new volume is to hold. */
export interface Load {
  /** The size of each regular file, in bytes. */
  readonly fileSizes: Iterable<number>;
  /** How many names each directory has, the root included, without "." and "..". */
  readonly directorySizes: Iterable<number>;
}

/** The inodes and data blocks that a load takes, if no file has holes. */
export function demandOf(
  layout: CourseLayout,
  load: Load,
  directPointers: number,
): { inodes: number; dataBlocks: number } {
  const demand = { inodes: 0, dataBlocks: 0 };
  const add = (sizeBytes: number): void => {
    const blocks = Math.ceil(Math.min(sizeBytes, layout.maxFileBytes) / BLOCK_BYTES);
    demand.inodes++;
    demand.dataBlocks += blocks > directPointers ? blocks + 1 : blocks;
  };
  for (const sizeBytes of load.fileSizes) add(sizeBytes);
  for (const names of load.directorySizes) {
    add((layout.dots ? names + 2 : names) * layout.entries.bytes);
  }
  return demand;
}
