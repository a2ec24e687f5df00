/** The driver of the `sfs` layout, and how large a volume of it has to be. @module */

import { untilNul } from "../../base/bytes.ts";
import { CourseDriver } from "../course/driver.ts";
import { BLOCK_BYTES, type EntryCodec } from "../course/layout.ts";
import { demandOf, type Load } from "../course/sizing.ts";
import {
  MIN_BLOCKS,
  plan,
  readSuperblock,
  reviewSuperblock,
  sfsGeometry,
  writeSuperblock,
} from "./geometry.ts";
import { SfsInode } from "./inode.ts";
import {
  DIRECT_POINTERS,
  ENTRY_BYTES,
  INDIRECT_POINTERS,
  INODE_BYTES,
  NAME_BYTES,
  NAME_OFFSET,
  SFS_MAGIC,
  SfsEntry,
  SfsSuperblock,
} from "./structures.ts";

const entries: EntryCodec = {
  bytes: ENTRY_BYTES,
  nameOffset: NAME_OFFSET,
  isLive: (view, at) => new SfsEntry(view, at).valid !== 0,
  read(view, at) {
    const { name, name_length, inode, type } = new SfsEntry(view, at);
    return { name: untilNul(name.subarray(0, name_length)), inode, isDirectory: type === 1 };
  },
  fault(view, at) {
    const { valid, type, name_length } = new SfsEntry(view, at);
    if (valid !== 1) return `its valid field is ${valid}, neither 0 nor 1`;
    if (type > 1) return `its type is ${type}, neither 0 (a file) nor 1 (a directory)`;
    if (name_length <= NAME_BYTES) return undefined;
    return `its name length is ${name_length}, but a name has at most ${NAME_BYTES} bytes`;
  },
  write(view, at, entry) {
    const record = new SfsEntry(view, at);
    record.valid = entry ? 1 : 0;
    record.type = entry?.isDirectory ? 1 : 0;
    record.name = entry?.name ?? new Uint8Array();
    record.name_length = entry?.name.length ?? 0;
    record.inode = entry?.inode ?? 0;
  },
};

/** The `sfs` layout. */
export const sfsDriver: CourseDriver = new CourseDriver({
  type: "sfs",
  bitOrder: "low",
  inodeBytes: INODE_BYTES,
  maxNameBytes: NAME_BYTES,
  maxFileBytes: (DIRECT_POINTERS + INDIRECT_POINTERS) * BLOCK_BYTES,
  sparse: false,
  dots: false,
  entries,
  recognises: (view) => new SfsSuperblock(view).magic_number === SFS_MAGIC,
  plan,
  readSuperblock,
  writeSuperblock,
  reviewSuperblock,
  inode: (format, tx, number) => new SfsInode(format, tx, number),
});

/** The size of the smallest image that holds this load. */
export function sfsImageBytesFor(load: Load): number {
  const { inodes, dataBlocks } = demandOf(sfsDriver.layout, load, DIRECT_POINTERS);
  for (let blocks = Math.max(MIN_BLOCKS, dataBlocks);; blocks++) {
    const { inodeCount, data } = sfsGeometry(blocks);
    if (inodeCount >= inodes && data.count >= dataBlocks) return blocks * BLOCK_BYTES;
  }
}
