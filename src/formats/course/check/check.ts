/**
 * Checks a volume of a course layout. Each pass repairs what it finds, so that the next can rely on
 * it and one bug shows as one fault; unless a repair was asked for, that happens in memory.
 *
 * @module
 */

import { SfsError } from "../../../base/errors.ts";
import { Store } from "../../../cache/store.ts";
import type { BlockDevice } from "../../../device/device.ts";
import type { CheckOptions, CheckReport } from "../../format.ts";
import { isDirty, setDirty } from "../dirty.ts";
import { CourseFormat } from "../format.ts";
import {
  BLOCK_BYTES,
  type CourseLayout,
  type Geometry,
  geometryFault,
  ROOT_INODE,
} from "../layout.ts";
import { checkBlocks } from "./blocks.ts";
import { checkInodes, findNames } from "./inodes.ts";
import { checkNames } from "./names.ts";
import { ScratchDevice } from "./scratch.ts";
import { Findings, Survey } from "./survey.ts";

const NO_USAGE = { blocks: 0, freeBlocks: 0, inodes: 0, freeInodes: 0 };

/** Checks, and on request repairs, a volume that no one has mounted. */
export async function checkVolume(
  layout: CourseLayout,
  device: BlockDevice,
  { repair = false, notify }: CheckOptions,
): Promise<CheckReport> {
  if (repair && device.readOnly) throw new SfsError("EROFS", "cannot repair a read-only disk");
  const store = new Store(repair ? device : new ScratchDevice(device), BLOCK_BYTES);
  const findings = new Findings(repair);
  const dirty = await store.view((tx) => isDirty(tx.read(0, "superblock").bytes));
  if (dirty) notify?.("the volume was not closed cleanly");
  const geometry = await checkSuperblock(layout, store, findings);
  if (!geometry) return { type: layout.type, problems: findings.problems, usage: NO_USAGE };

  const format = new CourseFormat(layout, geometry, store);
  const survey = new Survey(format, findings);
  await findNames(survey, ROOT_INODE);
  await checkInodes(survey);
  await checkBlocks(survey);
  // The sfs course makes files by number too, so there only damage or a crash makes them suspect.
  const namelessIsFine = (): boolean => !layout.dots && !dirty && !survey.lostNames;
  await checkNames(survey, namelessIsFine, notify);
  await store.sync();
  if (dirty && !findings.hopeless) await store.writeThrough((tx) => setDirty(tx, false));
  await format.countFree();
  return { type: layout.type, problems: findings.problems, usage: format.usage() };
}

/** The geometry to go on with, if there is one. */
async function checkSuperblock(
  layout: CourseLayout,
  store: Store,
  findings: Findings,
): Promise<Geometry | undefined> {
  const { blockCount } = store.io;
  const { faults, meant, written } = await store.view((tx) => {
    const { view } = tx.read(0, "superblock");
    return { ...layout.reviewSuperblock(view, blockCount), written: layout.readSuperblock(view) };
  });
  const geometry = meant ?? written;
  const fatal = geometryFault(layout, geometry, blockCount);
  const repairs = meant !== undefined && fatal === undefined;
  for (const fault of faults) findings.add(`superblock: ${fault}`, repairs ? "set it" : undefined);
  if (fatal !== undefined) return void findings.add(`superblock: ${fatal}`);
  if (repairs && faults.length > 0) {
    await store.transact((tx) =>
      layout.writeSuperblock(tx.edit(tx.read(0, "superblock")).view, geometry)
    );
  }
  return geometry;
}
