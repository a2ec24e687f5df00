/** A mounted ext volume, behind the interface that all formats share. @module */

import { untilNul } from "../../base/bytes.ts";
import { SfsError } from "../../base/errors.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import type { Run } from "../../cache/block.ts";
import type { Store } from "../../cache/store.ts";
import type { Transaction } from "../../cache/transaction.ts";
import { copyContents, writeBytes } from "../contents.ts";
import type { BlockMap, Format, NewInode } from "../format.ts";
import type { FormatInfo, Usage } from "../types.ts";
import { blockMapOf, initialiseMap, inlineData } from "./block-map.ts";
import { createFiles } from "./bulk.ts";
import type { Ext } from "./context.ts";
import { typeOf } from "./features.ts";
import type { ExtInode } from "./inode.ts";
import { allocateInode, freeInode, readInode } from "./inode-table.ts";
import { maxFileBytes } from "./limits.ts";
import * as names from "./namespace.ts";
import { ExtOrphans } from "./orphans.ts";
import { I_BLOCK_BYTES, MAX_NAME_BYTES, ROOT_INODE } from "./structures.ts";
import { freeBlocksOf, viewSuperblock } from "./superblock.ts";
import { releaseXattrBlock } from "./xattr.ts";
import { extXattrs } from "./xattr-names.ts";

const MAX_TARGET_BYTES = 4095;

/** A UUID in its usual spelling. */
export function formatUuid(uuid: Uint8Array): string {
  return uuid.toHex().replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** ext2, ext3 or ext4. */
export class ExtFormat implements Format {
  readonly info: FormatInfo;
  readonly store: Store;
  readonly reservedBlocks: number;
  readonly reservedFor: Format["reservedFor"];
  readonly sparse = true;
  readonly orphans = new ExtOrphans();
  readonly xattrs = extXattrs;
  /** The true free counts of a volume whose superblock lags and cannot be brought up to date. */
  counted: Pick<Usage, "freeBlocks" | "freeInodes"> | undefined;

  readonly lookup = names.lookup;
  readonly list = names.list;
  readonly createFiles = createFiles;
  readonly link = names.link;
  readonly unlink = names.unlink;
  readonly rename = names.rename;
  readonly inlineData = inlineData;

  constructor(readonly ext: Ext, readonly unmount: () => Promise<void>) {
    const { geometry, geometry: { superblock } } = ext;
    this.store = ext.store;
    this.reservedBlocks = geometry.reservedBlocks;
    this.reservedFor = { uid: superblock.s_def_resuid, gid: superblock.s_def_resgid };
    this.info = {
      type: typeOf(superblock),
      label: decodeName(untilNul(superblock.s_volume_name)),
      uuid: formatUuid(superblock.s_uuid),
      blockBytes: geometry.blockBytes,
      rootInode: ROOT_INODE,
      maxNameBytes: MAX_NAME_BYTES,
      maxFileBytes: maxFileBytes(geometry, geometry.extents),
      journaled: geometry.has("has_journal"),
      posix: true,
    };
  }

  usage(tx: Transaction): Usage {
    const { geometry } = this.ext;
    const superblock = viewSuperblock(tx, geometry);
    return {
      blocks: geometry.blockCount,
      freeBlocks: freeBlocksOf(superblock, geometry),
      inodes: geometry.inodeCount,
      freeInodes: superblock.s_free_inodes_count,
      ...this.counted,
    };
  }

  inode(tx: Transaction, number: number): ExtInode {
    return readInode(this.ext, tx, number);
  }

  parent(directory: ExtInode): number {
    const { parent } = names.directoryOf(directory);
    if (parent >= ROOT_INODE && parent <= this.ext.geometry.inodeCount) return parent;
    throw directory.damaged(`its ".." names inode ${parent}, which does not exist`);
  }

  isEmpty(directory: ExtInode): boolean {
    return names.entriesOf(directory).next().done === true;
  }

  create(place: names.ExtPlace, file: NewInode): ExtInode {
    const inode = allocateInode(place.directory, file);
    names.link(place, inode);
    if (file.type === "symlink") this.#writeTarget(inode, encodeName(file.target ?? ""));
    if (file.type === "characterDevice" || file.type === "blockDevice") {
      inode.device = file.device ?? { major: 0, minor: 0 };
    }
    return inode;
  }

  readLink(inode: ExtInode): Uint8Array {
    inode.checkNotEncrypted();
    const target = inode.hasBlockMap
      ? copyContents(inode, blockMapOf(inode), inode.size)
      : inlineData(inode) ?? inode.i_block.slice(0, inode.size);
    if (target.length === 0 || target.includes(0)) {
      throw inode.damaged("the link has no valid target");
    }
    return target;
  }

  free(inode: ExtInode): void {
    releaseXattrBlock(inode);
    freeInode(inode);
  }

  blockMap(inode: ExtInode): BlockMap {
    if (inode.links > 0) inode.checkNotEncrypted(); // Freeing its blocks takes no key.
    return blockMapOf(inode);
  }

  allocate(inode: ExtInode, logical: number, count: number): Run {
    const before = logical > 0 ? blockMapOf(inode).find(logical - 1, 1).start : 0;
    return this.ext.groups.allocateBlocks(
      inode.tx,
      before > 0 ? before + 1 : inode.homeBlock,
      count,
    );
  }

  release(inode: ExtInode, run: Run): void {
    this.ext.groups.blocks.free(inode.tx, run);
  }

  /** A target is kept in `i_block` if there is room for a NUL after it, and else in a block. */
  #writeTarget(inode: ExtInode, target: Uint8Array): void {
    const longest = Math.min(MAX_TARGET_BYTES, this.info.blockBytes - 1);
    if (target.length === 0) throw new SfsError("ENOENT", "a link's target cannot be empty");
    if (target.length > longest) {
      throw new SfsError("ENAMETOOLONG", `a link's target has at most ${longest} bytes here`);
    }
    if (target.length < I_BLOCK_BYTES) {
      inode.i_block = target;
      inode.size = target.length;
    } else {
      initialiseMap(inode);
      writeBytes(this, inode, 0, target);
    }
  }
}
