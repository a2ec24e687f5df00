/**
 * The first passes of a check: which inodes are in use, and whether each is sound by itself. After
 * them every live pointer leads into the data region.
 *
 * @module
 */

import { hasCode } from "../../../base/errors.ts";
import { Directory, isDots } from "../directory.ts";
import { type CourseInode, INDIRECT_SLOT, slotName } from "../inode.ts";
import { BLOCK_BYTES, type Entry, ROOT_INODE } from "../layout.ts";
import type { Report, Survey } from "./survey.ts";

const INODES_A_STEP = 4096;

/** Follows every name that can be read, from `top` down, to learn paths and types. */
export async function findNames(survey: Survey, top: number): Promise<void> {
  const { format, paths } = survey;
  const queue = [top];
  for (const directory of queue) {
    const found = await survey.visit(directory, (inode) =>
      readableEntries(inode).map((entry) => {
        const child = format.anyInode(inode.tx, entry.inode);
        const inUse = format.inodePool.has(inode.tx, entry.inode) || looksSound(child);
        return { ...entry, inUse, isDirectory: entry.isDirectory ?? child.type === "directory" };
      }));
    for (const { name, inode, inUse, isDirectory } of found) {
      if (!inUse || paths.has(inode)) continue;
      survey.setPath(inode, directory, name);
      if (!isDirectory) continue;
      format.parents.set(inode, directory);
      queue.push(inode);
    }
  }
}

/** A directory's well-formed entries but the dots, up to the first block that cannot be found. */
export function readableEntries(inode: CourseInode): Entry[] {
  const directory = new Directory(inode);
  const entries: Entry[] = [];
  try {
    for (let slot = 0; slot < directory.slotCount; slot++) {
      const entry = directory.get(slot);
      if (entry === undefined || isDots(entry.name) || directory.fault(slot)) continue;
      entries.push({ ...entry, name: entry.name.slice() });
    }
  } catch (error) {
    if (!hasCode(error, "EUCLEAN")) throw error;
  }
  return entries;
}

/** Settles which inodes are in use, by the bitmap, the names and the inodes themselves. */
export async function checkInodes(survey: Survey): Promise<void> {
  const { format, format: { inodePool, layout }, paths } = survey;
  for (let first = 0; first < inodePool.count; first += INODES_A_STEP) {
    const claimed = await format.store.view((tx) => {
      const length = Math.min(INODES_A_STEP, inodePool.count - first);
      return Array.from({ length }, (_, i) => first + i).filter((number) =>
        paths.has(number) || inodePool.has(tx, number) || layout.inode(format, tx, number).valid
      );
    });
    for (const number of claimed) {
      const named = paths.has(number);
      if (!await survey.visit(number, (inode, report) => checkUse(inode, named, report))) continue;
      survey.inUse.add(number);
      await survey.visit(number, checkSize);
      await survey.visit(number, checkPointers);
    }
  }
}

function looksSound(inode: CourseInode): boolean {
  return inode.valid ??
    (!inode.markFault && !inode.sizeFault && firstBadSlot(inode) === undefined);
}

/** Whether it has blocks that no one has freed, which speaks against its having been removed. */
function keepsItsBlocks(inode: CourseInode): boolean {
  const { tx, format: { blockPool } } = inode;
  return inode.size > 0 && firstBadSlot(inode) === undefined &&
    inode.slots().every((slot) => blockPool.has(tx, inode.blockAt(slot)));
}

/** Says whether an inode is in use, and makes the bitmap and the inode agree. */
function checkUse(inode: CourseInode, named: boolean, report: Report): boolean {
  const { tx, number, format: { inodePool } } = inode;
  const marked = inodePool.has(tx, number);
  if (!named && (marked ? inode.valid === false : !keepsItsBlocks(inode))) {
    const fault = marked
      ? "the inode bitmap marks it in use, but it is not valid: does removing a file clear its bit?"
      : "it is valid, but the inode bitmap marks it free: does removing a file clear valid?";
    report(`it has no name, and ${fault}`, "free it");
    inodePool.force(tx, number, false);
    inode.reset(undefined);
    return false;
  }
  if (!marked) {
    const order = inodePool.bitOrder === "low"
      ? "the low bit of each byte first"
      : "the top bit of each little-endian 32-bit word first";
    report(`it is in use, but the inode bitmap (${order}) marks it free`, "set its bit");
    inodePool.force(tx, number, true);
  }
  if (number === ROOT_INODE && (inode.markFault || inode.type !== "directory")) {
    report(inode.markFault ?? "it is the root, but its type is file", "mark it as a directory");
    inode.mark("directory");
  } else if (inode.markFault) {
    report(inode.markFault, `mark it as a ${inode.type}`);
    inode.mark(inode.type);
  }
  return true;
}

