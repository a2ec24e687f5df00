/** The disk of `sfs inspect` and `sfs fsck`, which no file server can stand in for. @module */

import { hasCode, SfsError } from "../src/base/errors.ts";
import type { BlockDevice } from "../src/device/device.ts";
import { openDisk } from "../src/disk/open.ts";
import { dialFlags, dialOptions, tokenFlags, tokenOf, volumeFlags } from "./shared-flags.ts";
import type { FlagValues } from "./subcommand.ts";

/** The flags that say how to reach it. */
export const examinedFlags = { partition: volumeFlags.partition, ...tokenFlags, ...dialFlags };

/** Opens it. The usual advice for a disk in use, to go through its server, would lead nowhere. */
export async function openExamined(
  spec: string,
  values: FlagValues<typeof examinedFlags>,
  { readOnly, orElse }: { readOnly: boolean; orElse?: string },
): Promise<BlockDevice> {
  const { partition } = values;
  try {
    return await openDisk(spec, {
      readOnly,
      partition,
      token: tokenOf(values),
      ...dialOptions(values),
    });
  } catch (cause) {
    if (!hasCode(cause, "EBUSY")) throw cause;
    const message = `${spec} is in use: stop the server or program that has it open` +
      (orElse === undefined ? "" : `, or ${orElse}`);
    throw new SfsError("EBUSY", message, { cause });
  }
}
