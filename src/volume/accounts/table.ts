/**
 * The table of accounts, and the text that `/passwd` stores it as. docs/access.md defines the
 * format. Lines and fields that a later version adds are kept.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { decodeName, encodeName } from "../../base/names.ts";
import { MAX_ID } from "../arguments.ts";
import type { User } from "../types.ts";

/** What every version of the file starts with. */
export const MAGIC = "sfs-passwd ";
const VERSION = 1;
const NO_PASSWORD = "-";

/** One who can log in. */
export interface Account extends User {
  /** Only root can be without one, and the volume is then open. */
  readonly hash?: string;
  readonly unknownFields?: readonly string[];
}

/** Every account of a volume. */
export interface Table {
  /** Root is first. */
  readonly accounts: readonly Account[];
  /** Above every uid that an account has ever had. */
  readonly nextUid: number;
  readonly unknownLines: readonly string[];
}

export const ROOT: User = Object.freeze({ name: "root", uid: 0, gid: 0, home: "/" });

/** The table of a volume that has root and no one else. */
export function freshTable(rootHash?: string): Table {
  return { accounts: [{ ...ROOT, hash: rootHash }], nextUid: 1000, unknownLines: [] };
}

/** What anyone may know about an account. */
export function userOf({ name, uid, gid, home }: User): User {
  return { name, uid, gid, home };
}

/** The bytes of the file. */
export async function encodeTable({ accounts, nextUid, unknownLines }: Table): Promise<Uint8Array> {
  const body = [
    `${MAGIC}${VERSION}`,
    `next-uid ${nextUid}`,
    ...accounts.map(({ name, uid, gid, home, hash = NO_PASSWORD, unknownFields = [] }) =>
      ["account", name, uid, gid, home, hash, ...unknownFields].join(" ")
    ),
    ...unknownLines,
  ].join("\n") + "\n";
  return encodeName(body + await checksumLine(body));
}

/** The table in a file or, in words, why there is none. */
export async function decodeTable(bytes: Uint8Array): Promise<Table | string> {
  const text = decodeName(bytes);
  const version = /^sfs-passwd (\d{1,9})\n/.exec(text)?.[1];
  if (version === undefined) return `its first line is not "${MAGIC}${VERSION}"`;
  if (Number(version) !== VERSION) return `it has version ${version}, which needs a newer sfs`;
  const body = text.slice(0, text.lastIndexOf("\n", text.length - 2) + 1);
  if (text !== body + await checksumLine(body)) return "its checksum is wrong";

  const accounts: Account[] = [];
  const unknownLines: string[] = [];
  let nextUid = NaN;
  for (const line of body.split("\n").slice(1, -1)) {
    const [kind, ...fields] = line.split(" ");
    if (kind === "next-uid") nextUid = idOf(fields[0]);
    else if (kind !== "account") unknownLines.push(line);
    else if (fields.length < 5 || fields.includes("")) return "an account lacks a field";
    else {
      const [name, uid, gid, home, stored, ...unknownFields] = fields;
      const hash = stored === NO_PASSWORD ? undefined : stored;
      accounts.push({ name, uid: idOf(uid), gid: idOf(gid), home, hash, unknownFields });
    }
  }
  if (accounts[0]?.name !== ROOT.name || accounts[0].uid !== 0) return "root does not come first";
  if (!accounts.every(({ uid, gid }) => uid < nextUid && gid >= 0)) return "an id is out of range";
  const isUnique = (key: keyof User): boolean =>
    new Set(accounts.map((account) => account[key])).size === accounts.length;
  if (!isUnique("name") || !isUnique("uid")) return "two accounts share a name or a uid";
  return { accounts, nextUid, unknownLines };
}

function idOf(field = ""): number {
  return /^\d{1,10}$/.test(field) && Number(field) <= MAX_ID ? Number(field) : NaN;
}

async function checksumLine(body: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new Uint8Array(encodeName(body)));
  return `sha256 ${Buffer.from(digest).toString("hex")}\n`;
}
