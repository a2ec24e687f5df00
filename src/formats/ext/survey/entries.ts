/** Reads the entries of a directory block, and finds its way back to them after a break. @module */

import { viewOf } from "../../../base/layout.ts";
import { ENTRY_HEADER_BYTES, ENTRY_TYPES, entryBytes, recordBytes } from "../directory/entries.ts";
import type { Geometry } from "../geometry.ts";
import { DirectoryEntry } from "../structures.ts";

/** One record of a chain. With inode 0 it is unused. */
export interface SurveyedEntry {
  readonly at: number;
  readonly inode: number;
  /** A view of the bytes that were parsed. */
  readonly name: Uint8Array;
  /** `file_type` as it is stored. */
  readonly typeCode: number;
}

/** The records of a block, or of a part of an inode, and the first break in their chain. */
export function parseEntries(
  geometry: Geometry,
  bytes: Uint8Array,
): { entries: SurveyedEntry[]; fault?: string } {
  const view = viewOf(bytes);
  const entries: SurveyedEntry[] = [];
  let fault: string | undefined;
  for (let at = 0, isLost = false; at < bytes.length;) {
    if (at + entryBytes(1) > bytes.length) {
      return { entries, fault: fault ?? `the entry at ${at} is cut short` };
    }
    const record = new DirectoryEntry(view, at);
    const { inode, name_len: nameBytes, file_type: typeCode } = record;
    const length = recordBytes(record, geometry.blockBytes);
    const least = entryBytes(Math.max(1, nameBytes));
    const isChained = length >= least && length % 4 === 0 && at + length <= bytes.length;
    if (!isChained) fault ??= `the entry at ${at} has length ${length}, for a name of ${nameBytes}`;
    const name = bytes.subarray(at + ENTRY_HEADER_BYTES, at + ENTRY_HEADER_BYTES + nameBytes);
    // Once the chain has broken, its lengths may skip entries: every word is tried as a start.
    const isEntry: boolean = fault === undefined ||
      (isChained || !isLost) && inode > 0 && inode <= geometry.inodeCount &&
        at + least <= bytes.length && typeCode < ENTRY_TYPES.length && isLegalName(name);
    if (isEntry) entries.push({ at, inode, name, typeCode });
    isLost = !isEntry;
    at += fault === undefined ? length : isEntry ? least : 4;
  }
  return { entries, fault };
}

/** Whether a name that is not encrypted is one that a file can have. */
export function isLegalName(name: Uint8Array): boolean {
  for (const byte of name) if (byte === 0 || byte === 0x2f) return false;
  return name.length > 0;
}
