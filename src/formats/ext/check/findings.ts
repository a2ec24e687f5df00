/** The faults that one round of a check finds. @module */

import { quoteName } from "../../../base/escape.ts";

const MAX_LISTED = 10_000;

/** Tells of a fault, and of what a repair does about it. */
export type Report = (fault: string, repair: string) => void;

interface Finding {
  readonly fault: string;
  readonly repair: string;
  readonly inode?: number;
}

/** Past ten thousand, faults are only counted. */
export class Findings {
  count = 0;
  /** The inodes that a listed fault is about. */
  readonly subjects = new Set<number>();
  readonly #listed: Finding[] = [];

  add(fault: string, repair: string, inode?: number): void {
    if (this.count++ >= MAX_LISTED) return;
    this.#listed.push({ fault, repair, inode });
    if (inode !== undefined) this.subjects.add(inode);
  }

  /** How to report the faults of one inode. */
  about(inode: number): Report {
    return (fault, repair) => this.add(fault, repair, inode);
  }

  /** Each fault in words, given the paths that are known. */
  messages(pathOf: (inode: number) => string | undefined): string[] {
    const messages = this.#listed.map(({ fault, repair, inode }) => {
      const path = inode === undefined ? undefined : pathOf(inode);
      const subject = inode === undefined
        ? ""
        : `inode ${inode}${path ? ` (${quoteName(path)})` : ""}: `;
      return `${subject}${fault}; the repair is to ${repair}`;
    });
    const unlisted = this.count - messages.length;
    return unlisted > 0 ? [...messages, `and ${unlisted} more faults`] : messages;
  }
}
