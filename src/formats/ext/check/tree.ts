/** The tree of names: each directory has one parent, all hang from the root, and links add up. @module */

import { quoteName } from "../../../base/escape.ts";
import { MAX_LINKS, ROOT_INODE } from "../structures.ts";
import { TRAIT } from "./census.ts";
import { readDirectory } from "./directory.ts";
import type { Report } from "./findings.ts";
import { admit } from "./inodes.ts";
import type { Round } from "./round.ts";

export const LOST_AND_FOUND = "lost+found";
const ADOPT = `name it in /${LOST_AND_FOUND}`;

/** A second name for a directory. */
interface Rival {
  readonly directory: number;
  readonly child: number;
  readonly name: string;
}

/** Reads every directory, and plans how to make one tree of them. */
export async function checkTree(round: Round): Promise<void> {
  const { census, findings, plan } = round;
  const rivals: Rival[] = [];
  // A directory that is found on the way joins the map, and is visited in its turn.
  for (const [directory, family] of census.directories) {
    const report = reportOn(round, directory);
    family.dotDot = await readDirectory(round, directory, {
      report,
      seek: (inode) => admit(round, inode),
      stale(entry, fault): void {
        findings.add(fault, "remove it", directory);
        if (!plan.staleEntries.has(directory)) plan.staleEntries.set(directory, []);
        plan.staleEntries.get(directory)!.push(entry);
      },
      keep({ inode, type }, name): void {
        if (directory === ROOT_INODE && name === LOST_AND_FOUND) {
          if (type !== "directory") return report(`its ${name} is a ${type}`, "make a new one");
          census.lostAndFound = inode;
        }
        const child = census.directories.get(inode);
        if (child?.parent) return void rivals.push({ directory, child: inode, name });
        if (child) child.parent = directory;
        else census.count(inode);
        if (child || findings.subjects.has(inode)) census.places.set(inode, { directory, name });
      },
    });
  }
  for (const rival of rivals) settleRival(round, rival);
  census.directories.get(ROOT_INODE)!.parent = ROOT_INODE;
  cutLoops(round);
  if (census.directories.get(census.lostAndFound ?? 0)?.parent !== ROOT_INODE) {
    findings.add(`there is no /${LOST_AND_FOUND}`, "make it");
    census.lostAndFound = undefined;
    plan.makeLostAndFound = true;
  }
  checkParents(round);
  checkLinks(round);
}

/** How to report a fault that a directory has to be written anew for. */
function reportOn({ findings, plan }: Round, directory: number): Report {
  return (fault, repair) => {
    findings.add(fault, repair, directory);
    plan.directories.add(directory);
  };
}

/** Of two directories that name the same one, the one that its ".." names keeps it. */
function settleRival(round: Round, rival: Rival): void {
  const { census } = round;
  const family = census.directories.get(rival.child)!;
  let loser: { directory: number; name: string } = rival;
  if (family.dotDot === rival.directory && family.parent !== rival.directory) {
    loser = census.places.get(rival.child)!;
    family.parent = rival.directory;
    census.places.set(rival.child, rival);
  }
  reportOn(round, loser.directory)(
    `its entry ${quoteName(loser.name)} is a second name for the directory at inode ${rival.child}`,
    "remove it",
  );
}

function cutLoops(round: Round): void {
  const { directories, places } = round.census;
  /** For each directory that has been passed, where that walk towards the root began. */
  const walks = new Map([[ROOT_INODE, 0], [0, 0]]);
  for (const first of directories.keys()) {
    let at = first;
    for (; !walks.has(at); at = directories.get(at)!.parent) walks.set(at, first);
    if (walks.get(at) !== first) continue;
    const family = directories.get(at)!;
    reportOn(round, family.parent)(
      `it names the directory at inode ${at}, which it lies within`,
      "remove that name",
    );
    family.parent = 0;
    places.delete(at);
  }
}

function checkParents(round: Round): void {
  const { census, plan } = round;
  for (const [directory, { parent, dotDot }] of census.directories) {
    const report = reportOn(round, directory);
    if (parent === 0) {
      report("no directory names this directory", ADOPT);
      plan.adoptions.push(directory);
      continue;
    }
    if (directory !== ROOT_INODE) census.count(parent);
    if (dotDot === parent || dotDot === 0 && plan.directories.has(directory)) continue;
    report(`its ".." names inode ${dotDot}, but its parent is inode ${parent}`, "point it there");
  }
}

function checkLinks({ census, findings, geometry, plan }: Round): void {
  for (let group = 0; group < geometry.groupCount; group++) {
    for (const number of census.inGroup(group)) {
      if (census.has(number, TRAIT.nameless)) continue;
      const [links, count, type] = [
        census.linksOf(number),
        census.countOf(number),
        census.typeOf(number),
      ];
      if (type !== "directory" && count === 0) {
        const isKept = links > 0 && !census.has(number, TRAIT.empty);
        findings.add(`no directory names this ${type}`, isKept ? ADOPT : "free it", number);
        (isKept ? plan.adoptions : plan.removals).push(number);
        plan.linkCounts.set(number, Number(isKept));
        continue;
      }
      // A directory that once had too many subdirectories to count may go on not counting them.
      const expected = type !== "directory"
        ? Math.min(count, 0xffff)
        : count + 2 > MAX_LINKS
        ? 1
        : count + 2;
      const isUncounted = type === "directory" && links === 1 && geometry.has("dir_nlink") &&
        census.has(number, TRAIT.indexed);
      if (links === expected || isUncounted && !plan.directories.has(number)) continue;
      if (!isUncounted) {
        findings.add(`it counts ${links} links, but has ${expected}`, "set the count", number);
      }
      plan.linkCounts.set(number, expected);
    }
  }
}
