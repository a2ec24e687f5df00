/** Hashes and verifies passwords with salted scrypt, off the event loop. @module */

import { Buffer } from "node:buffer";
import { checkText } from "../arguments.ts";
import { Locks } from "../locks.ts";
import { Refusal } from "../refusal.ts";

/** The longest password. */
export const MAX_PASSWORD_BYTES = 1024;
const SALT_BYTES = 16;
const KEY_BYTES = 32;
/** N = 2^14, r = 8, p = 1: 16 MiB for each hash. */
const COST = [14, 8, 1];
/** What a stored hash may ask for, so that no file can exhaust the server. */
const MAX_WORK_BYTES = 128 * 1024 * 1024;
const HASH = /^scrypt\$([1-9]\d?)\$([1-9]\d?)\$([1-9]\d?)\$([\w-]{22,86})\$([\w-]{43})$/;

/** One hash runs at a time, which bounds the memory and leaves the other cores to the files. */
const turns = new Locks();

/** Refuses what cannot be a password. */
export function checkPassword(password: string): void {
  checkText("a password", password);
  if (password !== "" && Buffer.byteLength(password) <= MAX_PASSWORD_BYTES) return;
  throw new Refusal("EINVAL", `a password must have 1 to ${MAX_PASSWORD_BYTES} bytes`);
}

/** What to store for a password: "scrypt$log2(N)$r$p$salt$key". */
export async function hashPassword(password: string): Promise<string> {
  const salt = Buffer.from(crypto.getRandomValues(new Uint8Array(SALT_BYTES)));
  const key = await derive(password, salt, COST);
  return ["scrypt", ...COST, salt.toString("base64url"), key.toString("base64url")].join("$");
}

/** Whether the password fits the hash. None fits a hash that is missing or not understood. */
export async function verifyPassword(password: string, hash: string | undefined): Promise<boolean> {
  const [, ...fields] = HASH.exec(hash ?? "") ?? [];
  const cost = fields.slice(0, 3).map(Number);
  const [logN, r, p] = cost;
  if (!(logN < 16 * r && 128 * 2 ** logN * r * p <= MAX_WORK_BYTES)) {
    await hashPassword(password); // The answer takes as long as any other.
    return false;
  }
  const [salt, expected] = fields.slice(3).map((text) => Buffer.from(text, "base64url"));
  const { timingSafeEqual } = await import("node:crypto");
  return timingSafeEqual(await derive(password, salt, cost), expected);
}

async function derive(password: string, salt: Buffer, [logN, r, p]: number[]): Promise<Buffer> {
  const { scrypt } = await import("node:crypto");
  using _turn = await turns.write(0);
  const options = { N: 2 ** logN, r, p, maxmem: 2 * MAX_WORK_BYTES };
  return await new Promise((resolve, reject) =>
    // Keyboards differ in whether they send an accent with its letter or after it.
    scrypt(password.normalize("NFC"), salt, KEY_BYTES, options, (error, key) => {
      if (error) reject(error);
      else resolve(key);
    })
  );
}
