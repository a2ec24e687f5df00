/** Between user and group numbers and their names. Each account has a group of its own. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import type { Volume } from "../volume/volume.ts";
import { wholeNumber } from "./parameters.ts";
import { asWord, quote } from "./words.ts";

/** One less than the number that means "no one". */
const MAX_ID = 2 ** 32 - 2;

/** The names of those ids that have one. */
export type OwnerNames = Readonly<Record<number, string>>;

/** The names of the owners and groups of these files. */
export async function ownerNames(
  volume: Volume,
  files: readonly { uid: number; gid: number }[],
): Promise<OwnerNames> {
  const ids = new Set(files.flatMap(({ uid, gid }) => [uid, gid]));
  // Reading the accounts costs disk requests, and root's name is known.
  if (ids.size <= Number(ids.has(0))) return { 0: "root" };
  const users = await volume.users().catch((error) => {
    if (hasCode(error, "ECONNRESET", "ECONNREFUSED", "ETIMEDOUT")) throw error;
    return []; // Numbers will do when the accounts are damaged.
  });
  const known = users.filter(({ uid }) => ids.has(uid));
  return { 0: "root", ...Object.fromEntries(known.map(({ uid, name }) => [uid, name])) };
}

/** An id's name, or else its number. */
export function ownerText(names: OwnerNames, id: number): string {
  return asWord(names[id] ?? String(id));
}

/** The id that a number or an account's name stands for. */
export async function idOf(volume: Volume, who: string, which: "uid" | "gid"): Promise<number> {
  const id = wholeNumber(who, MAX_ID) ??
    (await volume.users()).find(({ name }) => name === who)?.[which];
  if (id !== undefined) return id;
  throw new SfsError(
    "EINVAL",
    `there is no account ${quote(who)}: give an account's name, or a number up to ${MAX_ID}`,
  );
}
