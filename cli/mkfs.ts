/** `sfs mkfs`: makes a volume, empty or from a folder or a tar. @module */

import { SfsError } from "../src/base/errors.ts";
import { counted, formatSize } from "../src/base/units.ts";
import { DEFAULT_SECTOR_BYTES, SECTOR_SIZES, sizeOf } from "../src/disk/geometry.ts";
import { isImage, openDisk } from "../src/disk/open.ts";
import { FORMAT_TYPES } from "../src/formats/registry.ts";
import type { Timestamp } from "../src/formats/types.ts";
import { drawUfs, ufsImageBytes } from "../src/formats/ufs/driver.ts";
import { MIN_COUNT } from "../src/formats/ufs/geometry.ts";
import { buildImage, type BuildOptions } from "../src/transfer/build.ts";
import { stopRequested } from "./lifetime.ts";
import { print } from "./output.ts";
import { DEFAULT_IMAGE, dialFlags, dialOptions, tokenFlags, tokenOf } from "./shared-flags.ts";
import { flag, type FlagValues, parseInteger, subcommand, UsageError } from "./subcommand.ts";

const MAX_ID = 2 ** 32 - 2;
/** The year 2446, after which ext4 has no dates. */
const MAX_EPOCH_SECONDS = 15_032_385_535;

const flags = {
  size: flag.size("The size of the image (default: 64M, or just enough for --from)", { min: 1 }),
  cylinders: flag.integer("C", "With --sectors, the size as a geometry", { min: 1 }),
  sectors: flag.integer("S", "Sectors on each cylinder", { min: 1 }),
  sectorSize: flag.choice(SECTOR_SIZES, `Bytes in a sector (default: ${DEFAULT_SECTOR_BYTES})`),
  type: flag.choice(FORMAT_TYPES, "The format").short("t").default(FORMAT_TYPES[0]),
  from: flag.text(
    "DIR|TAR|-",
    "Fill it from a folder, or a tar (plain or gzip; - is standard input)",
  ),
  owner: flag.custom("UID:GID", "With --from, the owner of every file", parseOwner),
  blockSize: flag.size("Bytes in a block: a power of two from 1K to 64K", { min: 1 }),
  inodes: flag.integer("N", "How many files it can hold", { min: 1 }).short("i"),
  label: flag.text("LABEL", "A name for the volume, of up to 16 bytes"),
  force: flag.toggle("Erase an image or a disk that is not empty"),
  partition: flag.integer("N", "Use this partition, and keep the rest of the disk", { min: 1 }),
  file: flag.text("IMAGE", "The same as DISK").short("f"),
  dataBlocks: flag.integer("N", "For ufs, the size as a count of data blocks").short("d"),
  visual: flag.toggle("For ufs, draw the layout").short("v"),
  ...tokenFlags,
  ...dialFlags,
};
type Values = FlagValues<typeof flags>;

export default subcommand({
  usage: [
    "[DISK] [--size SIZE | --cylinders C --sectors S] [-t TYPE] [--from DIR|TAR]",
    "-t ufs -f IMAGE [-i INODES] [-d BLOCKS] [-v]",
  ],
  about: `
Makes a volume on DISK: a sparse image (default: ${DEFAULT_IMAGE}), a block device, a disk server's
address or an nbd:// URL.

--from keeps owners, modes, times, links, holes, device nodes and a tar's extended attributes, and
needs no root. If it fails, DISK stays as it was. With SOURCE_DATE_EPOCH set, the same files always
give the same image, to the byte.`,
  examples: [
    "sfs mkfs big.img --size 1T",
    "sfs mkfs root.img --from rootfs.tar.gz --owner 0:0",
    "sfs mkfs card.img --partition 2 --from rootfs",
    "sfs mkfs 7780 -t ext2 --force",
  ],
  maxArguments: 1,
  flags,
  async run(values, [argument]): Promise<void> {
    const { type, from, owner, label, force, blockSize: blockBytes, file, visual } = values;
    checkCombination(values, argument);
    const spec = argument ?? file ?? DEFAULT_IMAGE;
    const time = sourceDate();
    const { partition } = values;
    const isWholeImage = isImage(spec) && partition === undefined;
    const name = partition === undefined ? spec : `partition ${partition} of ${spec}`;
    const size = sizeFrom(values, isWholeImage);
    await using device = isWholeImage ? undefined : await openDisk(spec, {
      wholeDisk: true,
      partition,
      token: tokenOf(values),
      ...dialOptions(values),
    });
    const stop = new AbortController();
    stopRequested().then(() => stop.abort());
    const line = from !== undefined && Deno.stderr.isTerminal()
      ? new (await import("./terminal/progress.ts")).ProgressLine()
      : undefined;
    const notes: string[] = [];
    const built = await buildImage(device ?? spec, {
      ...size,
      type,
      from: from === "-" ? Deno.stdin.readable : from,
      owner,
      label,
      force,
      blockBytes,
      time,
      signal: stop.signal,
      notify: (note) => notes.push(note),
      onProgress: line && ((progress) => line.update(progress)),
    }).catch((error) => {
      if (!(error instanceof SfsError) || error.code !== "EINTR") throw error;
      throw new SfsError("EINTR", `interrupted: ${spec} is as it was`);
    }).finally(() => line?.clear());
    for (const note of notes) console.error(`sfs mkfs: ${note}`);
    const holding = from === undefined
      ? ""
      : `, holding ${counted(built.files, "file")} (${formatSize(built.bytes)})`;
    print(`${name}: ${type}, ${formatSize(built.sizeBytes)}${holding}\n`);
    if (visual) print(`${drawUfs(built.sizeBytes, size.inodes)}\n`);
  },
});

