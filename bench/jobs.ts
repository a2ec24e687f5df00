/** The jobs that are timed, as sfs does them and as each peer does. @module */

import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { loopMount, Process, ROOT, run } from "../tests/support/mod.ts";
import { denoRun, type Workload } from "./bench.ts";
import type { Trial } from "./trial.ts";

const EXT2FS = ["ext2fs@4.2.5", "file-disk@8.0.1"];
const MOUNT_WAIT_MS = 10_000;
const POLL_MS = 20;

/** One way of doing a job on a workload. */
export type Job = (trial: Trial, workload: Workload) => Promise<void>;

/** Makes the trial's image with mke2fs. */
export function mke2fs(trial: Trial, { diskSize }: Workload, ...flags: string[]): Promise<string> {
  return trial.run("mke2fs", ["-q", "-t", "ext4", ...flags, trial.image, diskSize]);
}

/** Makes the trial's image with sfs. */
export function mkfs(
  trial: Trial,
  { diskSize }: Pick<Workload, "diskSize">,
  ...flags: string[]
): Promise<void> {
  return trial.sfs(["mkfs", trial.image, "--size", diskSize, ...flags]);
}

export const build: Job = async (trial, workload) => {
  await trial.time(() => mkfs(trial, workload, "--from", workload.path));
  await trial.judgeImage(workload);
};

export const buildWithMke2fs: Job = async (trial, workload) => {
  await trial.time(() => mke2fs(trial, workload, "-d", workload.path));
  await trial.judgeImage(workload);
};

export const get: Job = async (trial, workload) => {
  await mkfs(trial, workload, "--from", workload.path);
  await trial.time(() => trial.sfs(["client", trial.image, "--read-only", "-c", "get -r / out"]));
  await trial.judgeFolder(workload, trial.path("out"));
};

export const getWithDebugfs: Job = async (trial, workload) => {
  await mkfs(trial, workload, "--from", workload.path);
  const out = trial.folder("out");
  await trial.time(() => trial.run("debugfs", ["-R", "rdump / out", trial.image]));
  await trial.judgeFolder(workload, out);
};

export const writeFiles: Job = async (trial, workload) => {
  const program = await trial.bench.bundle("bench/programs/write-files.ts", "library");
  await mke2fs(trial, workload);
  await trial.time(() => trial.runOurs("library", denoRun(program, [trial.image, workload.path])));
  await trial.judgeImage(workload);
};

export const writeFilesWithExt2fs: Job = async (trial, workload) => {
  const modules = await trial.bench.install(...EXT2FS);
  const program = join(ROOT, "bench/programs/write-files-ext2fs.cjs");
  await mke2fs(trial, workload);
  await trial.time(() => trial.run("node", [program, trial.image, workload.path, modules]));
  await trial.judgeImage(workload);
};

/** The client ends only when all is durable, so the servers' start and stop are not timed. */
export const put: Job = async (trial, workload) => {
  await mkfs(trial, workload);
  await using servers = await trial.serve();
  await trial.time(() => trial.sfs(servers.client(`put -r "${workload.path}" /copy`)));
  await trial.stop(servers);
  await trial.judgeImage(workload, "copy");
};

export const copyOntoKernel: Job = async (trial, workload) => {
  await mke2fs(trial, workload);
  {
    // Or the kernel would zero the inode tables while it is being timed.
    await using mounted = await loopMount(trial.image, { write: true, options: ["noinit_itable"] });
    await trial.time(async () => {
      await trial.run("cp", ["-r", workload.path, mounted.join("copy")]);
      await trial.run("sync", ["-f", mounted.path]);
    });
  }
  await trial.judgeImage(workload, "copy");
};

export const copyOntoFuse2fs: Job = async (trial, workload) => {
  await mke2fs(trial, workload, "-E", `root_owner=${Deno.uid()}:${Deno.gid()}`);
  await copyOntoFuse(trial, workload, (folder) => ["fuse2fs", [trial.image, folder, "-f"]]);
};

/** Times `cp -r` onto a FUSE mount, and the unmount, which is what makes it write everything. */
export async function copyOntoFuse(
  trial: Trial,
  workload: Workload,
  mount: (folder: string) => [program: string, args: string[]],
): Promise<void> {
  const folder = trial.folder("mount");
  await using daemon = new Process(...mount(folder));
  try {
    for (
      let waitedMs = 0;
      Deno.statSync(folder).dev === Deno.statSync(trial.directory).dev;
      waitedMs += POLL_MS
    ) {
      if (waitedMs > MOUNT_WAIT_MS) throw new Error(`nothing was mounted:\n${daemon.stderr}`);
      await setTimeout(POLL_MS);
    }
    await trial.time(async () => {
      await trial.run("cp", ["-r", workload.path, join(folder, "copy")]);
      await trial.run("fusermount3", ["-u", folder]);
      await daemon.wait();
    });
  } finally {
    await run("fusermount3", ["-uqz", folder]);
  }
  await trial.judgeImage(workload, "copy");
}
