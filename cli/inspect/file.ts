/** Shows one inode: its fields, and the tree that leads from it to its blocks. @module */

import { counted } from "../../src/base/units.ts";
import type { Style } from "../../src/commands/command.ts";
import { fields, rangeText } from "../../src/commands/text.ts";
import { asWord } from "../../src/commands/words.ts";
import type { Branch, FileReport, MapNode } from "../../src/inspect/types.ts";
import { indented, section, showFields, showRecords } from "./parts.ts";

/** An inode has at most 30 branches of its own, and all are shown. */
const MAX_ROOT_BRANCHES = 30;
const MAX_BRANCHES = 8;
const INDIRECT_NAMES = ["indirect block", "double indirect block", "triple indirect block"];

/** An inode as lines of text. */
export function showFile(file: FileReport, style: Style): string[] {
  const { inode, path, inUse, type, size, runs, metadataBlocks, mapping, target } = file;
  const blocks = runs.reduce((sum, { count }) => sum + count, 0);
  const metadata = metadataBlocks.length > 0 ? `, and ${metadataBlocks.length} of metadata` : "";
  const what = [inUse ? type ?? "reserved" : "free", ...path === undefined ? [] : [asWord(path)]];
  return [
    style.paint("bold", `Inode ${inode}: ${what.join(" ")}`),
    ...indented(fields({
      "stored in": `block ${file.block}, at byte ${file.offsetBytes}`,
      size: counted(size, "byte"),
      blocks: mapping === "inline"
        ? "none: its contents are in the inode"
        : blocks === 0
        ? `0${metadata}`
        : `${blocks} in ${counted(runs.length, "run")}${metadata}`,
      flags: file.flags.join(" ") || undefined,
      target: target && asWord(target),
    }, style)),
    ...section("Fields", showFields(file.fields, style), style),
    ...section("Attributes", showRecords(file.attributes, style), style),
    ...section(
      `${
        mapping === "extents" ? "Extent" : "Pointer"
      } tree: position in the file -> block on the disk`,
      showBranches(file, file.tree, MAX_ROOT_BRANCHES, style),
      style,
    ),
  ];
}

function showBranches(
  file: FileReport,
  branches: readonly Branch[],
  most: number,
  style: Style,
): string[] {
  const shown = branches.length > most + 1 ? branches.slice(0, most) : branches;
  const items = shown.map((branch) => {
    if ("level" in branch) {
      const below = showBranches(file, branch.children, MAX_BRANCHES >> branch.level || 1, style);
      return [style.paint("cyan", `${nodeName(file, branch)} ${branch.block}`), ...below];
    }
    const { logical, start, count, unwritten } = branch;
    const note = unwritten ? " (unwritten: it reads as zeros)" : "";
    return [`${rangeText(logical, count)} -> ${rangeText(start, count)}${note}`];
  });
  if (shown.length < branches.length) {
    items.push([style.paint("dim", `and ${branches.length - most} more: --json lists them all`)]);
  }
  return items.flatMap(([first, ...rest], i) => {
    const [fork, stem] = i === items.length - 1 ? ["└── ", "    "] : ["├── ", "│   "];
    return [fork + first, ...rest.map((line) => stem + line)];
  });
}

function nodeName({ mapping }: FileReport, { level }: MapNode): string {
  if (mapping === "pointers") return INDIRECT_NAMES[level];
  return level === 0 ? "leaf in block" : "index in block";
}
