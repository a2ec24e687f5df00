/** e2fsprogs, as the maker and the judge of ext volumes. @module */

import { parseSize } from "../../src/base/units.ts";
import { imageFile, type ImageSource, type TempImage, tempImage } from "./images.ts";
import { run, runOk } from "./run.ts";

export interface Mke2fsOptions {
  /** "ext4" unless set. */
  type?: string;
  /** Bytes, or a size such as "64M". 16 MiB unless set. */
  size?: number | string;
  blockBytes?: number;
  inodeBytes?: number;
  inodes?: number;
  /** As for `-O`: "inline_data", "^has_journal". */
  features?: readonly string[];
  /** A directory whose tree the volume starts with. */
  from?: string;
  /** Any other arguments. */
  args?: readonly string[];
}

/** An image made by mke2fs. */
export function mke2fs(options: Mke2fsOptions = {}): Promise<TempImage> {
  const { type = "ext4", size = "16M", args = [] } = options;
  const flags = Object.entries({
    "-t": type,
    "-b": options.blockBytes,
    "-I": options.inodeBytes,
    "-N": options.inodes,
    "-O": options.features?.join(",") || undefined,
    "-d": options.from,
  }).flatMap(([flag, value]) => value === undefined ? [] : [flag, String(value)]);
  return tempImage(async (path) => {
    await Deno.writeFile(path, new Uint8Array());
    await Deno.truncate(path, typeof size === "string" ? parseSize(size) : size);
    await runOk("mke2fs", ["-qF", ...flags, ...args, path]);
  });
}

/** Every line that e2fsck prints about a sound volume. */
const ROUTINE = [
  /^$/,
  /^e2fsck \d\S* \(.*\)$/,
  /^Pass [1-5]: Checking [a-z, ]+$/,
  /^.*: \d+\/\d+ files \([\d.]+% non-contiguous\), \d+\/\d+ blocks$/,
];

/** Runs e2fsck, by default as `-fn`. `complaints` is all that it would not say of a sound volume. */
export async function e2fsck(
  source: ImageSource,
  args: readonly string[] = ["-fn"],
): Promise<{ code: number; output: string; complaints: string[] }> {
  await using image = await imageFile(source);
  const { code, stdout, stderr } = await run("e2fsck", [...args, image.path]);
  const output = stderr + stdout;
  const complaints = output.split("\n").filter((line) => !ROUTINE.some((ok) => ok.test(line)));
  return { code, output, complaints };
}

/**
 * Fails on any complaint of `e2fsck -fn`. Its exit code is not enough: that is 0 for wrong free
 * counts, a journal left to replay and more.
 */
export async function assertE2fsckClean(source: ImageSource, context = ""): Promise<void> {
  const { code, output, complaints } = await e2fsck(source);
  if (code === 0 && complaints.length === 0) return;
  throw new Error(`e2fsck complains (exit ${code}) ${context}\n${output.slice(0, 4000)}`);
}

/** What debugfs prints for these commands. Fails if it reports an error, though it exits 0. */
export async function debugfs(
  source: ImageSource,
  commands: string | readonly string[],
  options: { write?: boolean } = {},
): Promise<string> {
  await using image = await imageFile(source);
  const args = [...options.write ? ["-w"] : [], "-f", "-", image.path];
  const stdin = [commands].flat().join("\n") + "\n";
  const { code, stdout, stderr } = await run("debugfs", args, { stdin });
  const errors = stderr.replace(/^debugfs \d.*\n/, "");
  if (code !== 0 || errors !== "") throw new Error(`debugfs failed on:\n${stdin}${errors}`);
  return stdout.replace(/^debugfs: .*\n/gm, "");
}

/** The superblock as `dumpe2fs -h` shows it: `fields["Free blocks"]`. */
export async function dumpe2fs(source: ImageSource): Promise<Record<string, string>> {
  await using image = await imageFile(source);
  const text = await runOk("dumpe2fs", ["-h", image.path]);
  return Object.fromEntries([...text.matchAll(/^([^:\n]+):[ \t]*(.*)$/gm)].map((m) => m.slice(1)));
}
