/** Reads a whole file from a server, as it was at one moment. @module */

import { setTimeout as sleep } from "node:timers/promises";
import { SfsError } from "../base/errors.ts";
import type { Stat } from "../formats/types.ts";
import type { Bulk } from "../net/client.ts";
import { BufferPool } from "../net/memory.ts";
import { MAX_WHOLE_FILE_BYTES } from "../volume/contents.ts";
import { explain, Refusal } from "../volume/refusal.ts";
import type { Path } from "../volume/types.ts";
import type { Line } from "./line.ts";
import { readRemote } from "./remote-handle.ts";

/** A shorter file takes one round trip. The server sets this much aside for each request. */
const ROOM_BYTES = 128 * 1024;
const MAX_ATTEMPTS = 8;

const pool = new BufferPool(64 * ROOM_BYTES);

/** The contents of a file. */
export async function readFile(line: Line, path: Path): Promise<Uint8Array> {
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const into = pool.take(ROOM_BYTES);
    const bulk: Bulk = { into };
    const opened = await line.call("readFile", { path, roomBytes: ROOM_BYTES }, bulk);
    const small = into.slice(0, bulk.receivedBytes);
    pool.give(into);
    if (opened === undefined) return small;
    try {
      const bytes = await readUnchanged(line, opened.handle, path);
      if (bytes !== undefined) return bytes;
    } finally {
      await line.call("closeHandle", opened);
    }
  }
  throw explain(new Refusal("EAGAIN", "it keeps changing: open and stream it"), path);
}

/** All of an open file, unless it changes meanwhile. */
async function readUnchanged(
  line: Line,
  handle: number,
  path: Path,
): Promise<Uint8Array | undefined> {
  const before = await line.call("statHandle", { handle });
  if (before.size > MAX_WHOLE_FILE_BYTES) {
    const cause = `its ${before.size} bytes are too many to read at once: open and stream it`;
    throw explain(new SfsError("EFBIG", cause), path);
  }
  await outwaitTick(before);
  const bytes = new Uint8Array(before.size);
  await readRemote(line, handle, 0, bytes);
  const { size, ctime } = await line.call("statHandle", { handle });
  const unchanged = size === before.size && ctime.seconds === before.ctime.seconds &&
    ctime.nanoseconds === before.ctime.nanoseconds;
  return unchanged ? bytes : undefined;
}

/** A second change within the same tick of the volume's clock would leave the time as it is. */
async function outwaitTick({ ctime }: Stat): Promise<void> {
  const isRecent = Math.abs(Date.now() / 1000 - ctime.seconds) < 2;
  if (isRecent) await sleep(ctime.nanoseconds === 0 ? 1000 : 1);
}
