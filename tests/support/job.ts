/** The main job: a tree goes in through all four programs, and comes back after a restart. @module */

import { assertEquals } from "@std/assert";
import { assertE2fsckClean } from "./e2fs.ts";
import { tempImage } from "./images.ts";
import { loopMount } from "./loop.ts";
import { unmet } from "./needs.ts";
import { sfsOk, type SfsOptions, startSfs } from "./sfs.ts";
import { assertSameTree, snapshotTree } from "./tree.ts";

export interface JobOptions extends SfsOptions {
  type: string;
  size: string;
  /** Whether the kernel is to judge too. */
  mount: boolean;
}

/** Runs one command through a disk server and a file server that live just that long. */
async function throughServers(image: string, command: string, options: SfsOptions) {
  await using disk = await startSfs(["disk", image, "--listen", "0"], options);
  await using files = await startSfs(["fs", disk.address, "--listen", "0"], options);
  await sfsOk(["client", files.address, "-c", command], options);
  for (const server of [files, disk]) {
    const { code, stderr } = await server.stop();
    assertEquals(code, 0, stderr);
  }
}

/** Does the job with this tree, fails on any difference, and gives the number of files. */
export async function roundTrip(tree: string, options: JobOptions): Promise<number> {
  await using image = await tempImage();
  const inDir = { ...options, cwd: image.dir.path };
  const original = snapshotTree(tree);

  await sfsOk(["mkfs", image.path, "-t", options.type, "--size", options.size], inDir);
  await throughServers(image.path, `put -r "${tree}" /tree`, inDir);
  await throughServers(image.path, "get -r /tree back", inDir);

  // Only root can give a file away.
  assertSameTree(image.dir.join("back"), original, { ignore: unmet("root") ? ["owner"] : [] });
  await assertE2fsckClean(image);
  if (options.mount) {
    await using kernel = await loopMount(image);
    assertSameTree(kernel.join("tree"), original);
  }
  return original.size;
}
