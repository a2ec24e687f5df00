/**
 * Keeps an inode that is in use from being freed. One that loses its last name meanwhile becomes an
 * orphan, which the last user frees or, after a crash, the next mount.
 *
 * A hold is taken inside the transaction that finds the inode: by the time that an `await` of that
 * transaction resumes, another call may have removed the name.
 *
 * @module
 */

import type { Files } from "../formats/files.ts";
import type { Format, Inode } from "../formats/format.ts";

/** How many times each of some numbers has been counted. */
export class Tally extends Map<number, number> {
  /** Adds to a count, or takes from it, and gives the result. A count of zero is forgotten. */
  add(number: number, change: number): number {
    const count = (this.get(number) ?? 0) + change;
    if (count > 0) this.set(number, count);
    else this.delete(number);
    return count;
  }

  /** Counts an inode once, unless its transaction is undone. */
  count({ tx, number }: Inode): void {
    this.add(number, 1);
    tx.onUndo(() => this.add(number, -1));
  }
}

/** The inodes of one mounted volume that are held, open or being worked on. */
export class Holds {
  readonly #users = new Tally();
  readonly #nameless = new Set<number>();

  constructor(private readonly format: Format, private readonly files: Files) {}

  /** Holds an inode, and gives its number. The caller owes a {@linkcode Holds.release}. */
  take(inode: Inode): number {
    this.#users.count(inode);
    return inode.number;
  }

  /** Holds once more an inode that is held. */
  share(number: number): void {
    this.#users.add(number, 1);
  }

  /** Gives holds back. If that leaves an orphan unused, it returns the promise of freeing it. */
  release(number: number, count = 1): Promise<void> | undefined {
    if (this.#users.add(number, -count) > 0 || !this.#nameless.delete(number)) return undefined;
    // If the volume has turned read-only, the next mount frees it.
    return this.format.store.readOnlyReason === undefined ? this.files.reap(number) : undefined;
  }

  /** Whether a held inode has lost its last name. */
  isNameless(number: number): boolean {
    return this.#nameless.has(number);
  }

  /**
   * Hears that an inode has just lost a name, and frees it if it can. If it returns the inode's
   * number, there is too much to free in this transaction, and the caller owes a `files.reap`.
   */
  unlinked(inode: Inode): number | undefined {
    const { tx, number } = inode;
    if (inode.links > 0) return undefined;
    if (!this.#users.has(number)) return this.files.drop(inode) ? undefined : number;
    this.format.orphans?.add(inode);
    this.#nameless.add(number);
    tx.onUndo(() => this.#nameless.delete(number));
    return undefined;
  }
}
