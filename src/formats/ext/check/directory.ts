/**
 * One directory: its blocks, its index and its entries. A stale entry is taken out where it is. For
 * any other fault, the repair is to write it anew from the entries that are kept here.
 *
 * @module
 */

import { equalBytes } from "../../../base/bytes.ts";
import { quoteName } from "../../../base/escape.ts";
import { viewOf } from "../../../base/layout.ts";
import { decodeName } from "../../../base/names.ts";
import { isLeafSealed, LEAF_TAIL_BYTES } from "../directory/blocks.ts";
import {
  DOT,
  DOT_DOT,
  type Entry,
  ENTRY_HEADER_BYTES,
  ENTRY_TYPES,
  isDotName,
} from "../directory/entries.ts";
import { NameHasher } from "../directory/hash.ts";
import { INODE_FLAG, ROOT_INODE } from "../structures.ts";
import { readIndex, type SurveyedIndex } from "../survey/directory-index.ts";
import { isLegalName, parseEntries, type SurveyedEntry } from "../survey/entries.ts";
import type { SurveyedInode } from "../survey/inode.ts";
import { readMap } from "../survey/map.ts";
import { TRAIT } from "./census.ts";
import type { Report } from "./findings.ts";
import type { Round } from "./round.ts";

const REWRITE = "write the directory anew";
const MIN_ENCRYPTED_NAME_BYTES = 16;

/** What a reader of a directory is told, and asked. */
export interface DirectoryVisitor {
  readonly report: Report;
  /** Hears each entry that is kept, "." and ".." apart. */
  keep(entry: Entry, name: string): void;
  /** Hears, in place of `report`, of an entry that is sound but for naming a free inode. */
  stale?(entry: Entry, fault: string): void;
  /** Gets the chance to find an inode that is named, but is not known to be in use. */
  seek?(inode: number): Promise<void>;
}

/** Reads a directory whose inode has been checked. Gives what its ".." says, or 0. */
export async function readDirectory(
  round: Round,
  number: number,
  visitor: DirectoryVisitor,
): Promise<number> {
  const reader = new Reader(round, await round.directoryInode(number), visitor);
  await reader.read();
  return reader.dotDot;
}

class Reader {
  dotDot = 0;
  readonly #names = new Set<string>();
  /** After its first fault of structure, the others would only be consequences. */
  #isBroken: boolean;

  constructor(
    private readonly round: Round,
    private readonly inode: SurveyedInode,
    private readonly visitor: DirectoryVisitor,
  ) {
    this.#isBroken = round.plan.directories.has(inode.number);
  }

  async read(): Promise<void> {
    const { round, inode, round: { survey, geometry } } = this;
    if (inode.has(INODE_FLAG.inlineData)) {
      this.dotDot = viewOf(inode.i_block).getUint32(0, true);
      for (const area of [inode.i_block.subarray(4), inode.inlineTail ?? new Uint8Array()]) {
        const { entries, fault } = parseEntries(geometry, area);
        if (fault !== undefined) this.#break(`among the entries in its inode, ${fault}`);
        await this.#judge(entries, inode.block);
      }
      return;
    }
    const runs = round.plan.maps.get(inode.number) ?? (await readMap(survey, inode)).runs;
    const index = inode.has(INODE_FLAG.indexed) ? await readIndex(survey, inode, runs) : undefined;
    if (index?.fault !== undefined) this.#break(index.fault);
    for (const { logical, start, count } of runs) {
      for (let i = 0; i < count; i++) await this.#readBlock(logical + i, start + i, index);
    }
  }

