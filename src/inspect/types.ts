/**
 * What inspecting a volume gives: plain data, the same for every format, and fit for JSON. Names and
 * paths are as the volume has them, so whoever shows them must escape them.
 *
 * @module
 */

import type { Run } from "../cache/block.ts";
import type { BlockKind } from "../cache/events.ts";
import type { Mapping } from "../formats/format.ts";
import type { FileType, FormatType, Usage } from "../formats/types.ts";

/** The fields of a structure, under their names on disk. Bytes are text, or else hexadecimal. */
export type Fields = Record<string, number | string>;

/** A volume as a whole. */
export interface VolumeReport {
  /** The volume's format. */
  readonly type: FormatType;
  /** The volume's name. */
  readonly label: string;
  /** Its identity; empty where the format has none. */
  readonly uuid: string;
  /** The size of the volume's blocks. */
  readonly blockBytes: number;
  /** The free counts are the groups' own, added up. */
  readonly usage: Usage;
  /** What the superblock says of its last use. */
  readonly state: "clean" | "not closed cleanly" | "needs recovery" | "marked as damaged";
  /** The features that are on, by name. */
  readonly features: string[];
  /** Every field of the superblock. */
  readonly superblock: Fields;
  /** A course layout is one group. */
  readonly groups: GroupReport[];
  /** The damage that was met on the way. `fsck` looks much further. */
  readonly faults: string[];
}

/** One block group: its blocks, where its tables are, and its counts. */
export interface GroupReport extends Run {
  /** Its number, from 0. */
  readonly group: number;
  /** The block with the superblock, or with a copy of it. */
  readonly superblock?: number;
  /** The first block of its block bitmap. */
  readonly blockBitmap: number;
  /** The first block of its inode bitmap. */
  readonly inodeBitmap: number;
  /** The blocks that hold its inodes. */
  readonly inodeTable: Run;
  /** How many of its blocks are free. */
  readonly freeBlocks: number;
  /** How many of its inodes are free. */
  readonly freeInodes: number;
  /** How many of its inodes are directories, where the format counts them. */
  readonly directories?: number;
  /** The bitmaps that were never written, because nothing in them was ever allocated. */
  readonly uninitialised: ("block" | "inode")[];
}

/** What a map tells apart. "file metadata" is extent nodes, indirect blocks and attributes. */
export type MapKind =
  | "superblock"
  | "group descriptors"
  | "block bitmap"
  | "inode bitmap"
  | "inode table"
  | "journal"
  | "directory"
  | "file metadata"
  | "data"
  | "free";

/** Every one of those, in the order of a legend. */
export const MAP_KINDS: readonly MapKind[] = [
  "superblock",
  "group descriptors",
  "block bitmap",
  "inode bitmap",
  "inode table",
  "journal",
  "directory",
  "file metadata",
  "data",
  "free",
];

/** Which blocks to map, and how finely. */
export interface MapOptions extends Partial<Run> {
  /** The most cells to make: 1024 unless set, and never over 65,536. */
  readonly cells?: number;
  /** How many inodes to visit for their directories and metadata: 100,000 unless set. */
  readonly maxInodes?: number;
}

/** A range of blocks in cells. Cell `i` starts at `start + i * blocksPerCell`. */
export interface MapReport extends Run {
  /** How many blocks a cell stands for. */
  readonly blocksPerCell: number;
  /** How many blocks of each kind a cell has. */
  readonly cells: Partial<Record<MapKind, number>>[];
  /** False if `maxInodes` ran out. What the inodes after that hold is counted as "data". */
  readonly complete: boolean;
}

/** How the free space is cut up. */
export interface FreeSpaceReport {
  /** How many blocks are free. */
  readonly blocks: number;
  /** How many runs of consecutive blocks they form. */
  readonly runs: number;
  /** The length of the longest run. */
  readonly longestBlocks: number;
  /** The runs of at least `leastBlocks` blocks and under twice that, for each power of two. */
  readonly sizes: { leastBlocks: number; runs: number; blocks: number }[];
}

/** A branch of a file's map: a run of its data, or a block of the map and what that leads to. */
export type Branch = Mapping | MapNode;

