/** Shows the journal: where it is, and what each of its newest transactions holds. @module */

import { counted } from "../../src/base/units.ts";
import type { Colour, Style } from "../../src/commands/command.ts";
import { fields, rangeText, table, useText } from "../../src/commands/text.ts";
import type { JournalReport, TransactionReport } from "../../src/inspect/types.ts";
import { atMost, indented, section } from "./parts.ts";

const MAX_TRANSACTIONS = 10;
const MAX_IMAGES = 16;
const MAX_NUMBERS = 8;

const STATES: Readonly<Record<TransactionReport["state"], readonly [Colour, string]>> = {
  committed: ["green", "recovery will replay it"],
  checkpointed: ["dim", "its blocks are home"],
  unfinished: ["red", "it has no commit record, so it does not count"],
  ignored: ["red", "it lies past the end of the log"],
};

/** The journal as lines of text. */
export function showJournal(journal: JournalReport, style: Style): string[] {
  const { inode, runs, features, transactions, omitted } = journal;
  const shown = transactions.slice(-MAX_TRANSACTIONS);
  const waiting = transactions.filter(({ state }) => state === "committed").length;
  const all = transactions.length + omitted;
  const more = omitted > 0 && waiting === transactions.length ? " or more" : "";
  const cut = shown.length < all ? `; the last ${shown.length} follow` : "";
  return [
    style.paint("bold", `Journal: inode ${inode}`),
    ...indented(fields({
      blocks: few(runs.map(({ start, count }) => rangeText(start, count))),
      features: features.join(" ") || undefined,
      transactions: `${all} in the ring, ${waiting}${more} to replay${cut}`,
    }, style)),
    ...shown.flatMap((transaction) => showTransaction(transaction, style)),
  ];
}

function showTransaction(transaction: TransactionReport, style: Style): string[] {
  const { sequence, state, descriptorBlocks, revokeBlocks, commitBlock, images, revoked } =
    transaction;
  const [colour, meaning] = STATES[state];
  const rows = images.map((image) => [`${image.block}`, `-> ${image.home}`, useText(image)]);
  const revokes = `revokes ${counted(revoked.length, "block")}: ${few(revoked)}`;
  const lines = table([
    ...revokeBlocks.slice(0, 1).map((block) => [`${block}`, "", revokes]),
    ...descriptorBlocks.slice(0, 1).map((block) => [`${block}`, "", "descriptor"]),
    ...rows,
    ...commitBlock === undefined ? [] : [[`${commitBlock}`, "", "commit record"]],
  ], "rl");
  const commit = commitBlock === undefined ? [] : lines.splice(-1);
  return section(
    `Transaction ${sequence}: ${style.paint(colour, `${state} (${meaning})`)}`,
    [...atMost(1 + MAX_IMAGES, lines, style), ...commit],
    style,
  );
}

function few(items: readonly (number | string)[]): string {
  return items.slice(0, MAX_NUMBERS).join(", ") + (items.length > MAX_NUMBERS ? ", ..." : "");
}
