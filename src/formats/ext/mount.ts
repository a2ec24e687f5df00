/**
 * Mounting and unmounting: recovering from a crash, and marking the volume as in use. Nothing is
 * marked until the first change, so a clean volume that is only read stays byte for byte the same.
 *
 * @module
 */

import { hasCode } from "../../base/errors.ts";
import { counted } from "../../base/units.ts";
import { InPlaceLog } from "../../cache/log.ts";
import type { BlockDevice } from "../../device/device.ts";
import { Files } from "../files.ts";
import type { MountOptions } from "../format.ts";
import { type Ext, openExt } from "./context.ts";
import { setFeature } from "./features.ts";
import { ExtFormat } from "./format.ts";
import { JournalFile } from "./journal/file.ts";
import { Journal } from "./journal/journal.ts";
import { planReplay, replayInMemory, replayOnDisk } from "./journal/recovery.ts";
import { emptyOrphanFile } from "./orphans.ts";
import { STATE } from "./structures.ts";
import { editSuperblock, setFreeBlocks } from "./superblock.ts";

/** Mounts a volume, replaying its journal and finishing with its orphans if it has to. */
export async function mountExt(device: BlockDevice, options: MountOptions): Promise<ExtFormat> {
  const ext = await replayJournal(await openExt(device, options), options);
  const { store, geometry } = ext;
  const journalFile = geometry.has("has_journal") ? await JournalFile.open(ext) : undefined;
  if (geometry.superblock.s_state & STATE.errors || journalFile?.superblock.s_errno) {
    store.refuseChanges(`it is marked as damaged; run "sfs fsck DISK --repair"`);
  }
  const format = new ExtFormat(
    ext,
    options.building ? startBuilding(ext) : armMarking(ext, journalFile),
  );
  const interrupted = geometry.has("needs_recovery") || geometry.has("orphan_present") ||
    geometry.superblock.s_last_orphan !== 0;
  try {
    if (interrupted) await finishInterruptedWork(format);
  } catch (error) {
    if (!hasCode(error, "EUCLEAN", "ENOKEY")) {
      await format.unmount().catch(() => {}); // Or its timer would write to the device later.
      throw error;
    }
    // An orphan that cannot be finished is no reason to keep anyone from reading their files.
    store.refuseChanges(`a file was being truncated, but ${error.message}`);
    options.notify?.(`the volume is read-only: ${store.readOnlyReason}`);
  }
  return format;
}

/** Gives the volume as it is after its journal is replayed, on disk if it may be written. */
async function replayJournal(ext: Ext, options: MountOptions): Promise<Ext> {
  if (!ext.geometry.has("has_journal") || !ext.geometry.has("needs_recovery")) return ext;
  const file = await JournalFile.open(ext);
  const replay = await planReplay(file);
  const { readOnlyReason, io: { device } } = ext.store;
  if (replay.transactions > 0) {
    const count = counted(replay.transactions, "transaction");
    options.notify?.(`replayed ${count} from the journal${readOnlyReason ? ", in memory" : ""}`);
  }
  if (readOnlyReason === undefined) {
    await replayOnDisk(file, replay);
    return await openExt(device, options);
  }
  const replayed = await openExt(replayInMemory(file, replay), options);
  replayed.store.refuseChanges(readOnlyReason); // The superblock in the log may give no reason.
  return replayed;
}

async function finishInterruptedWork(format: ExtFormat): Promise<void> {
  const { ext, store, ext: { geometry } } = format;
  const counted = await ext.groups.countFree();
  if (store.readOnlyReason !== undefined) return void (format.counted = counted);
  await store.transact((tx) => {
    const superblock = editSuperblock(tx, geometry);
    setFreeBlocks(superblock, geometry, counted.freeBlocks);
    superblock.s_free_inodes_count = counted.freeInodes;
  });
  await finishOrphans(format);
  if (geometry.has("orphan_present")) {
    await emptyOrphanFile(ext, format.orphans);
    await finishOrphans(format);
  }
  await store.sync();
}

async function finishOrphans(format: ExtFormat): Promise<void> {
  const { ext, store, orphans } = format;
  const files = new Files(format);
  const next = (): Promise<number | undefined> => store.view((tx) => orphans.first(ext, tx));
  // A finished orphan names no next one, so even a chain that loops comes to an end.
  for (let orphan = await next(); orphan !== undefined; orphan = await next()) {
    await files.finishOrphan(orphan);
  }
}

/** Arranges for the first change to mark the volume as in use. Returns how to unmount it. */
function armMarking({ store, geometry }: Ext, file: JournalFile | undefined): () => Promise<void> {
  let marked = false;
  let journal: Journal | undefined;
  const mark = (inUse: boolean): Promise<void> =>
    store.writeThrough((tx) => {
      const superblock = editSuperblock(tx, geometry);
      if (file) setFeature(superblock, "needs_recovery", inUse);
      else superblock.s_state = superblock.s_state & ~STATE.clean | (inUse ? 0 : STATE.clean);
      if (store.metDamage) superblock.s_state |= STATE.errors;
      if (inUse) superblock.s_mnt_count++;
    });

  store.beforeFirstChange = async () => {
    await mark(true); // Before the journal starts: a log is replayed only under this flag.
    marked = true;
    if (file === undefined) return;
    // A log that was left without the flag does not count, and nor may its numbers be used again.
    const { nextSequence } = await planReplay(file, () => {});
    store.log = journal = await Journal.start(file, geometry, nextSequence);
  };

  return async () => {
    store.refuseChanges("it is unmounted");
    await store.idle();
    if (!marked) return;
    marked = false;
    await journal?.stop();
    await mark(false);
  };
}

/** For a volume that is of no use until it is whole: no journal, no marks, and one flush. */
function startBuilding({ store }: Ext): () => Promise<void> {
  store.log = new InPlaceLog(store.io, false);
  return async () => {
    store.refuseChanges("it is unmounted");
    await store.idle();
    await store.io.flush();
  };
}
