/** The disks that the crash explorer starts from, and what it does to them. @module */

import { Random } from "../../src/base/random.ts";
import { runLine } from "../../src/commands/interpreter.ts";
import { Session } from "../../src/commands/session.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import type { MkfsOptions } from "../../src/formats/format.ts";
import { mkfs } from "../../src/formats/registry.ts";
import { openVolume } from "../../src/volume/open.ts";
import type { Volume } from "../../src/volume/volume.ts";

/** One atomic change. It may be refused, as when an earlier one has removed its file. */
export interface Operation {
  readonly name: string;
  /** Whether it is durable once it returns, as a command is and a library call is not. */
  readonly durable: boolean;
  run(volume: Volume, random: Random): Promise<unknown>;
}

export interface Workload {
  readonly disk: Disk;
  readonly operations: readonly Operation[];
  readonly seed: number;
}

export interface Disk extends MkfsOptions {
  readonly name: string;
  readonly sizeBytes: number;
  readonly sectorBytes: number;
}

export const DISKS: readonly Disk[] = [
  { name: "ext4", type: "ext4", sizeBytes: 4 << 20, sectorBytes: 256, inodes: 128 },
  { name: "ext3", type: "ext3", sizeBytes: 4 << 20, sectorBytes: 512, inodes: 128 },
  {
    name: "ext4, 4 KiB blocks",
    blockBytes: 4096,
    sizeBytes: 12 << 20,
    sectorBytes: 512,
    inodes: 128,
  },
  { name: "ext4, 128-byte sectors", sizeBytes: 4 << 20, sectorBytes: 128, inodes: 128 },
];

/** In a command, `{N}` stands for a length and that many random letters. */
function command(line: string): Operation {
  const letters = (random: Random, length: number) =>
    String.fromCharCode(...random.bytes(length).map((byte) => 97 + byte % 26));
  return {
    name: line.slice(0, 40),
    durable: true,
    async run(volume, random) {
      const filled = line.replace(/{(\d+)}/, (_, n) => `${n} ${letters(random, Number(n))}`);
      const failure = await runLine(new Session(volume), filled, { write() {} });
      if (failure) throw failure;
    },
  };
}

function call(name: string, run: Operation["run"]): Operation {
  return { name, durable: false, run };
}

function committed({ name, run }: Operation): Operation {
  return {
    name,
    durable: true,
    run: (volume, random) => run(volume, random).then(() => volume.commit()),
  };
}

/** A stream, too long to be written in one transaction, as `put` sends it. */
const stream = (random: Random) => [random.bytes(200_000), 70_000, random.bytes(100_001)];
const longName = (i: number) => `/full/${`${i}`.padEnd(240, "n")}`;

/** What the short workloads are made of. */
export const OPERATIONS: readonly Operation[] = [
  ...[
    "mk new",
    "mkdir d/sub",
    "w a {10}",
    "w a {20000}",
    "w b {1500}",
    "i a 5 {700}",
    "i b 13000 {3000}",
    "d a 100 1100",
    "d b 9000 99999",
    "append a {900}",
    "truncate a 1",
    "truncate a 9000",
    "rm a",
    "rm b",
    "rmdir empty",
    "mv a b",
    "mv d empty",
    "ln b d/link",
    `ln -s ${"t".repeat(100)} long`,
    "chmod a 600",
    `mk ${longName(9)}`,
  ].map(command),
  ...[
    call("put over b", (volume, random) => volume.writeFile("/b", stream(random))),
    call("put new", (volume, random) => volume.writeFile("/new", stream(random))),
    call(
      "set an attribute",
      (volume, random) => volume.setXattr("/a", "user.x", random.bytes(400)),
    ),
    call("remove b while open", (volume) => volume.open("/b").then(() => volume.unlink("/b"))),
  ].map(committed),
];

/** The long workloads also have changes that wait for a later commit, and ones of many steps. */
const MORE_OPERATIONS: readonly Operation[] = [
  ...["mk a", "mk b", "mkdir empty", "mkdir d", "rm new", "rm long", "rm d/link", "rmdir d/sub"]
    .map(command),
  ...[0, 1, 2, 3, 9].flatMap((i) => [`rm ${longName(i)}`, `mk ${longName(i)}`]).map(command),
  ...["truncate comb 1500", "rm comb", "i comb 3000 {5}", "i new 9 {9}"].map(command),
  call("write a", (volume, random) => volume.writeFile("/a", random.bytes(random.below(30_000)))),
  call("write b", (volume, random) => volume.writeFile("/b", random.bytes(random.below(30_000)))),
  call(
    "append to a",
    (volume, random) => volume.appendFile("/a", random.bytes(random.below(2000))),
  ),
  call("truncate a", (volume, random) => volume.truncate("/a", random.below(5000))),
  call("unlink b", (volume) => volume.unlink("/b")),
  call("mkdir e", (volume) => volume.mkdir("/e")),
  call("rmdir e", (volume) => volume.rmdir("/e")),
  call(
    "write too much",
    (volume, random) => volume.writeFile("/a", Array(60).fill(random.bytes(200_000))),
  ),
  call(
    "write a comb",
    (volume, random) =>
      volume.writeFile(
        "/comb",
        Array.from({ length: 70 }, () => [random.bytes(300), 262_000]).flat(),
      ),
  ),
];

/** Every workload of one operation and of two. */
export function shortWorkloads(disk: Disk): Workload[] {
  const pairs = OPERATIONS.flatMap((first) => OPERATIONS.map((second) => [first, second]));
  return [...OPERATIONS.map((only) => [only]), ...pairs].map((operations, seed) => ({
    disk,
    operations,
    seed,
  }));
}

/** A seeded workload. At 150 operations the journal fills, is checkpointed and wraps around. */
export function longWorkload(disk: Disk, seed: number, length: number): Workload {
  const random = new Random(seed);
  const pick = () => random.pick(random.below(2) === 0 ? OPERATIONS : MORE_OPERATIONS);
  return { disk, operations: Array.from({ length }, pick), seed };
}

const prepared = new Map<Disk, MemoryDevice>();

/** The disk with its small set of files. Its free space is noise, so that stale bytes would show. */
export async function startingPoint(disk: Disk): Promise<MemoryDevice> {
  if (prepared.has(disk)) return prepared.get(disk)!;
  const random = new Random(0);
  const device = new MemoryDevice(random.bytes(disk.sizeBytes), disk);
  await mkfs(device, disk);
  await using volume = await openVolume(device);
  for (const path of ["/d", "/empty", "/full"]) await volume.mkdir(path);
  await volume.writeFile("/a", random.bytes(2500));
  await volume.writeFile("/b", random.bytes(14_000));
  await volume.link("/a", "/d/a");
  for (let i = 0; i < 3; i++) await volume.writeFile(longName(i), `${i}`);
  await volume.writeFile(`/full/${"x".repeat(200)}`, ""); // One more long name needs an index.
  prepared.set(disk, device);
  return device;
}
