/** Checks of what callers pass in. A peer on the network can send anything at all. @module */

import { encodeName } from "../base/names.ts";
import { type Attributes, type NewFile, type Timestamp, TYPE_BITS } from "../formats/types.ts";
import { Refusal } from "./refusal.ts";

/** Linux's PATH_MAX, less its NUL. */
const MAX_PATH_BYTES = 4095;
/** The next one is -1, which the system calls take for "no change". */
export const MAX_ID = 0xffff_fffe;
const MAX_DEVICE_MAJOR = 0xfff;
const MAX_DEVICE_MINOR = 0xf_ffff;

/** Refuses anything but a whole number from 0 to `max`. */
export function checkCount(what: string, value: unknown, max = Number.MAX_SAFE_INTEGER): void {
  if (typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max) return;
  const given = typeof value === "number" ? value : `a value of type ${typeof value}`;
  throw new Refusal("EINVAL", `${what} must be a whole number from 0 to ${max}, not ${given}`);
}

/** Refuses anything but a byte array. */
export function checkBytes(what: string, value: unknown): void {
  if (!(value instanceof Uint8Array)) throw new Refusal("EINVAL", `${what} must be a Uint8Array`);
}

/** Refuses anything but a string with no NUL in it. */
export function checkText(what: string, value: unknown): void {
  if (typeof value !== "string") throw new Refusal("EINVAL", `${what} must be a string`);
  if (value.includes("\0")) throw new Refusal("EINVAL", `${what} cannot contain a NUL character`);
}

/** Refuses text that cannot be a path, or that takes more bytes than this. */
export function checkPathText(what: string, text: string, maxBytes = MAX_PATH_BYTES): void {
  checkText(what, text);
  if (text.length * 3 <= maxBytes) return; // No UTF-16 unit takes more than three bytes.
  if (text.length > maxBytes || encodeName(text).length > maxBytes) {
    throw new Refusal("ENAMETOOLONG", `${what} is too long: it may have at most ${maxBytes} bytes`);
  }
}

/** Refuses attributes that no file can have. */
export function checkAttributes({ mode, uid, gid, atime, mtime }: Attributes): void {
  if (mode !== undefined) checkCount("a mode", mode, 0o7777);
  if (uid !== undefined) checkCount("a uid", uid, MAX_ID);
  if (gid !== undefined) checkCount("a gid", gid, MAX_ID);
  if (atime !== undefined) checkTime(atime);
  if (mtime !== undefined) checkTime(mtime);
}

/** Refuses a description of a file that cannot be made on a volume with blocks of this size. */
export function checkNewFile(file: NewFile, blockBytes: number): void {
  const { type, target, device } = file;
  if (typeof type !== "string" || !Object.hasOwn(TYPE_BITS, type)) {
    throw new Refusal("EINVAL", `the type must be one of ${Object.keys(TYPE_BITS).join(", ")}`);
  }
  checkAttributes(file);
  if (type === "symlink") {
    checkPathText("a link's target", target!, Math.min(MAX_PATH_BYTES, blockBytes - 1));
    if (target === "") throw new Refusal("ENOENT", "a link's target cannot be empty");
  } else if (isDevice(file)) {
    checkCount("a device's major number", device?.major, MAX_DEVICE_MAJOR);
    checkCount("a device's minor number", device?.minor, MAX_DEVICE_MINOR);
  }
}

/** Whether this is a device node. */
export function isDevice({ type }: Pick<NewFile, "type">): boolean {
  return type === "characterDevice" || type === "blockDevice";
}

function checkTime(time: Timestamp): void {
  if (!Number.isSafeInteger(time?.seconds)) {
    throw new Refusal("EINVAL", "a time must have a whole number of seconds");
  }
  checkCount("a time's nanoseconds", time.nanoseconds, 999_999_999);
}
