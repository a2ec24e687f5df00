/**
 * The packed form of extended attributes, the same in an inode and in a block: entries with their
 * names grow up from the start, values grow down from the end, and a zero word ends the entries.
 *
 * @module
 */

import { roundUp } from "../../base/bytes.ts";
import { viewOf } from "../../base/layout.ts";
import { XattrEntry } from "./structures.ts";

const ENTRY_BYTES = 16;

/** One attribute. `index` stands for the start of its name, such as "user.". */
export interface Xattr {
  readonly index: number;
  readonly name: Uint8Array;
  readonly value: Uint8Array;
  /** With `ea_inode`: the inode that holds the value, and the value's length. */
  readonly outside?: { inode: number; lengthBytes: number };
}

/** The room that an attribute takes. */
export function xattrBytes({ name, value }: Xattr): number {
  return ENTRY_BYTES + roundUp(name.length, 4) + roundUp(value.length, 4);
}

/** The attributes whose entries start at `at`, as views of `area`. Undefined if it is damaged. */
export function unpackXattrs(area: Uint8Array, at: number): Xattr[] | undefined {
  const view = viewOf(area);
  const xattrs: Xattr[] = [];
  let lowestValue = area.length;
  while (at + 4 <= lowestValue && view.getUint32(at, true) !== 0) {
    if (at + ENTRY_BYTES > area.length) return undefined;
    const entry = new XattrEntry(view, at);
    const { e_value_inum: inode, e_value_size: lengthBytes, e_value_offs: offset } = entry;
    const inside = inode === 0 ? lengthBytes : 0;
    if (inside > 0 && offset + inside > area.length) return undefined;
    if (inside > 0) lowestValue = Math.min(lowestValue, offset);
    xattrs.push({
      index: entry.e_name_index,
      name: area.subarray(at + ENTRY_BYTES, at + ENTRY_BYTES + entry.e_name_len),
      value: area.subarray(offset, offset + inside),
      outside: inode === 0 ? undefined : { inode, lengthBytes },
    });
    at += ENTRY_BYTES + roundUp(entry.e_name_len, 4);
  }
  return at + 4 <= lowestValue ? xattrs : undefined;
}

/** Packs attributes, which fit, into a zeroed area from `at` on. Gives the hash of them all. */
export function packXattrs(xattrs: Xattr[], area: Uint8Array, at: number): number {
  const view = viewOf(area);
  let valueAt = area.length;
  let listHash = 0;
  for (const { index, name, value } of xattrs) {
    const valueEnd = valueAt;
    valueAt -= roundUp(value.length, 4);
    area.set(value, valueAt);
    area.set(name, at + ENTRY_BYTES);
    let hash = name.reduce((sum, byte) => rotate(sum, 5) ^ byte, 0);
    for (let word = valueAt; word < valueEnd; word += 4) {
      hash = rotate(hash, 16) ^ view.getInt32(word, true);
    }
    const entry = new XattrEntry(view, at);
    entry.e_name_len = name.length;
    entry.e_name_index = index;
    entry.e_value_offs = value.length === 0 ? 0 : valueAt;
    entry.e_value_size = value.length;
    entry.e_hash = hash;
    listHash = rotate(listHash, 16) ^ hash;
    at += ENTRY_BYTES + roundUp(name.length, 4);
  }
  return listHash;
}

/** The order of the entries in a block. */
export function compareXattrs(a: Xattr, b: Xattr): number {
  const differs = a.name.findIndex((byte, i) => byte !== b.name[i]);
  return a.index - b.index || a.name.length - b.name.length ||
    (differs < 0 ? 0 : a.name[differs] - b.name[differs]);
}

function rotate(word: number, bits: number): number {
  return word << bits | word >>> (32 - bits);
}
