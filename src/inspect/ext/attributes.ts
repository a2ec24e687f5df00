/** Extended attributes as they are stored, in an inode or in a block of their own. @module */

import { viewOf } from "../../base/layout.ts";
import { decodeName } from "../../base/names.ts";
import type { Geometry } from "../../formats/ext/geometry.ts";
import { XATTR_MAGIC, XattrHeader } from "../../formats/ext/structures.ts";
import { XATTR_HEADER_BYTES, xattrBlockChecksum } from "../../formats/ext/xattr.ts";
import { unpackXattrs, type Xattr } from "../../formats/ext/xattr-list.ts";
import { PREFIXES } from "../../formats/ext/xattr-names.ts";
import { plainFields } from "../decoding.ts";
import type { Decoded, Fields } from "../types.ts";

const SYSTEM_INDEX = 7;

/** A row for each attribute. A value that is not plain text is in hexadecimal, after "0x". */
export function attributeRecords(xattrs: readonly Xattr[]): Fields[] {
  return xattrs.map(({ index, name, value, outside }) => {
    const prefix = PREFIXES.get(index) ?? (index === SYSTEM_INDEX ? "system." : `(${index})`);
    const text = decodeName(value);
    const inside = /[\p{Cc}\p{Cs}]/u.test(text) ? `0x${value.toHex()}` : text;
    return {
      name: prefix + decodeName(name),
      bytes: outside?.lengthBytes ?? value.length,
      value: outside ? `(in inode ${outside.inode})` : inside,
    };
  });
}

/** A block of attributes. */
export function decodeAttributes(geometry: Geometry, block: number, bytes: Uint8Array): Decoded {
  const header = new XattrHeader(viewOf(bytes));
  const xattrs = unpackXattrs(bytes, XATTR_HEADER_BYTES);
  const isSealed = !geometry.checksums ||
    header.h_checksum === xattrBlockChecksum(geometry, block, header.view);
  const faults = [
    ...header.h_magic === XATTR_MAGIC ? [] : ["a wrong magic number"],
    ...isSealed ? [] : ["a wrong checksum"],
    ...xattrs ? [] : ["a broken list"],
  ].map((fault) => `the attributes in block ${block} have ${fault}`);
  return { fields: plainFields(header), records: attributeRecords(xattrs ?? []), faults };
}
