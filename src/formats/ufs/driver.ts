/** The driver of the `ufs` layout, and what its mkfs flags need: sizes and the drawing. @module */

import { untilNul } from "../../base/bytes.ts";
import { CourseDriver } from "../course/driver.ts";
import { BLOCK_BYTES, endOf, type EntryCodec, regionsOf } from "../course/layout.ts";
import { demandOf, type Load } from "../course/sizing.ts";
import {
  MIN_COUNT,
  plan,
  readSuperblock,
  recognises,
  reviewSuperblock,
  type UfsCounts,
  ufsGeometry,
  writeSuperblock,
} from "./geometry.ts";
import { UfsInode } from "./inode.ts";
import {
  DIRECT_POINTERS,
  ENTRY_BYTES,
  INODE_BYTES,
  NAME_BYTES,
  UfsEntry,
  UNUSED,
} from "./structures.ts";

/** A region longer than this is drawn as its letter and a count. */
const MAX_DRAWN_BLOCKS = 4096;
const LETTERS = "SidID";

const entries: EntryCodec = {
  bytes: ENTRY_BYTES,
  nameOffset: 0,
  isLive: (view, at) => new UfsEntry(view, at).inum !== UNUSED,
  read(view, at) {
    const { name, inum } = new UfsEntry(view, at);
    return { name: untilNul(name), inode: inum };
  },
  fault(view, at) {
    if (new UfsEntry(view, at).name.includes(0)) return undefined;
    return `its name fills all ${NAME_BYTES} bytes, leaving no room for the NUL`;
  },
  write(view, at, entry) {
    const record = new UfsEntry(view, at);
    record.name = entry?.name ?? new Uint8Array();
    record.inum = entry?.inode ?? UNUSED;
  },
};

/** The `ufs` layout. Its mkfs takes the inode count, and gives the rest of the disk to data. */
export const ufsDriver: CourseDriver = new CourseDriver({
  type: "ufs",
  bitOrder: "high",
  inodeBytes: INODE_BYTES,
  maxNameBytes: NAME_BYTES - 1,
  maxFileBytes: DIRECT_POINTERS * BLOCK_BYTES,
  sparse: true,
  dots: true,
  entries,
  recognises,
  plan,
  readSuperblock,
  writeSuperblock,
  reviewSuperblock,
  inode: (format, tx, number) => new UfsInode(format, tx, number),
});

/** The size of an image with exactly these counts. It refuses a count below 32. */
export function ufsImageBytes(counts: UfsCounts = {}): number {
  return endOf(ufsGeometry(counts).data) * BLOCK_BYTES;
}

/** The least counts that hold this load. */
export function ufsCountsFor(load: Load): Required<UfsCounts> {
  const { inodes, dataBlocks } = demandOf(ufsDriver.layout, load, DIRECT_POINTERS);
  return { inodes: Math.max(inodes, MIN_COUNT), dataBlocks: Math.max(dataBlocks, MIN_COUNT) };
}

/** The volume that mkfs makes on a disk of this size, as lines of text with a letter a block. */
export function drawUfs(sizeBytes: number, inodes?: number): string {
  const geometry = plan(Math.floor(sizeBytes / BLOCK_BYTES), inodes);
  const regions = regionsOf(geometry);
  const legend = regions.map(({ kind, start, count }, i) =>
    `  ${LETTERS[i]}  ${kind.padEnd(12)}  address ${start}, length ${count}`
  );
  const picture = regions.map(({ count }, i) =>
    count > MAX_DRAWN_BLOCKS ? `[${LETTERS[i]} x ${count}]` : LETTERS[i].repeat(count)
  );
  const { inodeCount, data } = geometry;
  const totals = `${endOf(data)} blocks: ${inodeCount} inodes, ${data.count} data blocks`;
  return [totals, ...legend, picture.join("")].join("\n");
}
