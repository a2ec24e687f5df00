/** The server's side of one connection: each call of the file protocol, as a call of a `Volume`. @module */

import { SfsError } from "../base/errors.ts";
import type { Chunk } from "../formats/types.ts";
import type { Handlers, Session } from "../net/protocol.ts";
import type { VolumeHost } from "../volume/host.ts";
import { OpenFiles } from "./open-files.ts";
import type { FileProtocol } from "./protocol.ts";
import { type Spool, SPOOL_BYTES, type Spooled } from "./spool.ts";
import { Uploads } from "./uploads.ts";

/** Connects one client to the volume. */
export function openSession(
  host: VolumeHost,
  spool: Spool,
  instance: string,
): Session<FileProtocol> {
  const volume = host.connect();
  const files = new OpenFiles(volume, spool);
  const uploads = new Uploads();

  const handlers: Handlers<FileProtocol> = {
    stat: ({ path, ...options }) => volume.stat(path, options),
    release: ({ inode, count }) => volume.release(inode, count),
    realPath: ({ path }) => volume.realPath(path),
    access: ({ path, rights }) => volume.access(path, rights),
    list: ({ path, cursor }) => volume.list(path, cursor),
    listStats: ({ path, cursor }) => volume.listStats(path, cursor),
    readLink: ({ path }) => volume.readLink(path),

    make: ({ path, file, hold }) => volume.make(path, file, { hold }),
    link: ({ existing, path, hold }) => volume.link(existing, path, { hold }),
    unlink: ({ path }) => volume.unlink(path),
    rmdir: ({ path }) => volume.rmdir(path),
    rename: ({ from, to, replace }) => volume.rename(from, to, { replace }),
    setAttributes: ({ path, changes, follow }) => volume.setAttributes(path, changes, { follow }),

    readFile: ({ path }, exchange) => files.readFile(path, exchange),
    writeFile: ({ path, options }, { data }) => volume.writeFile(path, data, options),
    splice: ({ path, offset, removeBytes }, { data }) =>
      volume.splice(path, offset, removeBytes, data),
    truncate: ({ path, size }) => volume.truncate(path, size),

    beginWriteFile: ({ upload, path, options }) =>
      uploads.begin(upload, (contents) => volume.writeFile(path, contents, options)),
    beginSplice: ({ upload, path, offset, removeBytes, insertBytes }) =>
      uploads.begin(upload, async (contents) => {
        // A splice locks its file throughout, so it must not wait for the network.
        using insert = roomToInsert(spool, insertBytes);
        await gather(contents, insert.bytes);
        return void await volume.splice(path, offset, removeBytes, insert.bytes);
      }),
    upload: ({ upload, offset }, { data }) => uploads.add(upload, offset, data),
    finishUpload: ({ upload, size }) => uploads.finish(upload, size),
    cancelUpload: ({ upload }) => uploads.cancel(upload),

    async open({ path, options }) {
      const file = await volume.open(path, options);
      return { handle: files.add(file), stat: file.opened };
    },
    statHandle: ({ handle }) => files.readable(handle).stat(),
    async read({ handle, offset }, exchange) {
      const count = await files.readable(handle).read(offset, exchange.reply);
      exchange.reply = exchange.reply.subarray(0, count);
    },
    write: ({ handle, offset }, { data }) => files.get(handle).write(offset, data),
    truncateHandle: ({ handle, size }) => files.get(handle).truncate(size),
    nextData: ({ handle, offset }) => files.get(handle).nextData(offset),
    closeHandle: ({ handle }) => files.close(handle),

    listXattrs: ({ path, follow }) => volume.listXattrs(path, { follow }),
    getXattr: ({ path, name, follow }) => volume.getXattr(path, name, { follow }),
    setXattr: ({ path, name, value, ...options }) => volume.setXattr(path, name, value, options),
    removeXattr: ({ path, name, follow }) => volume.removeXattr(path, name, { follow }),

    whoami: () => volume.whoami(),
    login: ({ name, password }) => volume.login(name, password),
    createAccount: ({ name, password }) => volume.createAccount(name, password),
    removeAccount: ({ name, password }) => volume.removeAccount(name, password),
    setPassword: ({ name, password }) => volume.setPassword(name, password),
    users: () => volume.users(),

    info: () => volume.info(),
    stats: () => volume.stats(),
    startTrace: () => volume.startTrace(),
    stopTrace: () => volume.stopTrace(),
    format: (options) => volume.format(options),
    sync: () => volume.sync(),
    commit: () => volume.commit().then(() => host.options.commit !== "lazy"),
    shutdown: () => volume.shutdown(),
    close: () => volume.close(),
  };

  return {
    welcome: { instance },
    handlers,
    abort: () => void uploads.cancelAll(),
    async close(): Promise<void> {
      await files.dropSnapshots();
      await volume.close();
    },
  };
}

function roomToInsert(spool: Spool, lengthBytes: number): Spooled {
  if (lengthBytes > SPOOL_BYTES) {
    throw new SfsError(
      "EMSGSIZE",
      `a file server inserts at most ${SPOOL_BYTES} bytes at once, not ${lengthBytes}: ` +
        "insert them in parts, or replace the whole file",
    );
  }
  const room = spool.take(lengthBytes);
  if (room !== undefined) return room;
  throw new SfsError("EAGAIN", "the server is too busy to hold this much data: try again");
}

async function gather(contents: AsyncIterable<Chunk>, into: Uint8Array): Promise<void> {
  let end = 0;
  for await (const chunk of contents) {
    const at = end;
    end += typeof chunk === "number" ? chunk : chunk.length;
    if (end > into.length) break;
    if (typeof chunk !== "number") into.set(chunk, at);
  }
  if (end === into.length) return;
  throw new SfsError("EINVAL", `the upload does not have the ${into.length} bytes it announced`);
}