function checkSize(inode: CourseInode, report: Report): void {
  const { sizeFault, size, format: { layout, geometry } } = inode;
  if (sizeFault === undefined) return;
  if (size >= 0 && size <= layout.maxFileBytes) inode.size -= size % layout.entries.bytes;
  else {
    // Without holes, an unused pointer is most likely 0, which reads as the first data block.
    const isUnused = (slot: number): boolean =>
      !inode.isDataBlock(inode.pointer(slot) ?? 0) ||
      (!layout.sparse && slot !== 0 && inode.pointer(slot) === geometry.data.start);
    const slots = inode.slots();
    const end = layout.sparse ? slots.findLastIndex((slot) => !isUnused(slot)) + 1 : undefined;
    inode.size = (end ?? positionOf(inode, slots.find(isUnused))) * BLOCK_BYTES;
  }
  report(sizeFault, `make the size ${inode.size}`);
}

function checkPointers(inode: CourseInode, report: Report): void {
  const { layout, geometry: { data } } = inode.format;
  const outside = (slot: number): string => {
    const base = layout.sparse ? 0 : data.start;
    const range = `${data.start - base} to ${data.start - base + data.count - 1}`;
    const rule = layout.sparse
      ? `a pointer is a block of the disk, from ${range}, or 0xFFFFFFFF if unused`
      : `a pointer counts from the start of the data region, from ${range}`;
    return `${slotName(slot)} is ${inode.pointer(slot)! - base}, but ${rule}`;
  };
  if (!layout.sparse) {
    const slot = firstBadSlot(inode);
    if (slot === undefined) return;
    const size = positionOf(inode, slot) * BLOCK_BYTES;
    report(`its size is ${inode.size}, and ${outside(slot)}`, `cut it to ${size} bytes`);
    inode.size = size;
    return;
  }
  const clear = (slots: number[], fault: (slot: number) => string): void => {
    if (slots.length === 0) return;
    const more = slots.length > 1 ? ` (and ${slots.length - 1} more like it)` : "";
    report(fault(slots[0]) + more, "mark it unused");
    for (const slot of slots) inode.setPointer(slot, undefined);
  };
  const used = (): number[] => inode.slots().filter((slot) => inode.pointer(slot) !== undefined);
  clear(used().filter((slot) => !inode.isDataBlock(inode.pointer(slot)!)), outside);
  if (inode.type === "directory") closeGaps(inode, used(), report);
  clear(
    used().filter((slot) => slot * BLOCK_BYTES >= inode.size),
    (slot) =>
      `pointer ${slot} is in use, but its size is only ${inode.size}: ` +
      "does a write raise the size, and does an empty file go without a block?",
  );
}

/** Moves a directory's blocks together, since a hole would read as entries that name the root. */
function closeGaps(inode: CourseInode, used: number[], report: Report): void {
  const blocks = used.filter((slot) => slot * BLOCK_BYTES < inode.size)
    .map((slot) => inode.pointer(slot));
  const needed = Math.ceil(inode.size / BLOCK_BYTES);
  if (blocks.length === needed) return;
  const fault = `its size is ${inode.size}, but only ${blocks.length} of the ${needed} pointers`;
  report(`${fault} for that are in use, and a directory has no holes`, "drop the missing entries");
  const lastIsThere = inode.pointer(needed - 1) !== undefined;
  for (let slot = 0; slot < needed; slot++) inode.setPointer(slot, blocks[slot]);
  inode.size = lastIsThere
    ? inode.size - (needed - blocks.length) * BLOCK_BYTES
    : blocks.length * BLOCK_BYTES;
}

function firstBadSlot(inode: CourseInode): number | undefined {
  return inode.slots().find((slot) => {
    const block = inode.pointer(slot);
    return block !== undefined && !inode.isDataBlock(block);
  });
}

/** How many blocks of a file come before a slot or, with no slot, how many it has. */
export function positionOf(inode: CourseInode, slot: number | undefined): number {
  return slot === INDIRECT_SLOT ? inode.slots().indexOf(slot) : slot ?? inode.slotCount;
}
