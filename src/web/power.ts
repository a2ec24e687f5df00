/**
 * Cutting the power, for real: the disk loses what it had not flushed, the file server loses all
 * that it had in memory, and the volume is recovered, checked and served again.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { useText } from "../commands/text.ts";
import type { BlockDevice } from "../device/device.ts";
import type { CheckReport } from "../formats/format.ts";
import { fsck, mount } from "../formats/registry.ts";
import { Inspector } from "../inspect/inspector.ts";
import type { LoggedImage } from "../inspect/types.ts";
import { mountOf } from "../volume/host.ts";
import { hostOf, type Machine } from "./machine.ts";

const MAX_SHOWN_ROWS = 12;

/** What the journal held when the power came back. */
export interface JournalFindings {
  /** Transactions that have their commit record, and so count; and those that do not. */
  readonly committed: number;
  readonly unfinished: number;
  /** Whether the rest tells only of the latest transactions. */
  readonly partial: boolean;
  /** How many blocks they replace, and the latest image of the first few. */
  readonly blocks: number;
  readonly images: (LoggedImage & { readonly label: string })[];
}

/** The story of one outage. */
export interface Recovery {
  /** Absent on a volume that has none. */
  readonly journal?: JournalFindings;
  /** What mounting said it had to do. */
  readonly notes: string[];
  /** Made afterwards, with no repairs. It lists only the first few of `problemCount`. */
  readonly check: CheckReport;
  readonly problemCount: number;
}

/** Takes a machine through an outage. Whatever recovery finds, the file server is started again. */
export async function cutPower(machine: Machine): Promise<Recovery> {
  const { supply, tier, disk, below } = machine;
  if (supply === undefined) {
    throw new SfsError("EPERM", `only a throw-away volume may lose power: use "sfs up --scratch"`);
  }
  const format = mountOf(hostOf(machine))?.format;
  if (format === undefined) throw new SfsError("ENOMEDIUM", "no volume is mounted to recover");

  void supply.cutPower();
  // Both fail, with no power. But after them nothing from before the outage is left to reach the disk.
  await tier.stop().catch(() => {});
  await disk.flush().catch(() => {});
  await supply.restorePower();
  try {
    const journal = format.info.journaled ? await readJournal(below) : undefined;
    const notes: string[] = [];
    await (await mount(disk, { notify: (note) => notes.push(note) })).unmount();
    const { problems, ...check } = await fsck(below);
    const listed = problems.slice(0, MAX_SHOWN_ROWS);
    return { journal, notes, check: { ...check, problems: listed }, problemCount: problems.length };
  } finally {
    await tier.start();
  }
}

async function readJournal(device: BlockDevice): Promise<JournalFindings> {
  // Blocks are named for what they are after the replay: before it, a new directory is free space.
  const inspector = await Inspector.open(device, { replay: true });
  const { transactions, superblock } = await inspector.journal();
  const committed = transactions.filter(({ state }) => state === "committed");
  const latest = new Map<number, LoggedImage>();
  for (const { images, revoked } of committed) {
    for (const image of images) latest.set(image.home, image);
    for (const home of revoked) latest.delete(home);
  }
  // A very long log is listed only in part, but its transactions are numbered in a row.
  const last = committed.at(-1);
  const count = last ? (last.sequence - Number(superblock.s_sequence) + 1) >>> 0 : 0;
  return {
    committed: count,
    partial: count > committed.length,
    unfinished: transactions.filter(({ state }) => state === "unfinished").length,
    blocks: latest.size,
    images: [...latest.values()].sort((a, b) => a.home - b.home).slice(0, MAX_SHOWN_ROWS)
      .map((image) => ({ ...image, label: useText(image) })),
  };
}