  async #readBlock(
    logical: number,
    block: number,
    index: SurveyedIndex | undefined,
  ): Promise<void> {
    const { inode, round: { survey, geometry } } = this;
    const bytes = await survey.read(block, "directory");
    const { entries, fault } = parseEntries(geometry, bytes);
    if (fault !== undefined) this.#break(`in its block ${block}, ${fault}`);
    if (geometry.checksums && !index?.nodes.has(logical)) {
      const hasTail = entries.at(-1)?.at === bytes.length - LEAF_TAIL_BYTES;
      if (!hasTail || !isLeafSealed(inode.seed, viewOf(bytes))) {
        this.#break(`its block ${block} has a wrong checksum`);
      }
    }
    if (logical === 0) this.#checkDots(entries, bytes, block);
    const range = index?.leaves.get(logical);
    // A casefolded name is hashed as the kernel's own Unicode tables fold it.
    if (index && range && !this.#isBroken && !inode.has(INODE_FLAG.casefold)) {
      const hasher = new NameHasher(geometry.superblock);
      const stray = entries.find(({ inode, name }) => {
        const hash = hasher.hash(index.hashVersion, name);
        return inode !== 0 && (hash < range.least || hash > range.greatest);
      });
      if (stray) {
        this.#break(`its index does not lead to ${quoteName(stray.name)}, in block ${block}`);
      }
    }
    await this.#judge(entries, block);
  }

  /** Takes "." and ".." off the start of the first block. */
  #checkDots(entries: SurveyedEntry[], bytes: Uint8Array, block: number): void {
    const { number, geometry } = this.inode;
    const typeCode = geometry.entryTypes ? ENTRY_TYPES.indexOf("directory") : 0;
    const [dot, dotDot] = entries;
    const isSound = (entry: SurveyedEntry | undefined, name: Uint8Array): boolean =>
      entry !== undefined && entry.inode !== 0 && equalBytes(entry.name, name) &&
      entry.typeCode === typeCode && bytes[entry.at + ENTRY_HEADER_BYTES + name.length] === 0;
    if (!isSound(dot, DOT) || dot.inode !== number) {
      this.#break(`its block ${block} does not start with a sound "."`);
    }
    if (!isSound(dotDot, DOT_DOT)) {
      this.#break(`its block ${block} has no sound ".." as its second entry`);
    }
    const isDots = ({ name, inode, at }: SurveyedEntry): boolean =>
      isDotName(name) ||
      at <= 12 &&
        (inode === number || this.round.census.typeOf(inode) === "directory" && name.length <= 2);
    this.dotDot = entries.slice(0, 2).find(({ name }) => equalBytes(name, DOT_DOT))?.inode ?? 0;
    for (let left = 2; left > 0 && entries.length > 0 && isDots(entries[0]); left--) {
      entries.shift();
    }
  }

  async #judge(entries: SurveyedEntry[], block: number): Promise<void> {
    const { round: { census, geometry }, visitor } = this;
    const isEncrypted = this.inode.has(INODE_FLAG.encrypted);
    for (const entry of entries) {
      const { inode } = entry;
      if (inode === 0) continue;
      const about = (fault: string): string =>
        `the entry ${quoteName(entry.name)} in its block ${block} ${fault}`;
      const report: Report = (fault, repair) => visitor.report(about(fault), repair);
      if (inode <= geometry.inodeCount && census.typeOf(inode) === undefined) {
        await visitor.seek?.(inode);
      }
      const isLegal = isEncrypted || isLegalName(entry.name);
      const name = isLegal
        ? entry.name
        : entry.name.map((byte) => byte === 0 || byte === 0x2f ? 0x5f : byte);
      const text = decodeName(name);
      const fault = this.#fatalFault(entry, text);
      if (fault !== undefined) {
        const isStale = isLegal && !isEncrypted && !isDotName(name) &&
          inode >= geometry.firstInode &&
          inode <= geometry.inodeCount && census.typeOf(inode) === undefined;
        if (isStale) visitor.stale?.({ name: name.slice(), inode, type: undefined }, about(fault));
        else report(fault, "remove it");
        continue;
      }
      if (!isLegal) report("has an illegal name", `call it ${quoteName(text)}`);
      const type = census.typeOf(inode);
      const typeCode = geometry.entryTypes ? ENTRY_TYPES.indexOf(type) : 0;
      if (entry.typeCode !== typeCode) {
        report(`has type ${entry.typeCode}, not ${typeCode}, for a ${type}`, "set its type");
      }
      this.#names.add(text);
      visitor.keep({ name, inode, type }, text);
    }
  }

  /** Why an entry cannot stay, if it cannot. */
  #fatalFault({ inode, name }: SurveyedEntry, text: string): string | undefined {
    const { census, geometry } = this.round;
    const type = inode <= geometry.inodeCount ? census.typeOf(inode) : undefined;
    if (name.length === 0) return "has no name";
    if (isDotName(name)) return "is out of place";
    if (type === undefined) return `names inode ${inode}, which is not in use`;
    if (census.has(inode, TRAIT.nameless) || inode === ROOT_INODE || inode === this.inode.number) {
      return `names inode ${inode}, which it may not`;
    }
    if (this.#names.has(text)) return "is there twice";
    if (!this.inode.has(INODE_FLAG.encrypted)) return undefined;
    if (name.length < MIN_ENCRYPTED_NAME_BYTES) return "is too short to be encrypted";
    const hasContents = type === "file" || type === "directory" || type === "symlink";
    return hasContents && !census.has(inode, TRAIT.encrypted)
      ? `names inode ${inode}, which is not encrypted`
      : undefined;
  }

  #break(fault: string): void {
    if (!this.#isBroken) this.visitor.report(fault, REWRITE);
    this.#isBroken = true;
  }
}
