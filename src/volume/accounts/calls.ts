/**
 * Logging in, and making, changing and removing accounts. Hashing is slow, so it comes first and
 * holds nothing up; whether the call is allowed is then asked again, in the account file's turn.
 *
 * @module
 */

import type { Transaction } from "../../cache/transaction.ts";
import type { Inode } from "../../formats/format.ts";
import type { Page } from "../../formats/types.ts";
import { checkText } from "../arguments.ts";
import type { Connection } from "../connection.ts";
import { type Caller, type Mount, requirePosix, requireWritable } from "../mount.ts";
import { listStats, make, rmdir } from "../namespace.ts";
import { walk } from "../paths.ts";
import { checkRoot, notPermitted } from "../permissions.ts";
import { Refusal } from "../refusal.ts";
import type { StatEntry, User } from "../types.ts";
import { checkSound, isLocked } from "./account-file.ts";
import { checkPassword, hashPassword, MAX_PASSWORD_BYTES } from "./passwords.ts";
import { type Account, ROOT, type Table, userOf } from "./table.ts";

const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]{0,31}$/u;
/** Owners from here on are the system's, such as "nobody". */
const FIRST_SYSTEM_UID = 60_000;

export async function login(connection: Connection, name: string, password: string): Promise<User> {
  const { drive, session } = connection;
  if (name === ROOT.name && !isLocked(drive.roll)) session.logOut(); // No password, so no proof.
  else session.logIn(await prove(connection, name, password), drive.roll);
  return userOf(session.require(drive.roll));
}

export async function createAccount(
  connection: Connection,
  name: string,
  password: string,
): Promise<User> {
  const { drive, session } = connection;
  const check = (): void => {
    checkSound(drive.roll);
    // This comes first, so that "cacc" can tell whether to log in.
    if (find(drive.roll.table, name)) throw new Refusal("EEXIST", `the account "${name}" exists`);
    if (!isLocked(drive.roll) || drive.options.openSignup) return;
    checkRoot(session.require(drive.roll), "create an account on a locked volume");
  };
  checkText("a name", name);
  check();
  if (!NAME.test(name)) {
    throw new Refusal("EINVAL", `an account's name has 1 to 32 letters, digits, "_", "." or "-"`);
  }
  const hash = await hashNew(connection, password);
  return await connection.use(undefined, async () => {
    const mount = mountWithAccounts(connection);
    const { keeper } = mount.accounts;
    const { store } = mount.format;
    const mayInherit = !isLocked(drive.roll) || session.user(drive.roll)?.uid === 0;
    let user: User | undefined;
    let madeHome = false;
    try {
      await mount.accounts.update(async (table) => {
        check();
        const uid = Math.max(table.nextUid, await uidAfterHomes(keeper));
        const account = user = { name, uid, gid: uid, home: `/home/${name}` };
        madeHome = await store.transact((tx) => makeHome(keeper, tx, account, mayInherit));
        return { ...table, accounts: [...table.accounts, { ...user, hash }], nextUid: uid + 1 };
      });
    } catch (error) {
      if (madeHome) await store.transact((tx) => rmdir(keeper, tx, user!.home)).catch(() => {});
      throw error;
    }
    return user!;
  });
}

export async function removeAccount(
  connection: Connection,
  name: string,
  password: string,
): Promise<void> {
  const { drive, session } = connection;
  const remover = session.require(drive.roll);
  mountWithAccounts(connection);
  if (name === ROOT.name) throw notPermitted("root cannot be removed");
  checkText("a name", name);
  existing(drive.roll.table, name);
  const { uid } = await prove(connection, name, password);
  await connection.use(undefined, () =>
    mountWithAccounts(connection).accounts.update((table) => {
      if (existing(table, name).uid !== uid) throw wrongPassword();
      return { ...table, accounts: table.accounts.filter((account) => account.uid !== uid) };
    }));
  if (remover.uid === uid) session.logOut();
}

