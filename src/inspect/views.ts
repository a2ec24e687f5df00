/** Read-only views of a device. Closing one leaves the device open. @module */

import type { Store } from "../cache/store.ts";
import { type BlockDevice, readBytes } from "../device/device.ts";
import { deviceView } from "../device/view.ts";
import { Pace } from "../transfer/pace.ts";

/** A truncated image as if it had its full size, with zeros for what is missing. */
export function padded(below: BlockDevice, sizeBytes: number): BlockDevice {
  return deviceView(below, sizeBytes, async (offsetBytes, into) => {
    into.fill(0).set(await readBytes(below, offsetBytes, into.length));
  });
}

/**
 * A mounted volume as its driver sees it: cached blocks from the cache, which notices nothing, and
 * the others from `below`. It takes whole blocks only.
 */
export function throughCache({ cache, blockBytes }: Store, below: BlockDevice): BlockDevice {
  const pace = new Pace();
  return deviceView(below, below.sizeBytes, async (offsetBytes, into) => {
    await pace.breathe(); // The volume's own users must get their turns during a long sweep.
    const run = { start: offsetBytes / blockBytes, count: into.length / blockBytes };
    if (cache.within(run).length < run.count) await below.read(offsetBytes, into);
    for (const { number, bytes } of cache.within(run)) {
      into.set(bytes, (number - run.start) * blockBytes);
    }
  });
}
