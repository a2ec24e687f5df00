/**
 * `/passwd` on a mounted volume: what it says, how it is changed, and the guards that keep the
 * ordinary file calls from unlocking the volume or locking everyone out.
 *
 * Two marks tell our file from a stranger of the same name: its first word, and being root's with
 * mode 0600. One mark is enough, so that damage to the other locks the volume instead of opening it.
 *
 * @module
 */

import { equalBytes } from "../../base/bytes.ts";
import { messageOf } from "../../base/errors.ts";
import { encodeName } from "../../base/names.ts";
import { readAt } from "../../formats/file-reader.ts";
import type { Inode, Place } from "../../formats/format.ts";
import type { Stat } from "../../formats/types.ts";
import { Tally } from "../holds.ts";
import { Locks } from "../locks.ts";
import type { Caller, Mount } from "../mount.ts";
import { notPermitted } from "../permissions.ts";
import { Refusal } from "../refusal.ts";
import { FileWrite } from "../write-file.ts";
import { decodeTable, encodeTable, freshTable, MAGIC, ROOT, type Table } from "./table.ts";

const NAME = encodeName("passwd");
const MODE = 0o600;
const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** What is known of a volume's accounts at one moment. */
export interface Roll {
  readonly file: "missing" | "foreign" | "sound" | "damaged";
  readonly table: Table;
  /** What is wrong with a damaged file. */
  readonly fault?: string;
  /** The same for as long as a uid means the same account. */
  readonly era: symbol;
}

/** The roll of a volume that has no account file. */
export function rollWithoutFile(table = freshTable()): Roll {
  return { file: "missing", table, era: Symbol() };
}

/** Whether a connection has to log in. */
export function isLocked({ file, table }: Roll): boolean {
  return file === "damaged" || table.accounts[0].hash !== undefined;
}

/** Refuses to go by a damaged file. */
export function checkSound({ fault }: Roll): void {
  if (fault === undefined) return;
  throw new Refusal(
    "EACCES",
    `/passwd is damaged (${fault}), so no one can log in: open the image itself with ` +
      `"sfs client IMAGE", then restore that file, or remove it and set root's password anew`,
  );
}

/** The accounts of one mounted volume. */
export class AccountFile {
  roll: Roll = rollWithoutFile();
  /** Set when a file call may have changed the file. That call then owes a `load`. */
  stale = false;
  /** Root, as the one caller whom the guards let through. */
  readonly keeper: Caller;
  readonly #turns = new Locks();
  #inode: number | undefined;
  /** What the file says once the keeper's write is through. */
  #next: Roll | undefined;

  constructor(private readonly mount: Mount) {
    this.keeper = { mount, user: ROOT, trusted: true, held: new Tally() };
  }

  /** Reads the file. One that cannot be read counts as damaged. */
  async load(): Promise<void> {
    using _turn = await this.#turns.write(0);
    this.stale = false;
    if (!this.mount.format.info.posix) return;
    const found = await this.#read().catch((error) => ({ fault: messageOf(error) }));
    if (typeof found === "string") this.roll = { ...rollWithoutFile(), file: found };
    else if ("fault" in found) this.roll = { ...rollWithoutFile(), file: "damaged", ...found };
    else this.roll = { file: "sound", table: found, era: this.roll.era };
  }

  /** Replaces the table, durably. Changes take turns, so `change` always sees the latest. */
  async update(change: (table: Table) => Table | Promise<Table>): Promise<void> {
    using _turn = await this.#turns.write(0);
    checkSound(this.roll);
    if (this.roll.file === "foreign") {
      throw new Refusal("EBUSY", "accounts go in /passwd, but that is another file: move it away");
    }
    const table = await change(this.roll.table);
    const bytes = await encodeTable(table);
    if (bytes.length > MAX_FILE_BYTES) throw new Refusal("ENOSPC", "/passwd is full");
    this.#next = { file: "sound", table, era: this.roll.era };
    const options = { mode: MODE, uid: 0, gid: 0 };
    this.#inode = (await new FileWrite(this.keeper, "/passwd", options).run(bytes)).inode;
    await this.mount.format.store.sync();
  }

  /** Hears that a name is coming or going. */
  guardName(caller: Caller, { directory, name }: Place): void {
    if (directory.number !== this.mount.format.info.rootInode || !equalBytes(name, NAME)) return;
    if (caller === this.keeper) return this.#adoptNext(directory);
    if (isLocked(this.roll) && !(caller.trusted && this.roll.file === "damaged")) {
      throw notPermitted("/passwd keeps the volume locked, so it cannot be removed or replaced");
    }
    this.stale = true;
  }

  /** Hears that a file's contents are changing, or that it is getting another name. */
  guardInode(caller: Caller, inode: Inode): void {
    if (caller === this.keeper) return this.#adoptNext(inode);
    this.checkMayChange(caller, inode);
    this.stale ||= inode.number === this.#inode;
  }

  /** Hears that a file's mode, owner or ACL is changing. */
  guardPermissions(caller: Caller, inode: Inode): void {
    if (caller === this.keeper || inode.number !== this.#inode) return;
    if (this.roll.file !== "foreign") {
      throw notPermitted("/passwd holds the accounts, so it stays root's, with mode 0600");
    }
    this.stale = true;
  }

  /** Refuses to let the file be changed by anyone who could not also repair it. */
  checkMayChange({ trusted }: Caller, { number }: Inode): void {
    if (number !== this.#inode || trusted || this.roll.file === "foreign") return;
    throw notPermitted(`/passwd holds the accounts: change it with "cacc", "rmacc" and "passwd"`);
  }

  /** The roll changes in the same transaction as the file, so that no call falls between them. */
  #adoptNext({ tx }: Inode): void {
    const before = this.roll;
    this.roll = this.#next!;
    tx.onUndo(() => this.roll = before);
  }

  async #read(): Promise<Table | "missing" | "foreign" | { fault: string }> {
    const { format, holds, locks } = this.mount;
    const number = this.#inode = await format.store.view((tx) => {
      const number = format.lookup(format.inode(tx, format.info.rootInode), NAME);
      return number && holds.take(format.inode(tx, number));
    });
    if (number === undefined) return "missing";
    try {
      using _lock = await locks.read(number);
      const stat = await format.store.view((tx) => format.inode(tx, number).stat());
      const bytes = await this.#contents(stat);
      const hasMagic = equalBytes(bytes.subarray(0, MAGIC.length), encodeName(MAGIC));
      if (!hasMagic && (stat.uid !== 0 || stat.mode !== MODE)) return "foreign";
      const table = await decodeTable(bytes);
      return typeof table === "string" ? { fault: table } : table;
    } finally {
      await holds.release(number);
    }
  }

  async #contents({ inode, type, size }: Stat): Promise<Uint8Array> {
    const bytes = new Uint8Array(type === "file" ? Math.min(size, MAX_FILE_BYTES) : 0);
    if (bytes.length > 0) await readAt(this.mount.format, inode, 0, bytes);
    return bytes;
  }
}