export async function setPassword(
  connection: Connection,
  name: string,
  password: string,
): Promise<void> {
  const { drive, session } = connection;
  const check = (): void => {
    const user = session.require(drive.roll);
    if (user.name !== name) checkRoot(user, "set another's password");
    existing(drive.roll.table, name);
  };
  checkText("a name", name);
  check();
  const hash = await hashNew(connection, password);
  await connection.use(undefined, async () => {
    await mountWithAccounts(connection).accounts.update((table) => {
      check();
      const accounts = table.accounts.map((old) => old.name === name ? { ...old, hash } : old);
      return { ...table, accounts };
    });
    // Whoever locks the volume stays in. Others who were root only because it was open do not.
    if (name === ROOT.name) session.logIn(ROOT, drive.roll);
  });
}

/** The account, if this is its password. */
async function prove(connection: Connection, name: string, password: string): Promise<Account> {
  const { drive, closing } = connection;
  checkText("a name", name);
  checkText("a password", password);
  checkSound(drive.roll);
  // Anyone may guess, so what cannot be right must not wait in line and hold memory.
  if (Math.max(name.length, password.length) > MAX_PASSWORD_BYTES) throw wrongPassword();
  const account = find(drive.roll.table, name);
  const admitted = await drive.doorkeeper.admits(account, password, closing);
  // The password may have been changed while this guess waited in line.
  if (!admitted || find(drive.roll.table, name)?.hash !== account!.hash) throw wrongPassword();
  return account!;
}

function hashNew(connection: Connection, password: string): Promise<string> {
  checkPassword(password);
  requireWritable(mountWithAccounts(connection));
  return hashPassword(password);
}

/** Makes a home, or hands over the directory that is there, and says whether it is new. */
function makeHome(keeper: Caller, tx: Transaction, user: User, mayInherit: boolean): boolean {
  const { uid, gid, home } = user;
  if (directoryAt(keeper, tx, "/home") === undefined) {
    make(keeper, tx, "/home", { type: "directory", mode: 0o755 });
  }
  const old = directoryAt(keeper, tx, home);
  if (old === undefined) make(keeper, tx, home, { type: "directory", uid, gid });
  else if (mayInherit) old.update({ uid, gid, ctime: keeper.mount.now() });
  else throw notPermitted(`${home} is someone else's: choose another name, or ask root`);
  return old === undefined;
}

/** Root acts here for someone else, so it follows no link that another may have laid. */
function directoryAt(keeper: Caller, tx: Transaction, path: string): Inode | undefined {
  const { inode } = walk(keeper, tx, path, "never");
  if (inode === undefined || inode.type === "directory") return inode;
  throw new Refusal("ENOTDIR", `${path} is in the way of the home directory: move it away`);
}

/** An image can have homes from before its `/passwd`. Their owners' uids count as used. */
async function uidAfterHomes(keeper: Caller): Promise<number> {
  let next = 0;
  for (let cursor: number | undefined = 0; cursor !== undefined;) {
    const page: Page<StatEntry> = await keeper.mount.format.store.view((tx) =>
      directoryAt(keeper, tx, "/home") ? listStats(keeper, tx, "/home", cursor!) : { entries: [] }
    );
    for (const { stat: { uid } } of page.entries) {
      if (uid < FIRST_SYSTEM_UID) next = Math.max(next, uid + 1);
    }
    cursor = page.next;
  }
  return next;
}

function mountWithAccounts({ drive }: Connection): Mount {
  const mount = drive.requireMount();
  requirePosix(mount, "accounts");
  return mount;
}

function find({ accounts }: Table, name: string): Account | undefined {
  return accounts.find((account) => account.name === name);
}

function existing(table: Table, name: string): Account {
  const account = find(table, name);
  if (account) return account;
  throw new Refusal("ENOENT", `there is no account "${name.slice(0, 40)}"`);
}

function wrongPassword(): Refusal {
  return new Refusal("EACCES", "wrong name or password");
}
