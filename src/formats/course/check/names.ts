/**
 * The last pass of a check: every entry is well formed, and every inode has exactly one name.
 *
 * @module
 */

import { equalBytes } from "../../../base/bytes.ts";
import { hasCode } from "../../../base/errors.ts";
import { quoteName } from "../../../base/escape.ts";
import { decodeName, encodeName } from "../../../base/names.ts";
import { freeFrom } from "../../contents.ts";
import { Directory, DOT, DOT_DOT, isDots } from "../directory.ts";
import { entryFor } from "../format.ts";
import type { CourseInode } from "../inode.ts";
import { type Entry, ROOT_INODE } from "../layout.ts";
import { readableEntries } from "./inodes.ts";
import type { Report, Survey } from "./survey.ts";

/** Walks the tree, and then finds a place for what it did not reach. */
export async function checkNames(
  survey: Survey,
  namelessIsFine: () => boolean,
  notify?: (message: string) => void,
): Promise<void> {
  const named = new Set([ROOT_INODE]);
  await checkTree(survey, named, ROOT_INODE, ROOT_INODE);
  const nameless = [...survey.inUse].filter((number) => !named.has(number));
  if (namelessIsFine()) {
    if (nameless.length === 0) return;
    const some = nameless.slice(0, 20).join(", ") + (nameless.length > 20 ? ", ..." : "");
    return notify?.(
      `inodes in use with no name: ${some}. That is right if create_file made them; ` +
        "if not, does removing a name free its inode?",
    );
  }
  // The top of a lost tree goes first, so that what it holds keeps its own name.
  const below = new Set<number>();
  for (const number of nameless) {
    const entries = await survey.visit(
      number,
      (inode) => inode.type === "directory" ? readableEntries(inode) : [],
    );
    for (const { inode } of entries) below.add(inode);
  }
  for (const number of nameless.sort((a, b) => Number(below.has(a)) - Number(below.has(b)))) {
    if (!named.has(number)) await adopt(survey, named, number);
  }
}

async function checkTree(
  survey: Survey,
  named: Set<number>,
  top: number,
  topParent: number,
): Promise<void> {
  const queue = [{ number: top, parent: topParent }];
  for (const { number, parent } of queue) {
    const children = await survey.visit(
      number,
      (inode, report) => checkEntries(survey, named, new Directory(inode), report),
    );
    if (survey.format.layout.dots) await checkDots(survey, number, parent);
    for (const { name, inode, isDirectory } of children) {
      named.add(inode);
      survey.setPath(inode, number, name);
      if (isDirectory) queue.push({ number: inode, parent: number });
    }
  }
}

/** Removes the entries that cannot stay, and gives those that do. */
function checkEntries(
  survey: Survey,
  named: Set<number>,
  directory: Directory,
  report: Report,
): Entry[] {
  const { tx, format, format: { layout: { dots, entries: codec } }, size } = directory.inode;
  const kept = new Map<number, Entry>();
  const names = new Set<string>();
  const faultOf = (slot: number, { name, inode }: Entry): string | undefined => {
    if (names.has(decodeName(name))) {
      return "an earlier entry has that name: does creating look the name up first?";
    }
    if (isDots(name)) return dots ? undefined : "this layout has no dot entries";
    const fault = directory.fault(slot);
    if (fault !== undefined) return fault;
    if (!survey.inUse.has(inode)) {
      return `it names inode ${inode}, which is free: does removing a file free its entry?`;
    }
    if (!named.has(inode) && !kept.has(inode)) return undefined;
    return `it is a second name of ${survey.describe(inode)}: was that inode handed out twice?`;
  };
  const last = directory.slotCount - 1;
  if (dots && last >= 0 && directory.get(last) === undefined) {
    const rule = "a directory's size ends at its last live entry";
    report(`its size is ${size}, but entry ${size / codec.bytes - 1} is free: ${rule}`, "lower it");
  }
  for (let slot = 0; slot <= last; slot++) {
    const entry = directory.get(slot);
    if (entry === undefined) continue;
    const fault = faultOf(slot, entry);
    if (fault !== undefined) {
      report(`entry ${slot}, ${quoteName(entry.name)}: ${fault}`, "remove the entry");
      directory.set(slot, undefined);
      continue;
    }
    names.add(decodeName(entry.name));
    if (isDots(entry.name)) continue;
    const isDirectory = entry.isDirectory ?? format.anyInode(tx, entry.inode).type === "directory";
    kept.set(entry.inode, { name: entry.name.slice(), inode: entry.inode, isDirectory });
  }
  if (dots) directory.trim();
  return [...kept.values()];
}

async function checkDots(survey: Survey, number: number, parent: number): Promise<void> {
  for (const [name, inode] of [[DOT, number], [DOT_DOT, parent]] as const) {
    const missing = `it is a directory with no ${quoteName(name)} entry`;
    await unlessFull(survey, number, missing, (self, report) => {
      const directory = new Directory(self);
      const slot = directory.find(name);
      if (slot === undefined) {
        directory.add({ name, inode });
        return report(missing, "add one");
      }
      const actual = directory.get(slot)!.inode;
      if (actual === inode) return;
      const should = equalBytes(name, DOT) ? "itself" : `its parent, ${survey.describe(parent)}`;
      report(`its ${quoteName(name)} names inode ${actual} and not ${should}`, "correct it");
      directory.set(slot, { name, inode });
    });
  }
}

/** Frees a nameless inode if it is empty, and otherwise names it in the root. */
async function adopt(survey: Survey, named: Set<number>, number: number): Promise<void> {
  const { format } = survey;
  const fault = "it is in use, but no directory names it: does removing a name free its inode, " +
    "and does a directory's size grow with its entries?";
  const isDirectory = await unlessFull(survey, number, fault, (inode, report) => {
    if (inode.type === "directory" ? new Directory(inode).isEmpty() : inode.size === 0) {
      freeFrom(format, inode, 0);
      format.free(inode);
      report(fault, "free it, as it is empty");
      return undefined;
    }
    const root = new Directory(format.anyInode(inode.tx, ROOT_INODE));
    let name = `#${number}`;
    for (let n = 2; root.find(encodeName(name)) !== undefined; n++) name = `#${number}.${n}`;
    root.add(entryFor(encodeName(name), inode));
    report(fault, `name it "/${name}"`);
    return inode.type === "directory";
  });
  named.add(number);
  if (isDirectory) await checkTree(survey, named, number, ROOT_INODE);
}

/** Makes a repair that needs room. If there is none, the fault stays. */
async function unlessFull<T>(
  survey: Survey,
  number: number,
  fault: string,
  work: (inode: CourseInode, report: Report) => T,
): Promise<T | undefined> {
  try {
    return await survey.visit(number, work);
  } catch (error) {
    if (!hasCode(error, "ENOSPC")) throw error;
    survey.findings.add(`${survey.describe(number)}: ${fault} There is no room to repair that.`);
    return undefined;
  }
}
