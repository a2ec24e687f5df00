/**
 * Seeded mutations of small images of every format. Each is mounted, walked, read, changed,
 * unmounted and repaired, and may fail only with an `SfsError`.
 *
 * @module
 */

import { assert, assertEquals } from "@std/assert";
import { hasCode, SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { selectPartition } from "../../src/device/partition.ts";
import { fsck, mkfs } from "../../src/formats/registry.ts";
import { openVolume } from "../../src/volume/open.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { loadImage, runOk, tempImage } from "../support/mod.ts";
import { anatomyOf, damage } from "./ext/check/damage.ts";
import { sample, TOOLS, VARIANTS } from "./ext/check/samples.ts";

export const FUZZ_TOOLS = [...TOOLS, "sfdisk"];
/** Damage can make a directory its own ancestor, so a walk has to stop somewhere. */
const MAX_ENTRIES = 200;
const buffer = new Uint8Array(64 * 1024);

export interface Subject {
  readonly name: string;
  readonly sound: MemoryDevice;
  mutate(device: MemoryDevice, random: Random): string;
}

/** How far one mutation got. */
export type Outcome = "refused" | "damage met" | "no damage met";

/** A workload that any format can take. It makes what it needs, and uses what it finds. */
async function change(
  volume: Volume,
  random: Random,
  attempt = (work: () => Promise<unknown>) => work(),
) {
  const works = [
    () => volume.writeFile("/new", random.bytes(random.pick([10, 5000, 20_000]))),
    () => volume.mkdir("/a/made", { recursive: true }),
    () => volume.writeFile("/a/made/file", random.bytes(4097)),
    () => volume.appendFile("/new", random.bytes(3000)),
    () => volume.rename("/new", "/a/moved"),
  ];
  for (const work of works) await attempt(work);
}

/** Changes bytes that are not zero, or are next to such, within these ranges of a disk. */
function rawMutator(
  sound: MemoryDevice,
  isAimedAt: (offsetBytes: number) => boolean,
): Subject["mutate"] {
  const pages = [...sound.pages()].map(({ offsetBytes, bytes }) =>
    [...bytes.keys()].filter((at) => bytes[at] !== 0 && isAimedAt(offsetBytes + at)).map((at) =>
      offsetBytes + at
    )
  ).filter((page) => page.length > 0);
  return (device, random) => {
    const page = random.pick(pages);
    const near = page[random.below(Math.min(page.length, random.pick([16, 64, Infinity])))];
    const at = Math.min(device.sizeBytes - 4, near + random.pick([0, 0, 1, 2, 3, 4]));
    const bytes = random.pick([
      random.bytes(1),
      random.bytes(4),
      Uint8Array.of(random.below(16)),
      Uint8Array.of(255, 255, 255, 255),
      new Uint8Array(4),
    ]);
    device.writeNow(at, bytes);
    return `${bytes.toHex()} at byte ${at}`;
  };
}

async function ext(name: string, sound: MemoryDevice): Promise<Subject> {
  const anatomy = await anatomyOf(sound);
  return { name, sound, mutate: (device, random) => damage(device, anatomy, random) };
}

/** A volume as a crash leaves it: with a log to replay, or else marked as in use. */
async function interrupted(name: string, clean: MemoryDevice): Promise<Subject> {
  const device = clean.clone();
  await using volume = await openVolume(device);
  await change(volume, new Random(0), (work) => work().then(() => volume.sync()));
  await using _orphan = await volume.open("/big");
  await volume.unlink("/big");
  await volume.sync();
  const { sound, mutate } = await ext(name, device.clone());
  const before = new Uint8Array(clean.sizeBytes);
  const after = new Uint8Array(clean.sizeBytes);
  clean.readNow(0, before);
  sound.readNow(0, after);
  const written = rawMutator(sound, (at) => before[at] !== after[at]);
  return {
    name,
    sound,
    mutate: (device, random) => random.pick([mutate, written])(device, random),
  };
}

async function course(type: "sfs" | "ufs"): Promise<Subject> {
  const sound = new MemoryDevice(512 * 1024);
  await mkfs(sound, { type });
  {
    await using volume = await openVolume(sound);
    await volume.mkdir("/a/b", { recursive: true });
    await volume.writeFile("/big", new Uint8Array(100_000));
    for (const path of ["/a/small", "/a/b/one", "/sparse"]) {
      await volume.writeFile(path, new Uint8Array(5000));
    }
  }
  return { name: type, sound, mutate: rawMutator(sound, () => true) };
}

async function partitioned(name: string, script: string): Promise<Subject> {
  await using image = await tempImage((path) => runOk("truncate", ["-s", "8M", path]));
  await runOk("sfdisk", ["-q", image.path], { stdin: script });
  const sound = await loadImage(image);
  const mutate = rawMutator(sound, () => true);
  await mkfs(await selectPartition(sound, name === "MBR" ? 6 : 2), { type: "ext4" });
  return { name, sound, mutate };
}

export async function fuzzSubjects(): Promise<Subject[]> {
  const subjects = [];
  for (const [name, options] of Object.entries(VARIANTS)) {
    subjects.push(await ext(name, await sample(options)));
  }
  for (const { name, sound } of subjects.slice(0, 3)) {
    subjects.push(await interrupted(`${name}, after a crash`, sound));
  }
  for (const features of [["bigalloc", "quota"], ["casefold", "ea_inode", "^metadata_csum"]]) {
    subjects.push(await ext(features.join(", "), await sample({ features, size: "16M" })));
  }
  return [
    ...subjects,
    await course("sfs"),
    await course("ufs"),
    await partitioned("MBR", "label: dos\nlabel-id: 1\n,1M,c\n,,E\n,1M\n,1M\n"),
    await partitioned("GPT", "label: gpt\n,1M,U\n,1M\n"),
  ];
}

/** Uses a volume, and gives the first damage that it met. */
async function use(volume: Volume, random: Random): Promise<SfsError | undefined> {
  let damage: SfsError | undefined;
  const attempt = (work: () => Promise<unknown>) =>
    work().catch((error) => {
      if (!(error instanceof SfsError)) throw error;
      if (error.code === "EUCLEAN") damage ??= error;
    });
  const paths = [""];
  for (const path of paths) {
    await attempt(async () => {
      const { type, size } = await volume.lstat(path || "/");
      if (type === "symlink") await volume.readLink(path);
      if (type === "directory") {
        for await (const { name } of volume.readDir(path || "/")) {
          // A directory of fifty like files is sampled.
          if (paths.length < MAX_ENTRIES && (name.length < 20 || random.below(8) === 0)) {
            paths.push(`${path}/${name}`);
          }
        }
      }
      if (type === "file" && size > 0) {
        await using file = await volume.open(path);
        for (const at of new Set([0, Math.max(0, size - 20_000)])) await file.read(at, buffer);
      }
      for (const name of await volume.listXattrs(path || "/", { follow: false })) {
        await volume.getXattr(path || "/", name, { follow: false });
      }
    });
  }
  await change(volume, random, attempt);
  const some = () => random.pick(paths) || "/";
  for (let i = 0; i < 2; i++) {
    await attempt(() => volume.writeFile(`${some()}/${"n".repeat(20)}`, "new"));
    await attempt(() => volume.truncate(some(), random.below(30_000)));
    await attempt(() =>
      volume.splice(random.pick(["/a/small", "/d/e/more"]), 10, 5, random.bytes(9))
    );
    await attempt(() => volume.setXattr(some(), "user.new", random.bytes(random.pick([4, 400]))));
    await attempt(() => volume.rename(some(), some()));
    await attempt(() => volume.remove(some()));
  }
  if (damage !== undefined) {
    const error = await volume.writeFile("/after", "x").then(() => undefined, (error) => error);
    assert(error instanceof SfsError, `a change was taken after: ${damage.message}`);
  }
  await attempt(() => volume.close());
  return damage;
}

/** The result of some work, unless it is refused as it should be. */
function unlessRefused<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => {
    if (!(error instanceof SfsError)) throw error;
    return undefined;
  });
}

