/** What goes into a new image: a folder or a tar, measured first and then copied in. @module */

import { hostError } from "../../base/errors.ts";
import type { BlockDevice } from "../../device/device.ts";
import {
  type Attributes,
  type FormatType,
  type Timestamp,
  timestamp,
} from "../../formats/types.ts";
import { VolumeHost } from "../../volume/host.ts";
import type { BuildOptions } from "../build.ts";
import { summarise, withTotals } from "../copy.ts";
import { HostSource } from "../host-source.ts";
import { openArchive } from "../tar/archive.ts";
import { TarSource } from "../tar/source.ts";
import type { Source, TransferSummary } from "../tree.ts";
import { VolumeSink } from "../volume-sink.ts";
import { walk } from "../walk.ts";
import type { Destination } from "./destination.ts";
import { Needs } from "./needs.ts";

/** What an image that sizes itself has, unless told otherwise. */
const DEFAULT_BLOCK_BYTES = 4096;

/** A source that has been measured, and can be copied in any number of times. */
export interface Filling extends Disposable {
  readonly label: string;
  readonly needs: Needs;
  /** In a repeatable build, a digest of the names, types and sizes in the tree. */
  readonly digest: string;
  /** Copies the tree into the empty volume on a device. */
  fill(device: BlockDevice): Promise<TransferSummary>;
}

/** Opens and measures a source. Whatever is wrong with its shape shows now, before any writing. */
export async function openFilling(
  from: NonNullable<BuildOptions["from"]>,
  type: FormatType,
  destination: Destination,
  options: BuildOptions,
): Promise<Filling> {
  const { signal, time, onProgress } = options;
  using stack = new DisposableStack();
  let source: Source;
  let label: string;
  if (typeof from === "string" && isFolder(from)) {
    label = from;
    // The slash follows a link that the user named.
    source = new HostSource(from.replace(/\/?$/, "/"), {
      remember: true,
      exclude: (info) => destination.owns(info),
    });
  } else {
    const archive = stack.use(
      await openArchive(from, { scratchPath: () => destination.scratchPath(), signal }),
    );
    label = archive.label;
    source = await TarSource.read(archive, time ?? timestamp(), signal);
  }
  const digest = time && (await import("node:crypto")).createHash("sha256");
  const needs = new Needs(type, options.blockBytes ?? DEFAULT_BLOCK_BYTES, digest);
  const total = summarise(await walk(source, needs, { label, signal, strict: true }));
  const resources = stack.move();
  return {
    label,
    needs,
    digest: digest?.digest("hex") ?? "",
    async fill(device: BlockDevice): Promise<TransferSummary> {
      await using host = await VolumeHost.open(device, {
        building: true,
        commit: "lazy",
        now: time && (() => time),
      });
      const sink = await VolumeSink.at(host.connect({ trusted: true }), "/", "", {
        adjust: adjuster(options),
      });
      return summarise(
        await walk(source, sink, {
          label,
          signal,
          strict: true,
          onProgress: onProgress && withTotals(onProgress, total),
        }),
      );
    },
    [Symbol.dispose]: () => resources.dispose(),
  };
}

function isFolder(path: string): boolean {
  try {
    return Deno.statSync(path).isDirectory;
  } catch (error) {
    throw hostError(error, `cannot read ${path}`);
  }
}

function adjuster(
  { owner, time }: BuildOptions,
): ((attributes: Required<Attributes>) => Attributes) | undefined {
  if (owner === undefined && time === undefined) return undefined;
  return ({ mode, uid, gid, atime, mtime }) => {
    // Merely reading a tree changes its access times, so a repeatable build cannot keep them.
    if (time !== undefined) atime = mtime = earlier(mtime, time);
    return { mode, uid: owner?.uid ?? uid, gid: owner?.gid ?? gid, atime, mtime };
  };
}

function earlier(a: Timestamp, b: Timestamp): Timestamp {
  return (a.seconds - b.seconds || a.nanoseconds - b.nanoseconds) < 0 ? a : b;
}
