/** Every row, in the order of the docs page, by the group that names several at once. @module */

import type { Row } from "../row.ts";
import { fuseRows } from "./fuse.ts";
import { nbdRow } from "./nbd.ts";
import { countRows, latencyRows, memoryRows } from "./served.ts";
import { scalingRows, timeRows } from "./times.ts";

export const GROUPS: Readonly<Record<string, readonly Row[]>> = {
  times: [...timeRows, ...fuseRows],
  counts: countRows,
  latencies: [...latencyRows, nbdRow],
  memory: memoryRows,
  scaling: scalingRows,
};

export const ROWS: readonly Row[] = Object.values(GROUPS).flat();
