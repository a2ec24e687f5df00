/** What commands cost the disk. These figures do not depend on time, so tests hold them too. @module */

import { Random } from "../src/base/random.ts";
import { MemoryDevice } from "../src/device/memory.ts";
import { Disk } from "../src/disk/disk.ts";
import type { Scheduler } from "../src/disk/scheduler.ts";
import { connectVolume } from "../src/server/connect.ts";
import { runOk } from "../tests/support/mod.ts";
import type { Figure } from "./row.ts";
import type { Servers, Sfs } from "./servers.ts";

const KIB = 1024;
const TAIL_BYTES = 4 * KIB;
/** What an edit may cost beside its tail: 128 KiB of read-ahead, and as much for metadata. */
const EDIT_OVERHEAD_BYTES = 256 * KIB;
const QUEUED = 32;
const SCHEDULED_REQUESTS = 10_000;
const GEOMETRY = { cylinders: 400, sectorsPerCylinder: 400, sectorBytes: 256 };

/** The requests of a first session, on servers that have just started on an empty volume. */
export async function coldStart(sfs: Sfs, servers: Servers): Promise<Figure[]> {
  const session = servers.client("ls", "mk file", "w file 3 abc");
  const { reads, writes, flushes } = await servers.cost(() => runOk(...sfs(session)));
  const total = await servers.counters();
  const label = "`ls`, `mk file`, `w file 3 abc` from a cold cache";
  return [
    { table: "counts", label: `${label}: reads and writes`, value: reads + writes, atMost: 16 },
    {
      table: "counts",
      label: "the same, with those of mounting",
      value: total.reads + total.writes,
    },
    { table: "counts", label: "the same: flushes", value: flushes, atLeast: 2 },
  ];
}

/** The bytes that edits near the end of a file move, and for contrast one in its middle. */
export async function tailCost(sfs: Sfs, servers: Servers, fileMib: number): Promise<Figure[]> {
  const size = fileMib * KIB * KIB;
  {
    await using volume = await connectVolume(servers.files.address);
    await volume.writeFile("/long", new Random(1).bytes(size));
  }
  const moved = async (label: string, command: string, tailBytes: number): Promise<Figure> => {
    const atMost = (2 * tailBytes + EDIT_OVERHEAD_BYTES) / KIB; // The tail is read, then written.
    const cost = await servers.cost(() => runOk(...sfs(servers.client(command))));
    const value = (cost.readBytes + cost.writtenBytes) / KIB;
    return {
      table: "counts",
      label: `${label} of ${fileMib} MiB: read and written`,
      value,
      unit: "KiB",
      atMost,
    };
  };
  return [
    await moved("`i` 4 KiB before the end", `i long ${size - TAIL_BYTES} 3 abc`, TAIL_BYTES),
    await moved("`d` 4 KiB before the end", `d long ${size - TAIL_BYTES} 3`, TAIL_BYTES),
    await moved("`i` in the middle", `i long ${size / 2} 3 abc`, size / 2),
  ];
}

/** Has so many clients each repeat the command `w` while `more` allows. Gives each one's time. */
export async function writeConcurrently(
  servers: Servers,
  clients: number,
  more: (done: number) => boolean,
  around: (work: () => Promise<unknown>) => Promise<unknown> = (work) => work(),
): Promise<number[]> {
  await using connections = new AsyncDisposableStack();
  const data = new Random(1).bytes(100);
  const timesMs: number[] = [];
  const loops: (() => Promise<void>)[] = [];
  for (let client = 0; client < clients; client++) {
    const volume = connections.use(await connectVolume(servers.files.address));
    await volume.writeFile(`/client-${client}`, "");
    if (client === clients - 1) await volume.sync(); // Setting up must not be counted later.
    loops.push(async () => {
      for (let done = 0; more(done); done++) {
        const startMs = performance.now();
        await volume.writeFile(`/client-${client}`, data, { create: false });
        await volume.commit();
        timesMs.push(performance.now() - startMs);
      }
    });
  }
  await around(() => Promise.all(loops.map((loop) => loop())));
  return timesMs;
}

/** How well commands share their flushes. */
export async function flushesACommand(servers: Servers, commandsEach: number): Promise<Figure[]> {
  let flushes = NaN;
  const { length } = await writeConcurrently(
    servers,
    16,
    (done) => done < commandsEach,
    async (work) => {
      flushes = (await servers.cost(work)).flushes;
    },
  );
  return [{
    table: "counts",
    label: "flushes a command, under 16 writing clients",
    value: flushes / length,
    atMost: 0.25,
  }];
}

/** How far each scheduler moves the head, as a share of how far `fifo` does. */
export async function schedulerTravel(): Promise<Figure[]> {
  const fifo = await travelOf("fifo");
  const figures: Figure[] = [];
  for (const scheduler of ["sstf", "scan", "clook"] as const) {
    figures.push({
      table: "counts",
      label: `head travel of \`${scheduler}\` over \`fifo\`, ${QUEUED} random requests queued`,
      value: await travelOf(scheduler) / fifo,
      atMost: scheduler === "clook" ? 0.2 : undefined,
    });
  }
  return figures;
}

async function travelOf(scheduler: Scheduler): Promise<number> {
  const { cylinders, sectorsPerCylinder, sectorBytes } = GEOMETRY;
  const sectors = cylinders * sectorsPerCylinder;
  await using disk = new Disk(new MemoryDevice(sectors * sectorBytes), {
    geometry: GEOMETRY,
    scheduler,
  });
  const random = new Random(1);
  let asked = 0;
  await Promise.all(Array.from({ length: QUEUED }, async () => {
    const sector = new Uint8Array(sectorBytes);
    while (asked++ < SCHEDULED_REQUESTS) {
      await disk.read(random.below(sectors) * sectorBytes, sector);
    }
  }));
  return disk.counters.travelCylinders;
}
