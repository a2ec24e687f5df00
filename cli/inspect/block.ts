/** Shows one block: decoded if it has a structure, and otherwise byte by byte. @module */

import type { Style } from "../../src/commands/command.ts";
import { useText } from "../../src/commands/text.ts";
import type { BlockReport } from "../../src/inspect/types.ts";
import { hexDump } from "../hex-dump.ts";
import { atMost, indented, showFields, showRecords } from "./parts.ts";

const MAX_RECORDS = 256;

/** A block as lines of text. */
export function showBlock(report: BlockReport, style: Style): string[] {
  const { block, group, position, owner, path, fields, records, hex } = report;
  const details = [
    ...group === undefined ? [] : [`group ${group}`],
    ...path === undefined ? [] : [`inode ${owner}`],
    ...position === undefined ? [] : [`position ${position}`],
  ];
  const parts = [
    showFields(fields, style),
    atMost(1 + MAX_RECORDS, showRecords(records, style), style),
  ].filter((lines) => lines.length > 0);
  if (parts.length === 0 || "image_of_block" in fields) {
    const line = (offset: string, digits: string, text: string): string =>
      `${style.paint("dim", offset)}  ${digits} ${text}`;
    parts.push(hexDump(Uint8Array.fromHex(hex), line));
  }
  return [
    style.paint("bold", `Block ${block}: ${useText(report)}`) +
    (details.length > 0 ? ` (${details.join(", ")})` : ""),
    ...parts.flatMap((lines, i) => [...i > 0 ? [""] : [], ...indented(lines)]),
  ];
}
