/** Shows one block: decoded if it has a structure, and otherwise byte by byte. @module */

import type { Style } from "../../src/commands/command.ts";
import { useText } from "../../src/commands/text.ts";
import type { BlockReport } from "../../src/inspect/types.ts";
import { atMost, indented, showFields, showRecords } from "./parts.ts";

const MAX_RECORDS = 256;
const LINE_BYTES = 16;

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
    parts.push(hexDump(Uint8Array.fromHex(hex), style));
  }
  return [
    style.paint("bold", `Block ${block}: ${useText(report)}`) +
    (details.length > 0 ? ` (${details.join(", ")})` : ""),
    ...parts.flatMap((lines, i) => [...i > 0 ? [""] : [], ...indented(lines)]),
  ];
}

/** Offsets, bytes and characters. Lines that repeat the one before are one star. */
function hexDump(bytes: Uint8Array, style: Style): string[] {
  const lines: string[] = [];
  let previous = "";
  for (let at = 0; at < bytes.length; at += LINE_BYTES) {
    const piece = bytes.subarray(at, at + LINE_BYTES);
    const digits = piece.toHex().replace(/../g, "$& ");
    const text = String.fromCharCode(...piece).replace(/[^ -~]/g, ".");
    const offset = style.paint("dim", at.toString(16).padStart(4, "0"));
    if (digits !== previous) lines.push(`${offset}  ${digits} ${text}`);
    else if (lines.at(-1) !== "*") lines.push("*");
    previous = digits;
  }
  return lines;
}
