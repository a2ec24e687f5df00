/** The commands that read and change the bytes of one file. @module */

import { SfsError } from "../base/errors.ts";
import type { Volume } from "../volume/volume.ts";
import { ByteStream, command } from "./command.ts";
import { count, DATA, path, size } from "./parameters.ts";

/** A file up to this size is read in one call, and so as it was at one moment. */
const WHOLE_FILE_BYTES = 1024 * 1024;
const READ = 4;
const FILE = path("FILE");
const DATA_HELP = "DATA is the rest of the line, exactly as typed, and LEN counts its bytes.";

/** A file's bytes. The chunks add up to exactly `size`, or else fail. */
export class FileBytes extends ByteStream {
  constructor(readonly size: number, chunks: ByteStream["chunks"]) {
    super(chunks);
  }
}

export const cat = command({
  name: "cat",
  knownAs: ["type", "less", "more", "read"],
  summary: "show a file's bytes",
  takes: { path: FILE },
  async run(session, args): Promise<FileBytes> {
    const { volume } = session;
    const path = session.resolve(args.path);
    const { size, type } = await volume.stat(path);
    if (type !== "file" || size <= WHOLE_FILE_BYTES) {
      const bytes = await volume.readFile(path);
      return new FileBytes(bytes.length, [bytes]);
    }
    // The file is opened by the first chunk, so that a result which is dropped leaks nothing.
    await volume.access(path, READ);
    return new FileBytes(size, streamFile(volume, path, size));
  },
});

async function* streamFile(volume: Volume, path: string, size: number): AsyncGenerator<Uint8Array> {
  await using file = await volume.open(path);
  let remaining = size;
  for await (const chunk of file.readable()) {
    yield chunk.subarray(0, remaining);
    remaining -= chunk.length;
    if (remaining <= 0) return;
  }
  throw new SfsError("ESTALE", `${path} was shortened while it was being read: try again`);
}

export const w = command({
  name: "w",
  knownAs: ["write", "echo"],
  summary: "replace a file's contents",
  details: [DATA_HELP, `The file must exist: "mk notes", then "w notes 5 hello".`],
  takes: { path: FILE, data: DATA },
  changes: true,
  async run(session, { path, data }): Promise<void> {
    await session.volume.writeFile(session.resolve(path), data, { create: false });
  },
});

export const i = command({
  name: "i",
  knownAs: ["insert"],
  summary: "insert bytes at a position",
  details: [DATA_HELP, "POS counts from 0. Past the end of the file, it appends."],
  takes: { path: FILE, position: count("POS"), data: DATA },
  changes: true,
  run: (session, { path, position, data }): Promise<void> =>
    session.volume.splice(session.resolve(path), position, 0, data),
});

export const d = command({
  name: "d",
  summary: "delete bytes at a position",
  details: ["POS counts from 0. Deleting stops at the end of the file."],
  takes: { path: FILE, position: count("POS"), length: count("LEN") },
  changes: true,
  run: (session, { path, position, length }): Promise<void> =>
    session.volume.splice(session.resolve(path), position, length),
});

export const append = command({
  name: "append",
  summary: "add bytes to the end of a file",
  details: [DATA_HELP],
  takes: { path: FILE, data: DATA },
  changes: true,
  run: (session, { path, data }): Promise<void> =>
    session.volume.appendFile(session.resolve(path), data),
});

export const truncate = command({
  name: "truncate",
  summary: "set a file's size",
  details: ["A file that grows gets a hole, which reads as zeros. SIZE takes K, M, G and T."],
  takes: { path: FILE, size: size("SIZE") },
  changes: true,
  run: (session, { path, size }): Promise<void> =>
    session.volume.truncate(session.resolve(path), size),
});
