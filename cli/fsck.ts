/** `sfs fsck`: checks a volume of any format, and repairs it on request. @module */

import { escapeControls } from "../src/base/escape.ts";
import { counted } from "../src/base/units.ts";
import type { CheckReport, Problem } from "../src/formats/format.ts";
import { fsck } from "../src/formats/registry.ts";
import { examinedFlags, openExamined } from "./examined-disk.ts";
import { print } from "./output.ts";
import { DEFAULT_IMAGE } from "./shared-flags.ts";
import { flag, subcommand } from "./subcommand.ts";

/** e2fsck's exit codes. The first two add up. */
const EXIT = { repaired: 1, left: 4, failed: 8, usage: 16 } as const;
/** How many faults that differ only in their numbers and names are shown. */
const MAX_ALIKE = 5;

export default subcommand({
  usage: ["[DISK] [--repair] [--partition N] [--json]"],
  about: `
Checks the volume on DISK, an image (default: ${DEFAULT_IMAGE}), a disk server's address or an nbd://
URL, and says what is wrong with it. Without --repair it writes nothing.

Exit codes: 0 sound, 1 faults were repaired, 4 faults are left (5: some of each), 8 the check
could not be made, 16 wrong usage.`,
  examples: ["sfs fsck", "sfs fsck card.img --partition 2 --repair"],
  maxArguments: 1,
  exitCodes: EXIT,
  flags: {
    repair: flag.toggle("Repair what is wrong; files that lost their names go to /lost+found"),
    json: flag.toggle("Print the report as JSON, with like faults not summarised"),
    ...examinedFlags,
  },
  async run(values, [spec = DEFAULT_IMAGE]): Promise<number> {
    const { repair, json } = values;
    const orElse = repair ? undefined : "check a copy of the image";
    await using device = await openExamined(spec, values, { readOnly: !repair, orElse });
    const notes: string[] = [];
    const notify = (note: string): void => json ? void notes.push(note) : printLine(note);
    const report = await fsck(device, { repair, notify });
    if (json) print(JSON.stringify({ ...report, notes }) + "\n");
    else [...summarise(report.problems), verdict(spec, report, repair)].forEach(printLine);
    const has = (state: boolean): boolean => report.problems.some((p) => p.repaired === state);
    return (has(true) ? EXIT.repaired : 0) + (has(false) ? EXIT.left : 0);
  },
});

function printLine(line: string): void {
  print(escapeControls(line) + "\n");
}

/** A line for each fault, like ones together, and of those only the first few. */
function summarise(problems: readonly Problem[]): string[] {
  const lines = problems.map(({ message, repaired }) =>
    `${repaired ? "repaired" : "fault"}: ${message}`
  );
  const likeness = (line: string): string =>
    line.replace(/ ?\(?"(?:[^"\\]|\\.)*"\)?|\d[-\d, .]*/g, "");
  return [...Map.groupBy(lines, likeness).values()].flatMap((alike) =>
    alike.length <= MAX_ALIKE + 1
      ? alike
      : [...alike.slice(0, MAX_ALIKE), `  and ${alike.length - MAX_ALIKE} more like that`]
  );
}

function verdict(spec: string, { type, problems, usage }: CheckReport, repair: boolean): string {
  const left = problems.filter(({ repaired }) => !repaired).length;
  const outcome = problems.length === 0
    ? "clean"
    : !repair
    ? `${counted(left, "fault")}; run it again with --repair`
    : `${counted(problems.length - left, "fault")} repaired${left > 0 ? `, ${left} left` : ""}`;
  const { inodes, freeInodes, blocks, freeBlocks } = usage;
  return `${spec}: ${type}, ${inodes - freeInodes}/${inodes} inodes, ` +
    `${blocks - freeBlocks}/${blocks} blocks: ${outcome}`;
}