function checkCombination(values: Values, argument: string | undefined): void {
  const { size, cylinders, sectors, sectorSize, dataBlocks, type, visual, from, owner, file } =
    values;
  const rules: [broken: boolean, message: string][] = [
    [
      argument !== undefined && file !== undefined,
      "-f takes the place of DISK: give only one (to overwrite, use --force)",
    ],
    [
      (cylinders === undefined) !== (sectors === undefined),
      "--cylinders and --sectors go together: give both",
    ],
    [
      sectorSize !== undefined && cylinders === undefined,
      "--sector-size goes with --cylinders and --sectors",
    ],
    [
      [size, cylinders, dataBlocks].filter((given) => given !== undefined).length > 1,
      "--size, --cylinders and -d each give the size: use only one",
    ],
    [
      type !== "ufs" && (visual || dataBlocks !== undefined),
      "-d and -v are for -t ufs; to fill a volume from a folder, use --from",
    ],
    [visual && from !== undefined, "-v draws an empty volume: leave out --from"],
    [from === "", "--from is empty: name a folder or a tar"],
    [owner !== undefined && from === undefined, "--owner goes with --from"],
    [from === "-" && Deno.stdin.isTerminal(), "--from - reads a tar from a pipe, not a terminal"],
  ];
  const [, message] = rules.find(([broken]) => broken) ?? [];
  if (message !== undefined) throw new UsageError(message);
}

/** The size that the flags ask for, if they ask for one. */
function sizeFrom(
  values: Values,
  canResize: boolean,
): Pick<BuildOptions, "sizeBytes" | "sectorBytes" | "inodes"> {
  const { size, cylinders, sectors, sectorSize = DEFAULT_SECTOR_BYTES, inodes, dataBlocks } =
    values;
  if (cylinders !== undefined) {
    const sizeBytes = sizeOf({ cylinders, sectorsPerCylinder: sectors!, sectorBytes: sectorSize });
    return { sizeBytes, sectorBytes: sectorSize, inodes };
  }
  const byCounts = dataBlocks !== undefined ||
    (values.type === "ufs" && size === undefined && values.from === undefined && canResize);
  if (!byCounts) return { sizeBytes: size, inodes };
  return { sizeBytes: ufsImageBytes({ inodes, dataBlocks }), inodes: inodes ?? MIN_COUNT };
}

function parseOwner(text: string): { uid: number; gid: number } {
  const [, uid, gid] = /^(\d+):(\d+)$/.exec(text) ?? [];
  if (uid === undefined) throw new UsageError(`"${text}" is not two numbers, like 1000:1000`);
  return { uid: parseInteger(uid, { max: MAX_ID }), gid: parseInteger(gid, { max: MAX_ID }) };
}

/** The time in SOURCE_DATE_EPOCH. Ignoring a malformed one would spoil a build without a word. */
function sourceDate(): Timestamp | undefined {
  const text = Deno.env.get("SOURCE_DATE_EPOCH");
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= MAX_EPOCH_SECONDS) {
    return { seconds: Number(text), nanoseconds: 0 };
  }
  throw new UsageError(`SOURCE_DATE_EPOCH is "${text}", not a number of seconds since 1970`);
}
