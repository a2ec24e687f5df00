/**
 * `sfs client --disk`: raw requests to a disk server, ours or anyone's, and a random load.
 *
 * @module
 */

import { SfsError } from "../src/base/errors.ts";
import { encodeName } from "../src/base/names.ts";
import { formatSize } from "../src/base/units.ts";
import { selectPartition } from "../src/device/partition.ts";
import { ForeignLink } from "../src/disk/foreign-link.ts";
import { ForeignDisk } from "../src/disk/foreign.ts";
import { sectorAt } from "../src/disk/geometry.ts";
import { DiskLink, type LinkOptions } from "../src/disk/link.ts";
import { type LoadReport, randomLoad } from "../src/disk/load.ts";
import { recognise } from "../src/formats/registry.ts";
import { DIALECTS, wholeNumber } from "../src/net/requests.ts";
import { UsageError } from "./flags.ts";
import { hexDump } from "./hex-dump.ts";
import { columns, print } from "./output.ts";

/** What `sfs client --disk` was asked to do. */
export interface DiskClientOptions extends LinkOptions {
  /** The requests. With `random` they are not read. */
  lines: AsyncIterable<string>;
  /** Whether a person is typing: results are then dressed up, and a failure is not the end. */
  interactive: boolean;
  random?: number;
  seed?: number;
  /** How many of the random requests are under way at once. */
  depth?: number;
  json?: boolean;
  /** Let the load overwrite a volume. */
  force?: boolean;
  dialect?: string;
}

type Link = DiskLink | ForeignLink;

/** What a request gives: for `--json`, for a script, and for a person if that differs. */
interface Outcome {
  readonly json: object;
  readonly plain?: string | Uint8Array;
  readonly pretty?: string;
}

interface Request {
  readonly usage: string;
  readonly help: string;
  /** What follows the verb. */
  readonly pattern: RegExp;
  run(link: Link, args: string[]): Promise<Outcome>;
}

const NO_ARGUMENTS = /^\s*$/;

const REQUESTS: Record<string, Request> = {
  I: {
    usage: "I",
    help: "Show the cylinders, and the sectors in each",
    pattern: NO_ARGUMENTS,
    async run({ geometry }): Promise<Outcome> {
      return { json: geometry, plain: `${geometry.cylinders} ${geometry.sectorsPerCylinder}\n` };
    },
  },
  R: {
    usage: "R CYLINDER SECTOR",
    help: "Read a sector",
    pattern: /^ +(\S+) +(\S+)\s*$/,
    async run(link, args): Promise<Outcome> {
      const bytes = await link.readSector(sectorOf(link, args));
      const json = { base64: bytes.toBase64() };
      const lines = hexDump(bytes, (offset, digits, text) => `${offset}  ${digits} |${text}|`);
      return { json, plain: bytes, pretty: `${lines.join("\n")}\n` };
    },
  },
  W: {
    usage: "W CYLINDER SECTOR LEN DATA",
    help: "Write LEN bytes to a sector, and zeros after them",
    pattern: /^ +(\S+) +(\S+) +(\S+)(?: (.*))?$/s,
    async run(link, args): Promise<Outcome> {
      const [length, data] = [wholeNumber(args[2]), encodeName(args[3] ?? "")];
      const { sectorBytes } = link.geometry;
      if (length !== data.length) {
        throw new SfsError("EINVAL", `length is ${length} but the data has ${data.length} bytes`);
      }
      if (length > sectorBytes) {
        throw new SfsError("EINVAL", `length is ${length} but a sector has ${sectorBytes} bytes`);
      }
      await link.writeSector(sectorOf(link, args), data);
      if (link instanceof DiskLink) await link.flush();
      return { json: {}, pretty: "Yes\n" };
    },
  },
  E: {
    usage: "E",
    help: "Stop the disk server, and leave",
    pattern: NO_ARGUMENTS,
    async run(link): Promise<Outcome> {
      await link.shutdown();
      return { json: {}, pretty: "Goodbye!\n" };
    },
  },
  e: { usage: "e", help: "Leave", pattern: NO_ARGUMENTS, run: async () => ({ json: {} }) },
  stats: {
    usage: "stats",
    help: "Show the disk's counters",
    pattern: NO_ARGUMENTS,
    async run(link): Promise<Outcome> {
      if (link instanceof ForeignLink) throw new SfsError("ENOTSUP", "no dialect has counters");
      const json = await link.counters();
      return { json, plain: Object.entries(json).map((row) => `${row.join(" ")}\n`).join("") };
    },
  },
  help: {
    usage: "help",
    help: "Show this list",
    pattern: NO_ARGUMENTS,
    async run(): Promise<Outcome> {
      const rows = Object.values(REQUESTS).map(({ usage, help }) => [usage, help] as const);
      return { json: Object.fromEntries(rows), plain: `${columns(rows)}\n` };
    },
  },
};

