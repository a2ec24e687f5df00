/**
 * The pass of a check that gives every data block at most one owner, and makes the bitmap agree.
 *
 * @module
 */

import { slotName } from "../inode.ts";
import { BITS_PER_BLOCK, BLOCK_BYTES } from "../layout.ts";
import { positionOf } from "./inodes.ts";
import type { Survey } from "./survey.ts";

/** A pointer to a block that an earlier pointer has claimed. */
interface Clash {
  readonly slot: number;
  readonly block: number;
}

/** For each data block, its owner's number plus one, or 0. */
type Owners = Uint32Array;

/** Finds who owns each block, corrects the bitmap, and gives each later claimant a copy. */
export async function checkBlocks(survey: Survey): Promise<void> {
  const { data } = survey.format.geometry;
  const owners: Owners = new Uint32Array(data.count);
  const clashes = new Map<number, Clash[]>();
  for (const number of survey.inUse) {
    const pointers = await survey.visit(
      number,
      (inode) => inode.slots().map((slot) => ({ slot, block: inode.blockAt(slot) })),
    );
    const taken = pointers.filter(({ block }) => {
      if (block === 0) return false;
      const isTaken = owners[block - data.start] !== 0;
      owners[block - data.start] ||= number + 1;
      return isTaken;
    });
    if (taken.length > 0) clashes.set(number, taken);
  }
  let free = data.count;
  for (let index = 0; index < data.count; index += BITS_PER_BLOCK) {
    const group = owners.subarray(index, index + BITS_PER_BLOCK);
    await checkBitmap(survey, data.start + index, group);
    for (const owner of group) if (owner !== 0) free--;
  }
  for (const [number, taken] of clashes) {
    const owner = owners[taken[0].block - data.start] - 1;
    const copies = taken.length <= free;
    if (copies) free -= taken.length;
    await separate(survey, number, owner, taken, copies);
  }
}

/** Checks one block of the bitmap, whose first bit stands for block `first`. */
async function checkBitmap(survey: Survey, first: number, owners: Owners): Promise<void> {
  const { store, blockPool } = survey.format;
  const wrong = await store.transact((tx) => {
    const runs: { start: number; count: number; owner: number }[] = [];
    owners.forEach((owner, i) => {
      if (blockPool.has(tx, first + i) === (owner !== 0)) return;
      blockPool.force(tx, first + i, owner !== 0);
      const last = runs.at(-1);
      if (last?.owner === owner && last.start + last.count === first + i) last.count++;
      else runs.push({ start: first + i, count: 1, owner });
    });
    return runs;
  });
  for (const { start, count, owner } of wrong) {
    const bit = start - blockPool.first;
    const blocks = count === 1
      ? `block ${start} (bit ${bit} of the data bitmap)`
      : `blocks ${start} to ${start + count - 1} (bits ${bit} to ${
        bit + count - 1
      } of the data bitmap)`;
    const fault = owner === 0
      ? "marked in use, but no inode points there: is every block freed when a file shrinks or goes?"
      : `marked free, but ${survey.describe(owner - 1)} points there: is the bitmap written back?`;
    survey.findings.add(`${blocks}: ${fault}`, owner === 0 ? "mark it free" : "mark it in use");
  }
}

/** Gives an inode its own copies of shared blocks or, on a full disk, takes them from it. */
async function separate(
  survey: Survey,
  number: number,
  owner: number,
  clashes: Clash[],
  copies: boolean,
): Promise<void> {
  await survey.visit(number, (inode, report) => {
    const { tx, format } = inode;
    const [first] = clashes;
    const other = owner === number ? "an earlier pointer of its own" : survey.describe(owner);
    const more = clashes.length > 1 ? ` (and ${clashes.length - 1} more like it)` : "";
    const fault =
      `${slotName(first.slot)} leads to block ${first.block}, as does ${other}${more}: ` +
      "is a block's bit set before the next one is allocated?";
    if (copies) {
      for (const { slot, block } of clashes) {
        const { start } = format.blocks.allocate(tx, 0);
        tx.fresh(start, "data", number).bytes.set(tx.read(block, "data", number).bytes);
        inode.setPointer(slot, start);
      }
      return report(fault, "give it a copy");
    }
    const shared = new Set(clashes.map(({ slot }) => slot));
    const lost = inode.slots().slice(inode.slots().indexOf(first.slot));
    const own = lost.filter((slot) => !shared.has(slot)).map((slot) => inode.blockAt(slot));
    for (const start of own) if (start !== 0) format.blocks.free(tx, { start, count: 1 });
    if (format.layout.sparse) { for (const slot of lost) inode.setPointer(slot, undefined); }
    inode.size = positionOf(inode, first.slot) * BLOCK_BYTES;
    report(fault, `cut it to ${inode.size} bytes, as there is no room for a copy`);
  });
}
