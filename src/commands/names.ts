/** The commands that make, move and remove names. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import type { FileType } from "../formats/types.ts";
import { childPath } from "../transfer/tree.ts";
import { command } from "./command.ts";
import { choice, count, flag, optional, path, word } from "./parameters.ts";
import { misuse } from "./parse.ts";
import { destinationOf, finalName } from "./paths.ts";
import type { Session } from "./session.ts";
import { walk } from "./walk.ts";

const DIRECTORY = word("DIR", "directory");

export const mk = command({
  name: "mk",
  knownAs: ["touch", "create", "new"],
  summary: "make an empty file",
  takes: { path: path("FILE") },
  changes: true,
  async run(session, { path }): Promise<void> {
    await session.volume.make(session.resolve(path), { type: "file" });
  },
});

export const mkdir = command({
  name: "mkdir",
  knownAs: ["md"],
  summary: "make a directory",
  details: ["-p makes its parents too, and accepts a directory that exists."],
  takes: { parents: flag("-p", "--parents"), path: DIRECTORY },
  changes: true,
  run: (session, { parents, path }): Promise<void> =>
    session.volume.mkdir(session.resolve(path), { recursive: parents }),
});

export const mknod = command({
  name: "mknod",
  knownAs: ["mkfifo"],
  summary: "make a device node, pipe or socket",
  details: [
    "TYPE is c or b (a character or block device, with its numbers), p (pipe) or s (socket).",
  ],
  takes: {
    path: path(),
    type: choice<FileType>("TYPE", {
      c: "characterDevice",
      b: "blockDevice",
      p: "fifo",
      s: "socket",
    }),
    major: optional(count("MAJOR", 2 ** 12 - 1)),
    minor: optional(count("MINOR", 2 ** 20 - 1)),
  },
  changes: true,
  async run(session, { path, type, major, minor }): Promise<void> {
    const isDevice = type === "characterDevice" || type === "blockDevice";
    const device = major === undefined || minor === undefined ? undefined : { major, minor };
    if (isDevice && device === undefined) throw misuse(this, "a device needs MAJOR and MINOR");
    if (!isDevice && major !== undefined) throw misuse(this, "only a device has numbers");
    await session.volume.make(session.resolve(path), { type, device });
  },
});

export const ln = command({
  name: "ln",
  knownAs: ["link", "symlink"],
  summary: "give a file another name",
  details: ["-s makes a symbolic link, which holds TARGET as it is typed."],
  takes: { symbolic: flag("-s", "--symbolic"), target: path("TARGET"), path: path() },
  changes: true,
  async run(session, { symbolic, target, path }): Promise<void> {
    const { volume } = session;
    const destination = await destinationOf(volume, target, session.resolve(path));
    if (symbolic) await volume.symlink(target, destination);
    else await volume.link(session.resolve(target), destination);
  },
});

export const mv = command({
  name: "mv",
  knownAs: ["rename", "move", "ren"],
  summary: "move or rename",
  details: ["If TO is a directory, FROM goes inside it. A file that is in the way is replaced."],
  takes: { from: path("FROM"), to: path("TO") },
  changes: true,
  async run(session, args): Promise<void> {
    const from = session.resolve(args.from);
    const to = await destinationOf(session.volume, from, session.resolve(args.to));
    await session.volume.rename(from, to);
  },
});

export const rmdir = command({
  name: "rmdir",
  knownAs: ["rd"],
  summary: "remove an empty directory",
  takes: { path: DIRECTORY },
  changes: true,
  run: (session, { path }): Promise<void> => session.volume.rmdir(session.resolve(path)),
});

export const rm = command({
  name: "rm",
  knownAs: ["del", "delete", "remove", "unlink"],
  summary: "remove a file",
  details: [
    `-r removes a directory and all that it holds, but never "/", "." or "..".`,
    "-f accepts a name that does not exist.",
  ],
  takes: { recursive: flag("-r", "-R", "--recursive"), force: flag("-f", "--force"), path: path() },
  changes: true,
  async run(session, args): Promise<void> {
    const path = session.resolve(args.path);
    try {
      await (args.recursive ? removeTree(session, path) : session.volume.unlink(path));
    } catch (error) {
      if (hasCode(error, "EISDIR")) {
        throw new SfsError("EISDIR", `${path} is a directory: use "rmdir" or "rm -r"`);
      }
      if (!args.force || !hasCode(error, "ENOENT")) throw error;
      if (args.recursive && await session.volume.lstat(path).catch(() => false)) throw error;
    }
  },
});

async function removeTree(session: Session, path: string): Promise<void> {
  const { volume } = session;
  const name = finalName(path);
  if (["", ".", ".."].includes(name)) {
    const advice = name === "" ? `"f" erases the whole volume` : "name the directory itself";
    throw new SfsError("EINVAL", `refusing to remove "${name || "/"}": ${advice}`);
  }
  // Without its final slashes, so that "link/" cannot empty the directory that a link points to.
  const parent = path.slice(0, path.lastIndexOf(name));
  const { type, inode } = await volume.lstat(parent + name);
  if (type !== "directory") return await volume.unlink(path);

  // The path may lead through what is about to go, as "a/b/../../a" does.
  const top = childPath(await volume.realPath(parent), name);
  let files = 0;
  for await (const entry of walk(session, top, inode, (path) => volume.readDir(path))) {
    await (entry.type === "directory" ? volume.rmdir(entry.path) : volume.unlink(entry.path));
    session.interaction.progress?.({ files: ++files, bytes: 0 });
  }
  await volume.rmdir(top);
}
