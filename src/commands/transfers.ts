/**
 * The commands that copy whole files and trees. Each loads its part of the transfer layer when it
 * first runs, so that other commands start without it.
 *
 * @module
 */

import { descriptorOf } from "../base/descriptors.ts";
import { hostError } from "../base/errors.ts";
import { counted, formatSize } from "../base/units.ts";
import type { TransferSummary, WatchOptions } from "../transfer/tree.ts";
import { ByteStream, command } from "./command.ts";
import { cat } from "./contents.ts";
import { readUntil } from "./host-input.ts";
import { hostPath } from "./host-paths.ts";
import { flag, optional, path, word } from "./parameters.ts";
import { misuse } from "./parse.ts";
import type { Session } from "./session.ts";

const LOCAL = word("LOCAL", "hostPath");
const TREE = flag("-r", "-R", "-a", "--recursive");
const AS_CP = [
  `As "cp -a": modes, times and links are kept, and owners where that is allowed.`,
  "If the target is a directory, the copy goes inside it.",
  `-r copies a directory; "DIR/." copies only what DIR holds.`,
];

function watching({ signal, interaction }: Session): WatchOptions {
  return { signal, onProgress: interaction.progress };
}

function copied(result: TransferSummary | ByteStream): string | undefined {
  if (result instanceof ByteStream) return undefined;
  return `copied ${counted(result.files, "item")}, ${formatSize(result.bytes)}`;
}

export const put = command({
  name: "put",
  knownAs: ["upload", "import"],
  summary: "copy from this machine into the volume",
  details: [...AS_CP, `LOCAL may be "-": standard input, if the commands are given with -c.`],
  takes: { recursive: TREE, local: LOCAL, path: optional(path()) },
  changes: true,
  usesHostFiles: true,
  async run(session, { recursive, local, path }): Promise<TransferSummary> {
    if (local === "-" || descriptorOf(local) !== undefined) {
      if (path === undefined) throw misuse(this, `${local} needs PATH: the file to write`);
      return await putInput(session, local, session.resolve(path));
    }
    const { putTree } = await import("../transfer/copy.ts");
    const to = path === undefined ? session.directory : session.resolve(path);
    return await putTree(session.volume, hostPath(local), to, { recursive, ...watching(session) });
  },
  remark: copied,
});

/** Stores what a pipe gives. Its name is only a link, and a copy of that would lose the data. */
async function putInput(session: Session, local: string, path: string): Promise<TransferSummary> {
  const isStandard = local === "-" || descriptorOf(local) === 0;
  if (isStandard && !session.options.takeInput?.()) {
    throw misuse(
      put,
      `${local} can be read once, when it is piped in and the commands come with -c`,
    );
  }
  using file = isStandard ? undefined : await Deno.open(hostPath(local)).catch((error) => {
    throw hostError(error, `cannot read ${local}`);
  });
  const chunks = readUntil((file ?? Deno.stdin).readable, local, session.signal);
  return { files: 1, bytes: (await session.volume.writeFile(path, chunks)).size };
}

export const get = command({
  name: "get",
  knownAs: ["download", "export", "tar"],
  summary: "copy from the volume to this machine",
  details: [
    ...AS_CP,
    `--tar writes a tar archive, compressed if LOCAL ends in ".gz" or ".tgz".`,
    `For a file or an archive, LOCAL may be "-": standard output.`,
  ],
  takes: { recursive: TREE, tar: flag("--tar"), path: path(), local: optional(LOCAL) },
  usesHostFiles: true,
  async run(session, { recursive, tar, local, ...args }): Promise<TransferSummary | ByteStream> {
    const { volume } = session;
    const path = session.resolve(args.path);
    if (!tar) {
      if (local === "-") return await cat.run(session, { path });
      const { getTree } = await import("../transfer/copy.ts");
      const options = { recursive, ...watching(session) };
      return await getTree(volume, path, hostPath(local ?? "."), options);
    }
    if (local === undefined) throw misuse(this, `--tar needs LOCAL: a file to write, or "-"`);
    const { exportTar } = await import("../transfer/export.ts");
    const write = (to: string | WritableStream<Uint8Array>): Promise<TransferSummary> =>
      exportTar(volume, path, to, watching(session));
    return local === "-" ? new ByteStream(writtenBy(write)) : await write(hostPath(local));
  },
  remark: copied,
});

/** What a producer writes, at the pace at which it is read, and then the producer's failure. */
async function* writtenBy(
  produce: (stream: WritableStream<Uint8Array>) => Promise<unknown>,
): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, queue) => queue.enqueue(new Uint8Array(chunk)), // Its buffer is reused.
  });
  const produced = produce(writable);
  const ended = Promise.allSettled([produced]).then(() => writable.close()).catch(() => {});
  try {
    yield* readable;
  } finally {
    await ended;
  }
  await produced;
}

export const cp = command({
  name: "cp",
  knownAs: ["copy"],
  summary: "copy within the volume",
  details: AS_CP,
  takes: { recursive: TREE, from: path("FROM"), to: path("TO") },
  changes: true,
  async run(session, { recursive, from, to }): Promise<TransferSummary> {
    const { copyTree } = await import("../transfer/copy.ts");
    const options = { recursive, ...watching(session) };
    return await copyTree(session.volume, session.resolve(from), session.resolve(to), options);
  },
});
