/** Shows a volume as a whole: its superblock, its groups and its free space. @module */

import { counted, formatSize } from "../../src/base/units.ts";
import type { Style } from "../../src/commands/command.ts";
import { fields, rangeText, titledTable } from "../../src/commands/text.ts";
import { asLine } from "../../src/commands/words.ts";
import type { FreeSpaceReport, VolumeReport } from "../../src/inspect/types.ts";
import { atMost, indented, section } from "./parts.ts";

const MAX_GROUPS = 16;
const BAR_COLUMNS = 24;
const FEATURE_LINE = /\S.{0,64}(?= |$)/g;

/** What the superblock amounts to. Its every field is for `--block`. */
export function showVolume(volume: VolumeReport, style: Style): string[] {
  const { type, label, uuid, blockBytes, usage, state, features, groups } = volume;
  const [firstFeatures, ...moreFeatures] = features.join(" ").match(FEATURE_LINE) ?? [];
  const { start, count } = groups.at(-1)!;
  const advice = state === "needs recovery" ? ": see --journal and --replay" : "";
  const lines = fields({
    label: label === "" ? undefined : asLine(label),
    uuid: uuid || undefined,
    state: style.paint(state === "clean" ? "green" : "yellow", state) + advice,
    blocks: `${usage.blocks} of ${formatSize(blockBytes)}, ${usage.freeBlocks} free`,
    inodes: `${usage.inodes}, ${usage.freeInodes} free`,
    superblock: `--block ${groups[0].superblock} shows its fields`,
    features: firstFeatures,
  }, style);
  const margin = " ".repeat("superblock  ".length);
  return [
    style.paint("bold", `${type} volume of ${formatSize((start + count) * blockBytes)}`),
    ...indented([...lines, ...moreFeatures.map((line) => margin + line)]),
  ];
}

/** Where each group keeps its tables, and how full it is. */
export function showGroups({ groups }: VolumeReport, style: Style): string[] {
  const rows = groups.map((group) => {
    const bitmap = (unit: "block" | "inode"): string =>
      `${group.uninitialised.includes(unit) ? "*" : ""}${group[`${unit}Bitmap`]}`;
    return [
      `${group.group}`,
      rangeText(group.start, group.count),
      `${group.freeBlocks}`,
      `${group.freeInodes}`,
      bitmap("block"),
      bitmap("inode"),
      rangeText(group.inodeTable.start, group.inodeTable.count),
    ];
  });
  const titles = [
    "#",
    "blocks",
    "free",
    "free inodes",
    "block bitmap",
    "inode bitmap",
    "inode table",
  ];
  const lines = atMost(1 + MAX_GROUPS, titledTable(titles, rows, "rrrrrrr", style), style);
  if (lines.some((line) => line.includes("*"))) {
    lines.push(style.paint("dim", "* not written yet, as the group has had no use for it"));
  }
  return section("Groups", lines, style);
}

/** The runs of free blocks by length, with a bar for each length's share of the space. */
export function showFreeSpace(free: FreeSpaceReport, blockBytes: number, style: Style): string[] {
  if (free.runs === 0) return ["", style.paint("bold", "No free space")];
  const rows = free.sizes.map(({ leastBlocks, runs, blocks }) => [
    rangeText(leastBlocks, leastBlocks),
    `${runs}`,
    `${blocks}`,
    `${(100 * blocks / free.blocks).toFixed(1)}%`,
    style.paint("green", "#".repeat(Math.round(BAR_COLUMNS * blocks / free.blocks))),
  ]);
  const heading = `Free space: ${formatSize(free.blocks * blockBytes)} in ` +
    `${counted(free.runs, "run")}, the longest ${formatSize(free.longestBlocks * blockBytes)}`;
  const titles = ["run length", "runs", "blocks", "share", ""];
  return section(heading, titledTable(titles, rows, "rrrr", style), style);
}
