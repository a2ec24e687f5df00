/** Writes a tree of a volume as a tar. @module */

import { hostError, SfsError } from "../base/errors.ts";
import type { Volume } from "../volume/volume.ts";
import { lastName, summarise, transfer } from "./copy.ts";
import { checkNotInUse, Replacement, statIfAny } from "./host-file.ts";
import { TarSink } from "./tar/sink.ts";
import type { TransferSummary, WatchOptions } from "./tree.ts";
import { VolumeSource } from "./volume-source.ts";
import type { Outcome } from "./walk.ts";

/**
 * Writes a pax archive with owners, modes, modification times, hard links, holes, device nodes and
 * extended attributes, in name order. A directory is the archive's root, "./".
 *
 * `output` is a stream, which is left open, or a host file, which appears only once it is whole and
 * is compressed if its name ends in ".gz" or ".tgz". An entry that cannot be read, or that no tar
 * can hold, is passed over, and named in the error that follows the finished archive.
 */
export async function exportTar(
  volume: Volume,
  path: string,
  output: string | WritableStream<Uint8Array>,
  options: WatchOptions = {},
): Promise<TransferSummary> {
  const stat = await volume.lstat(path);
  const source = (): VolumeSource =>
    new VolumeSource(volume, path, stat, { order: "name", xattrs: true });
  const writeTo = async (stream: WritableStream<Uint8Array>): Promise<Outcome> => {
    const writer = stream.getWriter();
    try {
      const write = (bytes: Uint8Array): Promise<void> =>
        writer.write(bytes).catch((error) => {
          throw hostError(error, "cannot write the archive");
        });
      const sink = new TarSink(write, stat.type === "directory" ? "." : lastName(path));
      const outcome = await transfer(source, sink, path, options);
      outcome.problems.throwIfStopped();
      await sink.end();
      return outcome;
    } finally {
      writer.releaseLock();
    }
  };
  return summarise(await (typeof output === "string" ? toFile(output, writeTo) : writeTo(output)));
}

async function toFile(
  path: string,
  writeTo: (stream: WritableStream<Uint8Array>) => Promise<Outcome>,
): Promise<Outcome> {
  if (/\.(t?xz|t?zst|t?bz2|lz4|zip)$/i.test(path)) {
    throw new SfsError(
      "ENOTSUP",
      `cannot write ${path}: sfs compresses only with gzip; use ".tar.gz", or pipe "-" to another tool`,
    );
  }
  const old = statIfAny(path);
  checkNotInUse(path, old);
  // A device or a pipe is written as it is.
  using replacement = old?.isFile === false ? undefined : new Replacement(path);
  const explain = (error: unknown): never => {
    throw hostError(error, `cannot write ${path}`);
  };
  const file = await Deno.open(replacement?.path ?? path, { write: true, create: true }).catch(
    explain,
  );
  let stream: WritableStream<Uint8Array> = file.writable;
  let drained: Promise<void> | undefined;
  if (/\.(gz|tgz)$/i.test(path)) {
    const gzip = new CompressionStream("gzip");
    drained = gzip.readable.pipeTo(file.writable);
    drained.catch(() => {}); // A failure also fails the next write.
    stream = gzip.writable as WritableStream<Uint8Array>;
  }
  try {
    const outcome = await writeTo(stream);
    await stream.close().then(() => drained).catch(explain);
    replacement?.install();
    return outcome;
  } catch (error) {
    await Promise.allSettled([stream.abort(error), drained]);
    throw error;
  }
}
