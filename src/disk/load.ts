/**
 * A seeded load of random one-sector reads and writes that checks what the disk gives back.
 *
 * @module
 */

import { crc32 } from "node:zlib";
import { SfsError } from "../base/errors.ts";
import { Random } from "../base/random.ts";
import type { DiskCounters } from "./counters.ts";
import type { Geometry } from "./geometry.ts";

/** A checksum is kept for every sector that a load touches, so its size has a limit. */
const MAX_LOAD_REQUESTS = 2_000_000;
const LOWERCASE_A = 0x61;

/** A disk that is used a sector at a time, in any protocol. */
export interface SectorDisk {
  readonly geometry: Geometry;
  readSector(sector: number): Promise<Uint8Array>;
  writeSector(sector: number, data: Uint8Array): Promise<void>;
  counters?(): Promise<DiskCounters>;
}

/** What load to make. */
export interface LoadOptions {
  readonly requests: number;
  readonly seed: number;
  /** How many requests are under way at once. 1 unless set. */
  readonly depth?: number;
  /** What to write: any bytes (the default), only letters, or what the sector holds already. */
  readonly contents?: "random" | "letters" | "unchanged";
}

/** What a load did. The check at its end is left out of all but `verifiedSectors`. */
export interface LoadReport {
  readonly reads: number;
  readonly writes: number;
  readonly seconds: number;
  readonly requestsPerSecond: number;
  readonly bytesPerSecond: number;
  /** By the disk's counters or, if it shows none, by the order of our own requests. */
  readonly travelCylinders: number;
  readonly modelledSeconds?: number;
  readonly verifiedSectors: number;
}

/** Runs a load, then reads back every sector that it wrote. `EIO` if any read is wrong. */
export async function randomLoad(disk: SectorDisk, options: LoadOptions): Promise<LoadReport> {
  const { requests, seed, depth = 1, contents = "random" } = options;
  if (requests > MAX_LOAD_REQUESTS) {
    throw new SfsError("EINVAL", `a load has at most ${MAX_LOAD_REQUESTS} requests`);
  }
  const { cylinders, sectorsPerCylinder, sectorBytes } = disk.geometry;
  const random = new Random(seed);
  const written = new Map<number, number>();
  let [reads, writes, travelCylinders, head] = [0, 0, 0, 0];

  async function read(sector: number): Promise<Uint8Array> {
    const expected = written.get(sector);
    const bytes = await disk.readSector(sector);
    if (expected === undefined || expected === crc32(bytes)) return bytes;
    const place = `${Math.floor(sector / sectorsPerCylinder)}, sector ${
      sector % sectorsPerCylinder
    }`;
    throw new SfsError("EIO", `cylinder ${place} does not hold what was written (seed ${seed})`);
  }

  async function write(sector: number): Promise<void> {
    let bytes = contents === "unchanged" ? await read(sector) : random.bytes(sectorBytes);
    if (contents === "letters") bytes = bytes.map((byte) => LOWERCASE_A + byte % 26);
    written.set(sector, crc32(bytes));
    await disk.writeSector(sector, bytes);
  }

  async function work(): Promise<void> {
    while (reads + writes < requests) {
      const cylinder = random.below(cylinders);
      const sector = cylinder * sectorsPerCylinder + random.below(sectorsPerCylinder);
      const isWrite = random.below(2) === 1;
      travelCylinders += Math.abs(cylinder - head);
      head = cylinder;
      if (isWrite) writes++;
      else reads++;
      await (isWrite ? write(sector) : read(sector));
    }
  }

  const before = await disk.counters?.();
  const startMs = performance.now();
  await Promise.all(Array.from({ length: depth }, work));
  const seconds = (performance.now() - startMs) / 1000;
  const after = await disk.counters?.();
  // In the order of the disk, the check costs one sweep of the head.
  for (const sector of Float64Array.from(written.keys()).sort()) await read(sector);
  return {
    reads,
    writes,
    seconds,
    requestsPerSecond: requests / seconds,
    bytesPerSecond: requests * sectorBytes / seconds,
    travelCylinders,
    verifiedSectors: written.size,
    ...before && after && {
      travelCylinders: after.travelCylinders - before.travelCylinders,
      modelledSeconds: (after.modelledMicroseconds - before.modelledMicroseconds) / 1e6,
    },
  };
}
