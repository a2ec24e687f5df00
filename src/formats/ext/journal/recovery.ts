/**
 * Replays a journal after a crash: onto the disk, or only in memory. Replaying twice does no harm, so
 * a crash during recovery needs no care of its own.
 *
 * @module
 */

import { corrupt, hasCode, SfsError } from "../../../base/errors.ts";
import { viewOf } from "../../../base/layout.ts";
import type { BlockImage } from "../../../cache/block.ts";
import type { BlockDevice } from "../../../device/device.ts";
import { deviceView } from "../../../device/view.ts";
import type { JournalFile } from "./file.ts";
import { Records } from "./records.ts";
import { type LoggedBlock, scanLog } from "./scan.ts";
import { JOURNAL_FEATURE, JOURNAL_MAGIC } from "./structures.ts";

const REPLAY_BATCH_BLOCKS = 256;

/** What a journal's log amounts to. */
export interface Replay {
  readonly transactions: number;
  /** The last image of each block that no later transaction revoked, by its home. */
  readonly blocks: Map<number, LoggedBlock>;
  /** A transaction number that nothing in the log has, not even an unfinished transaction. */
  readonly nextSequence: number;
}

function raise(error: SfsError): never {
  throw error;
}

/** Works out what to replay, and verifies it. What `onDamage` lets pass is left out. */
export async function planReplay(
  file: JournalFile,
  onDamage: (error: SfsError) => void = raise,
): Promise<Replay> {
  const { s_start: start, s_sequence: first, s_feature_incompat: features } = file.superblock;
  const unchecked = features & JOURNAL_FEATURE.asyncCommit &&
    file.superblock.s_feature_compat !== 0;
  if (start !== 0 && (features & JOURNAL_FEATURE.fastCommit || unchecked)) {
    throw new SfsError(
      "ENOTSUP",
      `the journal needs replaying and uses ${
        unchecked ? "journal_async_commit" : "fast_commit"
      }, ` +
        "which sfs cannot replay: run e2fsck on the volume first",
    );
  }
  const blocks = new Map<number, LoggedBlock>();
  let transactions = 0;
  for await (const transaction of scanLog(file, onDamage)) {
    for (const block of transaction.blocks) blocks.set(block.home, block);
    for (const home of transaction.revoked) blocks.delete(home);
    transactions++;
  }
  const readImage = imageReader(file);
  for (const block of blocks.values()) {
    await readImage(block).catch((error) => {
      if (!hasCode(error, "EUCLEAN")) throw error;
      onDamage(error);
      blocks.delete(block.home);
    });
  }
  return { transactions, blocks, nextSequence: (first + transactions + 1) >>> 0 };
}

/** Writes the logged blocks home, and then marks the log empty. */
export async function replayOnDisk(file: JournalFile, replay: Replay): Promise<void> {
  const { io } = file;
  const readImage = imageReader(file);
  const logged = [...replay.blocks.values()].sort((a, b) => a.home - b.home);
  for (let i = 0; i < logged.length; i += REPLAY_BATCH_BLOCKS) {
    const images = logged.slice(i, i + REPLAY_BATCH_BLOCKS).map(
      async (block): Promise<BlockImage> => {
        const bytes = await readImage(block);
        return { number: block.home, bytes, kind: "journal log", owner: 0 };
      },
    );
    await io.writeSorted(await Promise.all(images));
  }
  await io.flush(); // The log must not be given up before its blocks are safely home.
  await file.setStart(0, replay.nextSequence);
  await io.flush();
}

/** The device as it would be after the replay. It takes no writes, and closes nothing. */
export function replayInMemory(file: JournalFile, { blocks }: Replay): BlockDevice {
  const { device, blockBytes } = file.io;
  const readImage = imageReader(file);
  return deviceView(device, device.sizeBytes, async (offsetBytes, into) => {
    await device.read(offsetBytes, into);
    const end = offsetBytes + into.length;
    for (let at = offsetBytes - offsetBytes % blockBytes; at < end; at += blockBytes) {
      const logged = blocks.get(at / blockBytes);
      if (logged === undefined) continue;
      const image = await readImage(logged);
      const from = Math.max(at, offsetBytes);
      into.set(image.subarray(from - at, end - at), from - offsetBytes);
    }
  });
}

/** Reads blocks as they should be at home. Each read is verified, since each may flip a bit. */
function imageReader(file: JournalFile): (block: LoggedBlock) => Promise<Uint8Array> {
  const records = new Records(file.superblock);
  return async ({ home, position, sequence, checksum, escaped }) => {
    const bytes = await file.read(position);
    const sound = (records.tagChecksum(sequence, viewOf(bytes)) ?? checksum) === checksum;
    if (!sound || home >= file.io.blockCount) {
      const fault = sound ? "lies outside the disk" : "has a wrong checksum";
      throw corrupt("journal", file.blockAt(position), `the image of block ${home} ${fault}`);
    }
    if (escaped) viewOf(bytes).setUint32(0, JOURNAL_MAGIC);
    return bytes;
  };
}
