/** Image files for tests, and moving them to and from memory. @module */

import { join } from "node:path";
import { FileDevice } from "../../src/device/file.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { runOk } from "./run.ts";
import { type TempDir, tempDir } from "./temp.ts";

/** An image file in a temporary directory of its own, for `await using`. */
export interface TempImage extends AsyncDisposable {
  readonly path: string;
  /** The directory, for whatever else the test needs to put somewhere. */
  readonly dir: TempDir;
}

/** Anything that an outside tool can be pointed at. */
export type ImageSource = string | { readonly path: string } | MemoryDevice;

/** A place for an image. If `make` is given it makes the file. */
export async function tempImage(make?: (path: string) => Promise<unknown>): Promise<TempImage> {
  const dir = await tempDir();
  const path = dir.join("disk.img");
  try {
    await make?.(path);
  } catch (error) {
    await dir[Symbol.asyncDispose]();
    throw error;
  }
  return { path, dir, [Symbol.asyncDispose]: dir[Symbol.asyncDispose] };
}

/** A sparse file with the device's contents. */
export function saveImage(memory: MemoryDevice): Promise<TempImage> {
  return tempImage(async (path) => {
    await using file = await FileDevice.open(path, { createBytes: memory.sizeBytes });
    for (const { offsetBytes, bytes } of memory.pages()) await file.write(offsetBytes, bytes);
  });
}

/** A device in memory with the file's contents. */
export async function loadImage(image: string | { readonly path: string }): Promise<MemoryDevice> {
  using file = await Deno.open(typeof image === "string" ? image : image.path);
  const memory = new MemoryDevice((await file.stat()).size);
  const buffer = new Uint8Array(1024 * 1024);
  for (let at = 0, count; (count = file.readSync(buffer)) !== null; at += count) {
    memory.writeNow(at, buffer.subarray(0, count));
  }
  return memory;
}

/** A path to the image. For a device in memory it is a copy's, so changes to it are lost. */
export async function imageFile(source: ImageSource): Promise<{ path: string } & AsyncDisposable> {
  if (source instanceof MemoryDevice) return await saveImage(source);
  const path = typeof source === "string" ? source : source.path;
  return { path, [Symbol.asyncDispose]: () => Promise.resolve() };
}

/** An unpacked copy of `$SFS_IMAGES/NAME.bin.zst`. The test needs "images" and "zstd". */
export function outsideImage(name: string): Promise<TempImage> {
  const packed = join(Deno.env.get("SFS_IMAGES")!, `${name}.bin.zst`);
  return tempImage(async (path) => {
    await runOk("zstd", ["-dq", "--sparse", packed, "-o", path]);
    await Deno.chmod(path, 0o644);
  });
}