/** An extent node or an indirect block. */
export interface MapNode {
  /** Where it is. */
  readonly block: number;
  /** 0 if it points at data, 1 if it points at such nodes, and so on. */
  readonly level: number;
  /** What it points at, in the file's order. */
  readonly children: Branch[];
}

/** One inode, and where its contents are. */
export interface FileReport {
  /** The number of its inode. */
  readonly inode: number;
  /** One of its paths, if any leads to it. */
  readonly path?: string;
  /** Whether the inode is allocated. */
  readonly inUse: boolean;
  /** Absent if the inode's mode gives none. */
  readonly type?: FileType;
  /** Its length in bytes. */
  readonly size: number;
  /** Where the inode itself lies. */
  readonly block: number;
  /** Where in that block. */
  readonly offsetBytes: number;
  /** Every field of the inode. */
  readonly fields: Fields;
  /** The flags that are set, by name. */
  readonly flags: string[];
  /** Of a symbolic link. */
  readonly target?: string;
  /** How it finds its contents. "inline" means that they are in the inode. */
  readonly mapping: "extents" | "pointers" | "inline" | "none";
  /** Its data in order, and the same as the tree whose root is in the inode. */
  readonly runs: Mapping[];
  /** The same data under the nodes that lead to it. */
  readonly tree: Branch[];
  /** The blocks of that tree, and any block of attributes. */
  readonly metadataBlocks: number[];
  /** Its extended attributes. */
  readonly attributes: Fields[];
  /** The damage that was met on the way. */
  readonly faults: string[];
}

/** What a block is for. */
export interface BlockUse {
  /** "unclaimed" is marked as in use, but nothing was found that uses it. */
  readonly kind: BlockKind | "boot block" | "reserved descriptors" | "free" | "unclaimed";
  /** The group that it serves. */
  readonly group?: number;
  /** Its position within its table or file, in blocks. */
  readonly position?: number;
  /** The inode that it belongs to, and a path of that. */
  readonly owner?: number;
  /** Absent if no path leads to the owner. */
  readonly path?: string;
}

/** What a block says: the fields of its header, and a row for each record. */
export interface Decoded {
  /** Those of the header. */
  readonly fields: Fields;
  /** Such as directory entries, extents or inodes. */
  readonly records: Fields[];
  /** The damage that was met on the way. */
  readonly faults: string[];
}

/** One block, decoded according to what it is. */
export interface BlockReport extends BlockUse, Decoded {
  /** Its number. */
  readonly block: number;
  /** All its bytes, in hexadecimal. */
  readonly hex: string;
}

/** A block's image in the journal. The use is that of its home, as the volume is now. */
export interface LoggedImage extends BlockUse {
  /** Where the image is, and where it belongs. */
  readonly block: number;
  /** The block that it is an image of. */
  readonly home: number;
}

/** A transaction that is in the journal's ring. */
export interface TransactionReport {
  /** Its number in the journal. */
  readonly sequence: number;
  /**
   * Recovery would replay one that is "committed". A "checkpointed" one is home already, and merely
   * not overwritten yet. An "unfinished" one has no commit record, and an "ignored" one has, but
   * lies past the end of the log.
   */
  readonly state: "committed" | "checkpointed" | "unfinished" | "ignored";
  /** Where its records are. */
  readonly descriptorBlocks: number[];
  /** Where its lists of revoked blocks are. */
  readonly revokeBlocks: number[];
  /** Where its commit record is, if it has one. */
  readonly commitBlock?: number;
  /** When it was committed, in seconds since 1970. */
  readonly commitSeconds?: number;
  /** The blocks that it logs. */
  readonly images: LoggedImage[];
  /** The blocks whose earlier images must not be replayed. */
  readonly revoked: number[];
}

/** The journal. */
export interface JournalReport {
  /** The number of its inode. */
  readonly inode: number;
  /** Where its blocks are. */
  readonly runs: Mapping[];
  /** Every field of the journal's own superblock. */
  readonly superblock: Fields;
  /** The features that are on, by name. */
  readonly features: string[];
  /** The newest transactions, oldest first, and how many older ones are left out. */
  readonly transactions: TransactionReport[];
  /** How many transactions are older than those listed. */
  readonly omitted: number;
  /** The damage that was met on the way. */
  readonly faults: string[];
}
