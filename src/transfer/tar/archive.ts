/**
 * A tar that can be read at any offset. An image is sized before it is filled, and filled in name
 * order, so a tar that is compressed or comes down a pipe is first unpacked into a scratch file.
 *
 * @module
 */

import { isZero } from "../../base/bytes.ts";
import { hostError, messageOf, SfsError } from "../../base/errors.ts";
import { holdsAt } from "../../device/identify.ts";
import { discard, readFully, writeFully } from "../host-file.ts";
import { checkSignal } from "../pace.ts";
import { BLOCK_BYTES, isHeader } from "./header.ts";

const GZIP_MAGIC = "\x1f\x8b";
const INFLATE_BYTES = 256 * 1024;
/** Other things that hold a tree: what each is, how it starts, and what makes a tar of it. */
const CONTAINERS = [
  ["compressed with xz", "\xfd7zXZ\0", "xz -dc FILE"],
  ["compressed with zstd", "\x28\xb5\x2f\xfd", "zstd -dc FILE"],
  ["compressed with bzip2", "BZh", "bzip2 -dc FILE"],
  ["compressed with lz4", "\x04\x22\x4d\x18", "lz4 -dc FILE"],
  ["a Debian package", "!<arch>\ndebian", "dpkg-deb --fsys-tarfile FILE"],
  ["a cpio archive", "07070", "bsdtar -cf - @FILE"],
  ["a zip archive", "PK\x03\x04", "bsdtar -cf - @FILE"],
];

/** The bytes of a tar. */
export interface Archive {
  /** What to call it in messages. */
  readonly label: string;
  readonly sizeBytes: number;
  /** Gives the count, which is short only at the end. */
  read(offset: number, into: Uint8Array): number;
}

/** How to open a tar. */
export interface ArchiveOptions {
  /** A free name for the scratch file, should one be needed. */
  scratchPath(): string;
  signal?: AbortSignal;
}

/** Opens a tar, plain or gzipped, in a host file or a stream. */
export async function openArchive(
  from: string | ReadableStream<Uint8Array>,
  options: ArchiveOptions,
): Promise<Archive & Disposable> {
  if (typeof from !== "string") return await unpack(from, "the input", options);
  const file = await Deno.open(from).catch((error) => {
    throw hostError(error, `cannot read ${from}`);
  });
  const { isFile, size } = file.statSync();
  if (isFile) {
    const head = new Uint8Array(GZIP_MAGIC.length);
    readFully(file, 0, head);
    if (!holdsAt(head, 0, GZIP_MAGIC)) return inFile(file, from, size);
    file.seekSync(0, Deno.SeekMode.Start);
  }
  return await unpack(file.readable, from, options);
}

/** Refuses an archive whose first block, given here, shows that it is no tar. */
export function checkIsTar(head: Uint8Array, label: string): void {
  if (head.length >= BLOCK_BYTES && (isHeader(head) || isZero(head.subarray(0, BLOCK_BYTES)))) {
    return;
  }
  const [kind, , command] = CONTAINERS.find(([, magic]) => holdsAt(head, 0, magic)) ?? [];
  if (kind === undefined && head.length >= BLOCK_BYTES) throw notATar(label);
  const fault = kind !== undefined
    ? `is ${kind}: use "${command} | sfs mkfs DISK --from -"`
    : head.length === 0
    ? "is empty, so it is not a tar"
    : `is not a tar, or is truncated: it has only ${head.length} bytes`;
  throw new SfsError("EINVAL", `${label} ${fault}`);
}

/** The error for a source of no known kind. */
export function notATar(label: string): SfsError {
  return new SfsError(
    "EINVAL",
    `${label} is not a tar: name a folder, or a tar that is plain or gzipped`,
  );
}

function inFile(
  file: Deno.FsFile,
  label: string,
  sizeBytes: number,
  scratchPath?: string,
): Archive & Disposable {
  return {
    label,
    sizeBytes,
    read: (offset, into) => readFully(file, offset, into),
    [Symbol.dispose](): void {
      file.close();
      if (scratchPath !== undefined) discard(scratchPath);
    },
  };
}

async function unpack(
  stream: ReadableStream<Uint8Array>,
  label: string,
  { scratchPath, signal }: ArchiveOptions,
): Promise<Archive & Disposable> {
  const reader = stream.getReader();
  const cancel = (): void => void reader.cancel().catch(() => {});
  signal?.addEventListener("abort", cancel); // A pipe may stay silent for ever.
  let scratch: Deno.FsFile | undefined;
  const path = scratchPath();
  try {
    let [head, chunks] = await peek(chunksOf(reader, label));
    if (holdsAt(head, 0, GZIP_MAGIC)) [head, chunks] = await peek(gunzip(chunks, label));
    checkIsTar(head, label);
    scratch = Deno.openSync(path, { read: true, write: true, createNew: true, mode: 0o600 });
    discard(path); // Where an open file can lose its name, not even a kill leaves it behind.
    let size = 0;
    for await (const chunk of chunks) {
      checkSignal(signal);
      if (isZero(chunk)) scratch.seekSync(chunk.length, Deno.SeekMode.Current);
      else writeFully(scratch, chunk);
      size += chunk.length;
    }
    checkSignal(signal);
    scratch.truncateSync(size);
    return inFile(scratch, label, size, path);
  } catch (error) {
    scratch?.close();
    discard(path);
    cancel();
    checkSignal(signal);
    throw hostError(error, `cannot unpack ${label} into ${path}`);
  } finally {
    signal?.removeEventListener("abort", cancel);
  }
}

async function* chunksOf(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  label: string,
): AsyncGenerator<Uint8Array> {
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } catch (error) {
    throw hostError(error, `cannot read ${label}`);
  }
}

/** The first block, and all the chunks, those that it came from included. */
async function peek(
  chunks: AsyncGenerator<Uint8Array>,
): Promise<[Uint8Array, AsyncGenerator<Uint8Array>]> {
  const head = new Uint8Array(BLOCK_BYTES);
  const taken: Uint8Array[] = [];
  let length = 0;
  while (length < BLOCK_BYTES) {
    const { done, value } = await chunks.next();
    if (done) break;
    taken.push(value);
    head.set(value.subarray(0, BLOCK_BYTES - length), length);
    length += value.length;
  }
  const all = async function* (): AsyncGenerator<Uint8Array> {
    yield* taken;
    yield* chunks;
  };
  return [head.subarray(0, length), all()];
}

/** Unlike `DecompressionStream`, zlib reads on through several members, as gunzip does. */
async function* gunzip(
  chunks: AsyncIterable<Uint8Array>,
  label: string,
): AsyncGenerator<Uint8Array> {
  const [{ createGunzip }, { pipeline }] = await Promise.all([
    import("node:zlib"),
    import("node:stream"),
  ]);
  try {
    // Whatever fails in the pipeline also fails the reading of its end.
    yield* pipeline(chunks, createGunzip({ chunkSize: INFLATE_BYTES }), () => {});
  } catch (error) {
    if (error instanceof SfsError) throw error;
    throw new SfsError(
      "EINVAL",
      `${label} is truncated or damaged: gzip says "${messageOf(error)}"`,
    );
  }
}
