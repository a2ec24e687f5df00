/** The kernel as a judge. A test that uses this needs "loop". @module */

import { imageFile, type ImageSource } from "./images.ts";
import { runOk } from "./run.ts";
import { type TempDir, tempDir } from "./temp.ts";

export interface LoopMountOptions {
  /** The default is read-only, which leaves the image as it is and so cannot replay a journal. */
  write?: boolean;
  /** More for `mount -o`. */
  options?: readonly string[];
}

/** Mounts an image with the kernel's ext4 driver. Disposing of the result unmounts it. */
export async function loopMount(
  source: ImageSource,
  { write = false, options = [] }: LoopMountOptions = {},
): Promise<TempDir> {
  await using stack = new AsyncDisposableStack();
  const image = stack.use(await imageFile(source));
  const dir = await tempDir();
  stack.defer(() => Deno.remove(dir.path)); // Not recursive: the unmount may have failed.
  const flags = ["loop", write ? "rw" : "ro", ...options].join(",");
  await runOk("mount", ["-t", "ext4", "-o", flags, image.path, dir.path]);
  stack.defer(async () => void await runOk("umount", [dir.path]));
  const mounted = stack.move();
  return { ...dir, [Symbol.asyncDispose]: () => mounted.disposeAsync() };
}