async function exercise(disk: MemoryDevice, random: Random): Promise<Outcome> {
  const device = await unlessRefused(selectPartition(disk));
  if (device === undefined) return "refused";
  const volume = await unlessRefused(openVolume(device, { readOnly: random.below(8) === 0 }));
  const damage = volume && await use(volume, random);
  const report = await unlessRefused(fsck(device, { repair: true }));
  if (report?.problems.every(({ repaired }) => repaired) && random.below(4) === 0) {
    assertEquals((await fsck(device)).problems, [], "faults are left after a whole repair");
    const repaired = await openVolume(device).catch((error) => {
      if (!hasCode(error, "ENOTSUP")) throw error;
    });
    assertEquals(repaired && (await use(repaired, random))?.message, undefined, "after a repair");
  }
  return volume === undefined ? "refused" : damage ? "damage met" : "no damage met";
}

/** Runs the mutation of one seed. What it throws is a fault of sfs. */
export async function fuzzImage(subjects: Subject[], seed: number): Promise<Outcome> {
  const { name, sound, mutate } = subjects[seed % subjects.length];
  const random = new Random(seed);
  const disk = sound.clone();
  const done = Array.from({ length: random.pick([1, 1, 2, 5]) }, () => mutate(disk, random));
  try {
    return await exercise(disk, random);
  } catch (cause) {
    throw new Error(`seed ${seed}, ${name}: ${done.join("; ")}\n${(cause as Error).stack}`);
  }
}
