/** What the passes of a check share: the volume, the paths of its inodes, and the faults. @module */

import { quoteName } from "../../../base/escape.ts";
import { decodeName } from "../../../base/names.ts";
import type { Problem } from "../../format.ts";
import type { CourseFormat } from "../format.ts";
import type { CourseInode } from "../inode.ts";
import { ROOT_INODE } from "../layout.ts";

const MAX_PROBLEMS = 1000;
const MAX_PATH_CHARACTERS = 200;

/** The faults found so far. Past a thousand they are only counted. */
export class Findings {
  readonly #listed: Problem[] = [];
  #unlisted = 0;
  /** Whether some fault has no repair. */
  hopeless = false;

  constructor(private readonly repairing: boolean) {}

  get problems(): Problem[] {
    if (this.#unlisted === 0) return this.#listed;
    const repaired = this.repairing && !this.hopeless;
    return [...this.#listed, { message: `and ${this.#unlisted} more faults`, repaired }];
  }

  /** Records a fault, with the repair that it gets if there is one. */
  add(fault: string, repair?: string): void {
    this.hopeless ||= repair === undefined;
    const message = repair === undefined ? fault : `${fault} (repair: ${repair})`;
    const repaired = this.repairing && repair !== undefined;
    if (this.#listed.length < MAX_PROBLEMS) this.#listed.push({ message, repaired });
    else this.#unlisted++;
  }
}

/** Tells of a fault, and of its repair if there is one. */
export type Report = (fault: string, repair?: string) => void;

/** One check in progress. */
export class Survey {
  /** The inodes that are in use, in order. */
  readonly inUse = new Set<number>();
  /** The first path that led to each inode. */
  readonly paths = new Map([[ROOT_INODE, ""]]);
  /** Whether a directory had a fault, which may have cost some inodes their names. */
  lostNames = false;

  constructor(readonly format: CourseFormat, readonly findings: Findings) {}

  /** An inode by number and, if it has one, by path. */
  describe(number: number): string {
    const path = this.paths.get(number);
    return path === undefined ? `inode ${number}` : `inode ${number} (${quoteName(path || "/")})`;
  }

  /** Remembers the path of an inode, given its name in a directory. */
  setPath(number: number, directory: number, name: Uint8Array): void {
    const path = `${this.paths.get(directory) ?? `<${directory}>`}/${decodeName(name)}`;
    const tail = path.slice(-MAX_PATH_CHARACTERS);
    this.paths.set(number, tail === path ? path : `...${tail}`);
  }

  /** Runs one transaction on an inode. Its reports count only if it is not undone. */
  async visit<T>(number: number, work: (inode: CourseInode, report: Report) => T): Promise<T> {
    let reports: Parameters<Report>[] = [];
    const result = await this.format.store.transact((tx) => {
      reports = [];
      return work(this.format.anyInode(tx, number), (...report) => reports.push(report));
    });
    this.lostNames ||= reports.length > 0 && this.format.parents.has(number);
    for (const [fault, repair] of reports) {
      this.findings.add(`${this.describe(number)}: ${fault}`, repair);
    }
    return result;
  }
}
