/** Finds a way into an ext volume: by a backup superblock if need be, or past a missing end. @module */

import { hasCode } from "../../base/errors.ts";
import type { BlockDevice } from "../../device/device.ts";
import { Geometry } from "../../formats/ext/geometry.ts";
import { planReplay, replayInMemory } from "../../formats/ext/journal/recovery.ts";
import { readSuperblock } from "../../formats/ext/superblock.ts";
import { faultOf, findSuperblock } from "../../formats/ext/survey/superblock.ts";
import { padded } from "../views.ts";
import { ExtReader } from "./reader.ts";

/** Each descriptor is kept in memory, and a superblock alone could ask for any number of them. */
const MAX_MISSING_GROUPS = 2 ** 17;

/** Opens a volume as it lies or, with `replay`, as recovery would leave it. */
export async function openExtReader(device: BlockDevice, replay: boolean): Promise<ExtReader> {
  const reader = await openAsItLies(device);
  const file = reader.journalFile;
  if (!replay || file === undefined || file.superblock.s_start === 0) return reader;
  const faults: string[] = [];
  const plan = await planReplay(file, (error) => faults.push(faultOf(error)));
  const replayed = await openAsItLies(replayInMemory(file, plan));
  replayed.faults.push(...faults);
  return replayed;
}

async function openAsItLies(device: BlockDevice): Promise<ExtReader> {
  try {
    const { geometry, group, fault } = await findSuperblock(device);
    const remedy = group > 0 ? `the backup in group ${group}` : "a guess at what it was";
    return await ExtReader.open(device, geometry, fault ? [`${fault}; going by ${remedy}`] : []);
  } catch (error) {
    if (!hasCode(error, "EUCLEAN")) throw error;
    // If the first superblock makes sense, what was wrong with it is that the image is too short.
    const geometry = new Geometry(await readSuperblock(device));
    if (geometry.groupCount > MAX_MISSING_GROUPS) throw error;
    const sizeBytes = geometry.blockCount * geometry.blockBytes;
    const fault = `the image is truncated: it has ${device.sizeBytes} of ${sizeBytes} bytes, ` +
      "and the rest is shown as zeros";
    return await ExtReader.open(padded(device, sizeBytes), geometry, [fault]);
  }
}
