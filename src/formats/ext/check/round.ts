/**
 * What the passes of one round share. Each pass mends its own copy of what it finds wrong, so that
 * the next can rely on it and one cause shows as one fault. Only a repair writes those copies out.
 * What needs blocks to be allocated is left as a plan, for `mend.ts`.
 *
 * @module
 */

import type { BlockKind } from "../../../cache/events.ts";
import { Store } from "../../../cache/store.ts";
import type { Mapping } from "../../format.ts";
import type { Entry } from "../directory/entries.ts";
import { type Feature, setFeature } from "../features.ts";
import type { Geometry } from "../geometry.ts";
import { sealInode } from "../inode-table.ts";
import { STATE, Superblock, SUPERBLOCK_BYTES, SUPERBLOCK_OFFSET } from "../structures.ts";
import { editSuperblock, superblockChecksum } from "../superblock.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import type { Survey } from "../survey/survey.ts";
import type { Xattr } from "../xattr-list.ts";
import { Census } from "./census.ts";
import { Claims } from "./claims.ts";
import type { Findings } from "./findings.ts";

/** Data that a file keeps. If it is `shared`, another has claimed it too, and it is to be copied. */
export interface KeptRun extends Mapping {
  readonly shared?: boolean;
}

/** The repairs that the driver makes, once the bitmaps and counts are sound. */
export class Plan {
  /** The inodes whose maps are to be made anew, with the data that they keep. */
  readonly maps = new Map<number, KeptRun[]>();
  /** The attributes to put back, of inodes that have lost their attribute block. */
  readonly attributes = new Map<number, Xattr[]>();
  /** The directories to write anew. */
  readonly directories = new Set<number>();
  /** For each directory, the entries that name nothing: what a crash most often leaves. */
  readonly staleEntries = new Map<number, Entry[]>();
  readonly linkCounts = new Map<number, number>();
  /** The inodes to name in `lost+found`, and those to free. */
  readonly adoptions: number[] = [];
  readonly removals: number[] = [];
  makeLostAndFound = false;
  makeJournal = false;
}

/** One round of a check. */
export class Round {
  readonly geometry: Geometry;
  readonly claims: Claims;
  readonly census: Census;
  readonly plan = new Plan();
  /** The inodes that are rightly recorded as having work left. */
  readonly orphans = new Set<number>();
  /** The inodes that only the superblock names: the journal, quotas and the orphan file. */
  readonly hidden = new Set<number>();
  /** The inodes that were found in use where their table is said to be unused. */
  readonly admitted = new Set<number>();
  /** For each sound attribute block, how many inodes it says share it, and how many do. */
  readonly attributeBlocks = new Map<number, { recorded: number; counted: number }>();
  /** Repairs that need to know every claim, because they take a free block. */
  readonly afterClaims: (() => Promise<void>)[] = [];
  /** Whether anything has been written. */
  hasWritten = false;
  /** Mended directories that only a repair would have written. */
  readonly #unwritten = new Map<number, SurveyedInode>();

  constructor(readonly survey: Survey, readonly findings: Findings, readonly repairing: boolean) {
    this.geometry = survey.geometry;
    this.claims = new Claims(this.geometry);
    this.census = new Census(this.geometry);
  }

  /** Writes blocks, if this is a repair. */
  async write(start: number, bytes: Uint8Array, kind: BlockKind): Promise<void> {
    if (!this.repairing) return;
    await this.beginWriting();
    await this.survey.io.write(start, bytes, kind);
  }

  /** Marks the volume as not clean, so that a repair that is cut short is taken up at mounting. */
  async beginWriting(): Promise<void> {
    if (this.hasWritten) return;
    this.geometry.superblock.s_state &= ~STATE.clean;
    await this.saveSuperblock();
  }

  /** Makes the superblock durable as it now is, after all that was written before it. */
  async saveSuperblock(): Promise<void> {
    if (!this.repairing) return;
    this.hasWritten = true;
    const { survey: { io }, geometry, geometry: { superblock, blockBytes } } = this;
    const { buffer, byteOffset } = superblock.view;
    if (geometry.checksums) superblock.s_checksum = superblockChecksum(superblock);
    await io.flush();
    await new Store(io.device, blockBytes, { cacheBytes: 0 }).writeThrough((tx) => {
      const { bytes, view } = tx.edit(tx.read(geometry.superblockBlock, "superblock"));
      const at = SUPERBLOCK_OFFSET % blockBytes;
      const { s_checksum: stored } = new Superblock(view, at);
      bytes.set(new Uint8Array(buffer, byteOffset + superblock.at, SUPERBLOCK_BYTES), at);
      // The driver makes the old checksum true again, so that no crash can tear the two apart.
      editSuperblock(tx, geometry).s_checksum = stored;
    });
  }

  /** A directory's inode, as the passes so far have left it. */
  async directoryInode(number: number): Promise<SurveyedInode> {
    return this.#unwritten.get(number) ?? await this.survey.inode(number);
  }

  /** Keeps a mended inode, with a new checksum. */
  async saveInode(inode: SurveyedInode): Promise<void> {
    const { geometry, geometry: { inodesPerGroup, inodeBytes, blockBytes } } = this;
    if (geometry.checksums) sealInode(geometry, inode.number, inode);
    if (!this.repairing && inode.type === "directory") this.#unwritten.set(inode.number, inode);
    if (!this.repairing || this.isTableLost(geometry.groupOfInode(inode.number))) return;
    const block = await this.survey.read(inode.block, "inode table");
    block.set(inode.bytes, (inode.number - 1) % inodesPerGroup * inodeBytes % blockBytes);
    await this.write(inode.block, block, "inode table");
  }

  /** Whether a group is waiting for a new inode table. */
  isTableLost(group: number): boolean {
    return this.survey.descriptors[group].inodeTable === 0;
  }

  /** Turns on a feature that an inode shows to be in use. */
  needFeature(feature: Feature, inode: number): void {
    const { superblock } = this.geometry;
    if (this.geometry.has(feature)) return;
    this.findings.add(`it uses ${feature}, which the superblock does not list`, "list it", inode);
    setFeature(superblock, feature);
    if (superblock.s_rev_level === 0) this.leaveRevisionZero();
  }

  /** Revision 0 has no features, and implies two fields that later ones store. */
  leaveRevisionZero(): void {
    const { superblock, firstInode, inodeBytes } = this.geometry;
    Object.assign(superblock, {
      s_rev_level: 1,
      s_first_ino: firstInode,
      s_inode_size: inodeBytes,
    });
  }
}
