/** `sfs inspect`: shows the structures of a volume of any format. It writes nothing. @module */

import { SfsError } from "../src/base/errors.ts";
import { escapeControls } from "../src/base/escape.ts";
import type { Style } from "../src/commands/command.ts";
import { jsonLine } from "../src/commands/interpreter.ts";
import { Inspector } from "../src/inspect/inspector.ts";
import { examinedFlags, openExamined } from "./examined-disk.ts";
import { UsageError } from "./flags.ts";
import { showBlock } from "./inspect/block.ts";
import { showFile } from "./inspect/file.ts";
import { showJournal } from "./inspect/journal.ts";
import { mapCellsFor, showMap } from "./inspect/map.ts";
import { showFaults } from "./inspect/parts.ts";
import { showFreeSpace, showGroups, showVolume } from "./inspect/volume.ts";
import { print } from "./output.ts";
import { DEFAULT_IMAGE } from "./shared-flags.ts";
import { flag, subcommand } from "./subcommand.ts";
import { styleOf } from "./terminal/screen.ts";

/** What to look at. With none of it, the volume as a whole. */
interface Subject {
  readonly path?: string;
  readonly inode?: number;
  readonly block?: number;
  readonly journal: boolean;
}

/** What was found, and how to show it. */
type View = [report: { faults: string[] }, show: (style: Style) => string[]];

export default subcommand({
  usage: ["[DISK] [--path PATH | --inode N | --block N | --journal] [--json]"],
  about: `
Shows what is on DISK: an image (default: ${DEFAULT_IMAGE}), a disk server's address or an nbd:// URL.
With no other flag: the superblock, the groups, a map of the blocks, and how the free space is cut
up. It writes nothing, and on a damaged volume it says what is damaged and shows the rest.`,
  examples: ["sfs inspect", "sfs inspect --path /notes", "sfs inspect card.img --block 1 --json"],
  maxArguments: 1,
  flags: {
    path: flag.text("PATH", "Show a file's inode, and the tree that leads to its blocks"),
    inode: flag.integer("N", "The same for an inode by its number"),
    block: flag.integer("N", "Show a block, decoded according to what it is"),
    journal: flag.toggle("Show the transactions that are in the journal"),
    replay: flag.toggle("Show the volume as it will be once its journal is replayed"),
    json: flag.toggle("Print JSON, with the lists that the text cuts short"),
    ...examinedFlags,
  },
  async run(values, [spec = DEFAULT_IMAGE]): Promise<number> {
    const { path, inode, block, journal, replay, json } = values;
    if ([path, inode, block, journal || undefined].filter((one) => one !== undefined).length > 1) {
      throw new UsageError("give only one of --path, --inode, --block and --journal");
    }
    const orElse = "inspect a copy of the image, with --replay for its latest changes";
    await using device = await openExamined(spec, values, { readOnly: true, orElse });
    const style = styleOf(Deno.stdout);
    try {
      const [report, show] = await look(await Inspector.open(device, { replay }), values, style);
      if (json) print(jsonLine(report));
      else print([...show(style), ...showFaults(report.faults, style), ""].join("\n"));
      return 0;
    } catch (error) {
      // A message may quote a name from the volume.
      throw error instanceof SfsError
        ? new SfsError(error.code, escapeControls(error.message), { cause: error })
        : error;
    }
  },
});

async function look(inspector: Inspector, subject: Subject, style: Style): Promise<View> {
  const file = subject.path ?? subject.inode;
  if (file !== undefined) return view(await inspector.file(file), showFile);
  if (subject.block !== undefined) return view(await inspector.block(subject.block), showBlock);
  if (subject.journal) return view(await inspector.journal(), showJournal);
  const volume = await inspector.volume();
  const { start, count } = volume.groups.at(-1)!;
  const map = await inspector.map({
    cells: mapCellsFor(start + count, style),
    maxInodes: Infinity,
  });
  const freeSpace = await inspector.freeSpace();
  return view({ ...volume, map, freeSpace }, () => [
    ...showVolume(volume, style),
    ...showGroups(volume, style),
    ...showMap(map, style),
    ...showFreeSpace(freeSpace, volume.blockBytes, style),
  ]);
}

function view<Report extends View[0]>(
  report: Report,
  show: (report: Report, style: Style) => string[],
): View {
  return [report, (style) => show(report, style)];
}
