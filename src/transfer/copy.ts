/**
 * Copying between the host and a volume, and within a volume, as `cp -a` does: links are copied as
 * links, and modes, times, hard links and holes are kept, as are owners where the user may set them.
 *
 * If the target is a directory, the copy goes inside it under the source's last name; a source that
 * ends in "/." gives its contents instead. A file that cannot be copied is passed over, and named
 * in the error that then ends the transfer. The copies are durable at the volume's next `sync`.
 *
 * @module
 */

import { hostError, SfsError } from "../base/errors.ts";
import type { Volume } from "../volume/volume.ts";
import { Counter } from "./counter.ts";
import * as host from "./host-file.ts";
import { HostSink } from "./host-sink.ts";
import { HostSource } from "./host-source.ts";
import { checkSignal, Pace } from "./pace.ts";
import {
  childPath,
  type Entry,
  type Sink,
  type Source,
  type TransferOptions,
  type TransferSummary,
  type WatchOptions,
} from "./tree.ts";
import { statIfAny, VolumeSink } from "./volume-sink.ts";
import { VolumeSource } from "./volume-source.ts";
import { type Outcome, walk } from "./walk.ts";

/** A name in a directory; with an empty name, the directory itself. */
type Target = [directory: string, name: string];

/** Copies a file, or with `recursive` a folder, from the host to a volume. */
export async function putTree(
  volume: Volume,
  localPath: string,
  path: string,
  options: TransferOptions = {},
): Promise<TransferSummary> {
  const source = new HostSource(localPath, { remember: options.onProgress !== undefined });
  checkRecursive(source.root, localPath, options);
  const hostPath = Deno.build.os === "windows" ? localPath.replaceAll("\\", "/") : localPath;
  const sink = await VolumeSink.at(
    volume,
    ...await targetOnVolume(volume, source.root, hostPath, path),
  );
  return summarise(await transfer(() => source, sink, localPath, options));
}

/** Copies a file, or with `recursive` a directory, from a volume to the host, and nowhere else. */
export async function getTree(
  volume: Volume,
  path: string,
  localPath: string,
  options: TransferOptions = {},
): Promise<TransferSummary> {
  const stat = await volume.lstat(path);
  const source = (): VolumeSource => new VolumeSource(volume, path, stat);
  checkRecursive(source().root, path, options);
  const old = host.statIfAny(localPath);
  if (old !== undefined && !old.isDirectory && !old.isFile && stat.type === "file") {
    return await pour(volume, path, localPath, options);
  }
  const named = old?.isFile && stat.type === "file" ? Deno.realPathSync(localPath) : localPath;
  const target = chooseTarget(
    source().root,
    path,
    named,
    old?.isDirectory ?? false,
    host.startOfName,
  );
  return summarise(await transfer(source, new HostSink(...target), path, options));
}

/** Copies a file, or with `recursive` a directory, within a volume, extended attributes included. */
export async function copyTree(
  volume: Volume,
  from: string,
  to: string,
  options: TransferOptions = {},
): Promise<TransferSummary> {
  const stat = await volume.lstat(from);
  const source = (): VolumeSource => new VolumeSource(volume, from, stat, { xattrs: true });
  checkRecursive(source().root, from, options);
  const [directory, name] = await targetOnVolume(volume, source().root, from, to);
  if (stat.type === "directory") {
    const copy = childPath(await volume.realPath(directory || "/"), name);
    if (`${copy}/`.startsWith((await volume.realPath(from)).replace(/\/?$/, "/"))) {
      throw new SfsError("EINVAL", `cannot copy ${from} into itself, ${copy}`);
    }
  }
  const sink = await VolumeSink.at(volume, directory, name, { sameVolume: true });
  return summarise(await transfer(source, sink, from, options));
}

/** Walks a source into a sink; if progress is wanted, after a first walk for the totals. */
export async function transfer<E extends Entry, Directory>(
  source: () => Source<E>,
  sink: Sink<Directory>,
  label: string,
  { signal, onProgress }: WatchOptions,
): Promise<Outcome> {
  checkSignal(signal);
  if (onProgress === undefined) return await walk(source(), sink, { label, signal });
  const total = await walk(source(), new Counter(), { label, signal });
  total.problems.throwIfStopped();
  return await walk(source(), sink, { label, signal, onProgress: withTotals(onProgress, total) });
}

/** A walk's progress callback that tells a user's. */
export function withTotals(
  onProgress: NonNullable<WatchOptions["onProgress"]>,
  total: TransferSummary,
): (done: TransferSummary) => void {
  return (done) =>
    onProgress({
      ...done,
      totalFiles: Math.max(total.files, done.files),
      totalBytes: Math.max(total.bytes, done.bytes),
    });
}

/** What a walk copied, or the error for what it did not. */
export function summarise({ files, bytes, problems }: Outcome): TransferSummary {
  problems.throwIfAny();
  return { files, bytes };
}

/** The last name in a path; empty where that is no name to give a copy, as for "/" or "a/.". */
export function lastName(path: string): string {
  const name = /([^/]*)\/*$/.exec(path)![1];
  return name === "." || name === ".." ? "" : name;
}

function checkRecursive(root: Entry, path: string, { recursive }: TransferOptions): void {
  if (root.type !== "directory" || recursive) return;
  throw new SfsError("EISDIR", `${path} is a directory: use -r to copy it`);
}

async function targetOnVolume(
  volume: Volume,
  root: Entry,
  from: string,
  to: string,
): Promise<Target> {
  const old = await statIfAny(volume, to);
  const named = old?.type === "file" && root.type === "file" ? await volume.realPath(to) : to;
  return chooseTarget(
    root,
    from,
    named,
    old?.type === "directory",
    (path) => path.lastIndexOf("/") + 1,
  );
}

function chooseTarget(
  root: Entry,
  from: string,
  to: string,
  isDirectory: boolean,
  startOfName: (path: string) => number,
): Target {
  if (isDirectory) return [to, lastName(from)];
  const bare = to.replace(/\/+$/, "");
  if (bare === "" || (bare !== to && root.type !== "directory")) {
    throw new SfsError("ENOTDIR", `cannot copy ${from} into "${to}": there is no such directory`);
  }
  return [bare.slice(0, startOfName(bare)), bare.slice(startOfName(bare))];
}

/** Writes a file into a device or a pipe that the user named, which must stay what it is. */
async function pour(
  volume: Volume,
  path: string,
  localPath: string,
  { signal, onProgress }: WatchOptions,
): Promise<TransferSummary> {
  await using file = await volume.open(path);
  const pace = new Pace(signal);
  let bytes = 0;
  try {
    using output = await Deno.open(localPath, { write: true });
    for await (const chunk of file.readable()) {
      await pace.breathe();
      host.writeFully(output, chunk);
      bytes += chunk.length;
      onProgress?.({ files: 0, bytes, totalFiles: 1, totalBytes: file.opened.size });
    }
  } catch (error) {
    throw hostError(error, `cannot write ${localPath}`);
  }
  return { files: 1, bytes };
}