/** Runs the requests or the load, and gives the exit code. */
export async function runDiskClient(address: string, options: DiskClientOptions): Promise<number> {
  const dialect = DIALECTS.find((name) => name === options.dialect);
  if (dialect !== options.dialect) throw new UsageError(`there is no dialect "${options.dialect}"`);
  await using link: Link = dialect
    ? await ForeignLink.connect(address, dialect, options)
    : await DiskLink.connect(address, options);
  if (options.random === undefined) return await runRequests(link, options);
  const report = await runLoad(link, options.random, options);
  print(options.json ? `${JSON.stringify(report)}\n` : describeLoad(report));
  return 0;
}

async function runRequests(link: Link, options: DiskClientOptions): Promise<number> {
  for await (const line of options.lines) {
    const [, verb, rest] = /^\s*(\S*)(.*)$/s.exec(line)!;
    try {
      const { json, plain = "", pretty = plain } = await runRequest(link, verb, rest);
      print(options.json ? `${JSON.stringify(json)}\n` : options.interactive ? pretty : plain);
    } catch (error) {
      if (!(error instanceof SfsError)) throw error;
      const { code, message } = error;
      if (options.json) print(`${JSON.stringify({ error: { code, message } })}\n`);
      console.error(`${verb}: ${message}`);
      if (!options.interactive || code === "ECONNRESET") return 1;
      continue;
    }
    if (verb === "E" || verb === "e") break;
  }
  return 0;
}

function runRequest(link: Link, verb: string, rest: string): Promise<Outcome> {
  if (!Object.hasOwn(REQUESTS, verb)) {
    throw new SfsError("EINVAL", `a disk takes only ${Object.keys(REQUESTS).join(", ")}`);
  }
  const { pattern, usage, run } = REQUESTS[verb];
  const match = pattern.exec(rest);
  if (match === null) throw new SfsError("EINVAL", `write it as "${usage}"`);
  return run(link, match.slice(1));
}

function sectorOf({ geometry }: Link, [cylinder, sector]: string[]): number {
  return sectorAt(geometry, wholeNumber(cylinder), wholeNumber(sector));
}

async function runLoad(
  link: Link,
  requests: number,
  { seed = 1, depth, force }: DiskClientOptions,
): Promise<LoadReport> {
  if (link instanceof DiskLink) {
    await link.client.call("claim", {
      owner: crypto.randomUUID(),
      exclusive: true,
      resuming: false,
    });
  }
  const linesOnly = link instanceof ForeignLink && link.dialect === "yesno";
  if (force || !await holdsVolume(link)) {
    return await randomLoad(link, {
      requests,
      seed,
      depth,
      contents: linesOnly ? "letters" : "random",
    });
  }
  if (linesOnly) {
    throw new SfsError(
      "EEXIST",
      "the disk holds a volume, which the load would destroy: pass --force",
    );
  }
  console.error(
    "the disk holds a volume, so each write puts back what it first reads (see --force)",
  );
  return await randomLoad(link, { requests, seed, depth, contents: "unchanged" });
}

async function holdsVolume(link: Link): Promise<boolean> {
  const disk = link instanceof DiskLink ? link : await ForeignDisk.over(link, true);
  const partitioned = await selectPartition(disk).then((part) => part !== disk, () => true);
  return partitioned || await recognise(disk) !== undefined;
}

function describeLoad(report: LoadReport): string {
  const { reads, writes, seconds, requestsPerSecond, bytesPerSecond, modelledSeconds } = report;
  const modelled = modelledSeconds ? ` (${modelledSeconds.toFixed(3)} s modelled)` : "";
  return `${reads + writes} requests (${reads} reads, ${writes} writes) in ${seconds.toFixed(3)} s
throughput: ${Math.round(requestsPerSecond)} requests/s, ${formatSize(bytesPerSecond)}/s
head travel: ${report.travelCylinders} cylinders${modelled}
verified: all ${report.verifiedSectors} written sectors read back right
`;
}
