/** A device that shows another in some changed way. @module */

import { SfsError } from "../base/errors.ts";
import type { BlockDevice } from "./device.ts";

/** A device of this size that reads through `read`. It takes no writes, and closes nothing. */
export function deviceView(
  { sectorBytes, readOnly }: BlockDevice,
  sizeBytes: number,
  read: BlockDevice["read"],
): BlockDevice {
  const refuse = (): Promise<void> =>
    Promise.reject(new SfsError("EROFS", "the volume is read-only"));
  const nothing = (): Promise<void> => Promise.resolve();
  const changes = { write: refuse, zero: refuse, flush: nothing };
  const ends = { close: nothing, [Symbol.asyncDispose]: nothing };
  return { sizeBytes, sectorBytes, readOnly, read, ...changes, ...ends };
}
