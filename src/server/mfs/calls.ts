/** What each MFS call does to a volume. Every one is safe to repeat. @module */

import { hasCode, SfsError } from "../../base/errors.ts";
import { decodeName } from "../../base/names.ts";
import { readAt } from "../../formats/file-reader.ts";
import type { Stat } from "../../formats/types.ts";
import { mountOf, type VolumeHost } from "../../volume/host.ts";
import type { LocalVolume } from "../../volume/local-volume.ts";
import type { Path } from "../../volume/types.ts";
import { CALLS, MAX_DATA_BYTES, type RequestHeader, TYPES } from "./protocol.ts";

/** The file that a call found or made, and the bytes that it read. */
export interface Result {
  readonly stat?: Stat;
  readonly data?: Uint8Array;
}

/** One call, with the inode that it names held. */
interface Call {
  readonly volume: LocalVolume;
  readonly stat: Stat;
  readonly request: RequestHeader;
  readonly data: Uint8Array;
}

const HANDLERS: Record<number, (call: Call) => Promise<Result>> = {
  [CALLS.lookup]: async (call) => ({ stat: await call.volume.stat(childOf(call)) }),

  [CALLS.stat]: async ({ stat }) => ({ stat }),

  async [CALLS.read]({ volume, stat, request: { argument: offset, count } }) {
    if (offset < 0 || offset + Math.sign(count) > stat.size) {
      throw new SfsError("EINVAL", `offset ${offset} is out of range: the size is ${stat.size}`);
    }
    const data = new Uint8Array(count);
    // The file API has no way to a directory's bytes.
    await using file = stat.type === "file" ? await volume.open(itself(stat)) : undefined;
    const length = await (file?.read(offset, data) ??
      readAt(mountOf(volume.host)!.format, stat.inode, offset, data));
    return { stat, data: data.subarray(0, length) };
  },

  async [CALLS.write]({ volume, stat, request, data }) {
    await using file = await volume.open(itself(stat), { write: true });
    await file.write(request.argument, data);
    return {};
  },

  async [CALLS.creat](call) {
    const { volume, request: { argument } } = call;
    const type = TYPES[argument];
    if (type === undefined) {
      throw new SfsError("EINVAL", `the type is 0 (a directory) or 1 (a file), not ${argument}`);
    }
    try {
      return { stat: await volume.make(childOf(call), { type }) };
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
      return { stat: await volume.stat(childOf(call)) };
    }
  },

  async [CALLS.unlink](call) {
    const { volume } = call;
    const path = childOf(call);
    try {
      const { type } = await volume.stat(path);
      await (type === "directory" ? volume.rmdir(path) : volume.unlink(path));
    } catch (error) {
      if (!hasCode(error, "ENOENT", "ENAMETOOLONG")) throw error;
    }
    return {};
  },

  [CALLS.shutdown]: async () => ({}),
};

/** The calls that are answered only once the volume is durable. */
const CHANGES: number[] = [CALLS.write, CALLS.creat, CALLS.unlink, CALLS.shutdown];

/** Refuses a request that is no call at all. */
export function checkRequest({ call, count }: RequestHeader, data: Uint8Array): void {
  if (!Object.hasOwn(HANDLERS, call)) throw new SfsError("EPROTO", `there is no call ${call}`);
  if (count > MAX_DATA_BYTES) {
    throw new SfsError("EINVAL", `a call takes 0 to ${MAX_DATA_BYTES} bytes, not ${count}`);
  }
  const expected = call === CALLS.read ? 0 : count;
  if (data.length === expected) return;
  throw new SfsError("EPROTO", `${expected} bytes should follow the header, but ${data.length} do`);
}

/** Refuses a volume that MFS must not or cannot serve. */
export function checkVolume(host: VolumeHost): void {
  const format = mountOf(host)?.format;
  if (host.locked) throw new SfsError("EACCES", "the volume is locked, and MFS has no login");
  if (format?.info.type === "ufs") return;
  const what = format === undefined ? "the disk is blank" : `this one is ${format.info.type}`;
  throw new SfsError("ENOTSUP", `MFS serves a ufs volume, but ${what}: use "sfs mkfs -t ufs"`);
}

/** Runs a well-formed request. A change is on the disk by the time it resolves. */
export async function runCall(
  volume: LocalVolume,
  request: RequestHeader,
  data: Uint8Array,
): Promise<Result> {
  checkVolume(volume.host);
  const stat = await volume.holdInode(request.inode);
  try {
    return await HANDLERS[request.call]({ volume, stat, request, data });
  } finally {
    await volume.release(stat.inode);
    // Even if it changed nothing: the name that it found may be another call's unfinished work.
    if (CHANGES.includes(request.call)) await volume.sync();
  }
}

function itself({ inode }: Stat): Path {
  return { at: inode, path: "" };
}

function childOf({ stat, data }: Call): Path {
  const name = decodeName(data);
  if (/^[^/\0]+$/.test(name)) return { at: stat.inode, path: name };
  throw new SfsError("EINVAL", "a name cannot be empty, or have a slash or a NUL in it");
}
