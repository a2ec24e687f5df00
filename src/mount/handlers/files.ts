/**
 * The requests on open files. A write reaches the volume before its system call returns, so a full
 * disk is reported to the write that met it, and closing has nothing left to do.
 *
 * @module
 */

import { hasCode, SfsError } from "../../base/errors.ts";
import type { FileHandle } from "../../volume/handle.ts";
import type { OpenOptions } from "../../volume/types.ts";
import { type Context, type Handler, putEntry } from "../context.ts";
import type { Node } from "../nodes.ts";
import * as fuse from "../protocol.ts";
import { FOPEN, O } from "../protocol.ts";
import type { Request } from "../request.ts";
import { dropSetIds } from "./attributes.ts";
import { newAttributes } from "./names.ts";

const SEEK_DATA = 3;

export const OPEN: Handler = async (context, request) => {
  const node = context.nodes.get(request.header.nodeid);
  const { flags } = request.take(fuse.OpenIn);
  const handle = await context.volume.open(node.path(), openOptions(flags));
  // A page that is read while an uncached write is on its way would stay cached, out of date.
  putOpenFile(context, request, node, handle, flags, node.uncachedFiles > 0);
};

export const CREATE: Handler = async (context, request) => {
  const parent = context.nodes.get(request.header.nodeid);
  const wish = request.take(fuse.CreateIn);
  const name = request.takeName();
  const { flags } = wish;
  const options = openOptions(flags);
  options.createNew = options.hold = true;
  options.attributes = await newAttributes(context, request, parent, wish);
  let handle: FileHandle;
  try {
    handle = await context.volume.open(parent.path(name), options);
  } catch (error) {
    if (flags & O.EXCL || !hasCode(error, "EEXIST")) throw error;
    // With this the kernel looks again, and opens what it finds.
    throw new SfsError("ESTALE", "another client has just made the file");
  }
  const node = putEntry(context, request, parent, name, handle.opened);
  // Caching what is only written costs a copy, and a request for the file's capabilities.
  const uncached = (flags & O.ACCMODE) === O.WRONLY &&
    (context.agreed.flags2 & fuse.INIT2.DIRECT_IO_ALLOW_MMAP) !== 0;
  putOpenFile(context, request, node, handle, flags, uncached);
};

export const READ: Handler = async ({ files }, request) => {
  const { fh, offset, size } = request.take(fuse.ReadIn);
  const count = await files.get(fh).handle.read(offset, request.room(size));
  request.length += count;
};

export const WRITE: Handler = async (context, request) => {
  const { fh, offset, size, write_flags, flags } = request.take(fuse.WriteIn);
  const file = context.files.get(fh);
  const { node, handle, uncached } = file;
  const data = request.takeBytes(size);
  if (write_flags & fuse.WRITE_KILL_SUIDGID) await dropSetIds(context, request, node);
  if (flags & O.APPEND || !(file.flags & O.APPEND)) await handle.write(offset, data);
  else await writeInPlace(context, node, (handle) => handle.write(offset, data));
  if (uncached && flags & O.DSYNC) await context.volume.sync(); // Otherwise an FSYNC follows.
  request.put(fuse.WriteOut).size = size;
};

export const RELEASE: Handler = ({ files }, request) => {
  const { node, handle, uncached } = files.remove(request.take(fuse.ReleaseIn).fh);
  if (uncached) node.uncachedFiles--;
  return handle.close();
};

export const LSEEK: Handler = async ({ files }, request) => {
  const { fh, offset, whence } = request.take(fuse.LseekIn);
  const { handle } = files.get(fh);
  const isInside = offset >= 0 && offset < (await handle.stat()).size;
  const found = isInside &&
    (whence === SEEK_DATA
      ? (await handle.nextData(offset))?.offset
      : await nextHole(handle, offset));
  if (typeof found !== "number") throw new SfsError("ENXIO", "the file has no more data");
  request.put(fuse.LseekOut).offset = found;
};

/** The volume cannot set blocks aside unwritten, so the holes in the range are filled with zeros. */
export const FALLOCATE: Handler = async (context, request) => {
  const { fh, offset, length, mode } = request.take(fuse.FallocateIn);
  const { node, handle, flags } = context.files.get(fh);
  const end = offset + length;
  if (mode !== 0) throw new SfsError("ENOTSUP", "only plain allocation is supported");
  if (end > context.info.maxFileBytes) throw new SfsError("EFBIG", "the file would be too large");
  const { freeBlocks, blockBytes } = await context.volume.info();
  if (length - (await handle.stat()).allocatedBytes > freeBlocks * blockBytes) {
    throw new SfsError("ENOSPC", "the volume has too little room");
  }
  if (request.header.uid !== 0) await dropSetIds(context, request, node);
  const fill = (handle: FileHandle): Promise<void> => fillHoles(handle, offset, end);
  await (flags & O.APPEND ? writeInPlace(context, node, fill) : fill(handle));
};

/** The volume appends by itself, so that the appends of two mounts do not overwrite each other. */
function openOptions(flags: number): OpenOptions {
  const write = (flags & O.ACCMODE) !== O.RDONLY;
  return { read: (flags & O.ACCMODE) !== O.WRONLY, write, append: write && !!(flags & O.APPEND) };
}

function putOpenFile(
  { files, volume }: Context,
  request: Request,
  node: Node,
  handle: FileHandle,
  flags: number,
  uncached: boolean,
): void {
  const opened = request.put(fuse.OpenOut);
  opened.fh = files.add({ node, handle, flags, uncached });
  if (uncached) {
    opened.open_flags = FOPEN.DIRECT_IO;
    node.uncachedFiles++;
  } else if (!volume.remote && !node.hasStalePages) opened.open_flags = FOPEN.KEEP_CACHE;
  node.hasStalePages = uncached;
}

/** A file that was opened to append can still be mapped, or stop appending by `fcntl`. */
async function writeInPlace(
  { volume }: Context,
  node: Node,
  write: (handle: FileHandle) => Promise<void>,
): Promise<void> {
  await using handle = await volume.open(node.path(), { write: true });
  await write(handle);
}

/** The end of the file counts as a hole. */
async function nextHole(handle: FileHandle, offset: number): Promise<number> {
  while (true) {
    const data = await handle.nextData(offset);
    if (data?.offset !== offset) return offset;
    offset += data.length;
  }
}

async function fillHoles(handle: FileHandle, offset: number, end: number): Promise<void> {
  const zeros = new Uint8Array(Math.min(end - offset, fuse.MAX_TRANSFER_BYTES));
  while ((offset = await nextHole(handle, offset)) < end) {
    const holeEnd = Math.min(end, (await handle.nextData(offset))?.offset ?? end);
    const piece = zeros.subarray(0, holeEnd - offset);
    await handle.write(offset, piece);
    offset += piece.length;
  }
}
