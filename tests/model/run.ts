/**
 * One run of the model test. Each client works in a directory of its own, where a model predicts
 * every outcome, and in one that all share. Then the volume is judged, remounted, compared with the
 * models and emptied, which must give back every block and inode.
 *
 * @module
 */

import { assert, assertEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { fsck, mkfs } from "../../src/formats/registry.ts";
import type { FormatType } from "../../src/formats/types.ts";
import { connectVolume } from "../../src/server/connect.ts";
import { serveFiles } from "../../src/server/server.ts";
import { VolumeHost } from "../../src/volume/host.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { assertE2fsckClean } from "../support/mod.ts";
import { waiting } from "../volume/fixture.ts";
import { Commons } from "./commons.ts";
import { sizeOf } from "./content.ts";
import { indirectBoundaries, nextOperation } from "./generator.ts";
import { type Operation, Performer } from "./operations.ts";
import { Model } from "./reference.ts";
import { ShellPerformer } from "./shell.ts";
import { snapshotOf } from "./snapshot.ts";

export interface Scenario {
  seed: number;
  type: FormatType;
  sizeBytes: number;
  blockBytes?: number;
  clients: number;
  /** For each client. */
  steps: number;
  maxDataBytes: number;
  /** Whether the disk is meant to fill up. If not, "no space" is a failure. */
  tight?: boolean;
  cacheBytes?: number;
  /** A device with no `readNow`, so that transactions are undone and run again. */
  waits?: boolean;
  /** Connect through the file server. */
  server?: boolean;
  /** Send command lines through the shell. */
  shell?: boolean;
}

/** What a run got to, so that a test can insist that it was not idle. */
export interface Coverage {
  operations: number;
  succeeded: number;
  refusedForSpace: number;
  /** How many levels of indirect blocks the files' sizes reached. */
  levels: number;
}

export async function runModel(scenario: Scenario): Promise<Coverage> {
  const { seed, type, sizeBytes, blockBytes, cacheBytes } = scenario;
  const memory = new MemoryDevice(sizeBytes);
  await mkfs(memory, { type, blockBytes, blank: true });
  const open = () =>
    VolumeHost.open(scenario.waits ? waiting(memory, seed) : memory, { cacheBytes });
  const coverage = { operations: 0, succeeded: 0, refusedForSpace: 0, levels: 0 };
  const commons = new Commons(Math.min(scenario.maxDataBytes, 400_000), scenario.tight === true);
  const tops = Array.from({ length: scenario.clients }, (_, i) => `/client${i}`);

  await using host = await open();
  const root = host.connect();
  const before = await root.info();
  const models = tops.map((top) => new Model(before, top));
  for (const top of tops) await root.mkdir(top);
  await commons.setUp(root);
  const roomBytes = scenario.maxDataBytes + Math.min(scenario.maxDataBytes, 400_000);
  const spareBytes = before.freeBlocks * before.blockBytes - roomBytes;
  const ballastBytes = scenario.tight && before.posix ? spareBytes : 0;
  await root.writeFile("/ballast", new Uint8Array(ballastBytes).fill(1));
  {
    await using server = scenario.server ? await serveFiles(host, { listen: "0" }) : undefined;
    const results = await Promise.allSettled(models.map(async (model, i) => {
      await using volume = server ? await connectVolume(server.address) : host.connect();
      await runClient(scenario, volume, model, new Random(seed * 1000 + i), commons, coverage);
    }));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }
  await host.close();
  await judge(memory, type);

  await using again = await open();
  const volume = again.connect();
  await commons.verify(volume);
  for (const model of models) assertEquals(await snapshotOf(volume, model.top), model.snapshot());
  for (const top of [...tops, "/commons", "/ballast"]) {
    await volume.remove(top, { recursive: true });
  }
  const after = await volume.info();
  assertEquals(after.freeInodes, before.freeInodes, "inodes have leaked");
  // A root that has grown need not shrink again.
  assert(before.freeBlocks - after.freeBlocks <= (type === "sfs" ? 2 : 0), "blocks have leaked");
  await again.close();
  await judge(memory, type);
  return coverage;
}

async function runClient(
  scenario: Scenario,
  volume: Volume,
  model: Model,
  random: Random,
  commons: Commons,
  coverage: Coverage,
): Promise<void> {
  const performer = scenario.shell ? new ShellPerformer(volume) : new Performer(volume);
  for (let step = 0; step < scenario.steps; step++) {
    if (scenario.clients > 1 && random.below(5) === 0) await commons.visit(volume, random);
    if (random.below(40) === 0) await volume.sync();
    const operation = nextOperation(random, model, scenario);
    const outcome = await performer.perform(operation);
    const context = () =>
      `step ${step} of ${JSON.stringify(scenario)}: ${JSON.stringify(operation)}\n` +
      `last error: ${performer.lastError?.message}`;
    coverage.operations++;
    if (outcome === "ENOSPC" && scenario.tight) {
      // The model is left as it was: later reads and the last comparison show that the volume is too.
      coverage.refusedForSpace++;
      assert(await mayLackSpace(scenario, volume, model, operation), `no space at ${context()}`);
      continue;
    }
    const expected = model.apply(operation);
    if (outcome !== expected) assertEquals(outcome, expected, context());
    if (outcome.startsWith("E")) continue;
    coverage.succeeded++;
    const end = operation.op === "poke" ? operation.offset + operation.data.length : 0;
    const levels = indirectBoundaries(model.limits).filter((start) => end > start).length;
    coverage.levels = Math.max(coverage.levels, levels);
  }
  // The kept file is left open: closing the connection has to free it.
}

/** Whether the volume had a reason to say that it is full. */
async function mayLackSpace(
  { clients, type }: Scenario,
  volume: Volume,
  model: Model,
  operation: Operation,
): Promise<boolean> {
  if (["unlink", "rmdir", "read", "readKept", "list", "chmod"].includes(operation.op)) return false;
  if (clients > 1 || type === "sfs") return true; // Others free space meanwhile; holes take room.
  const { freeBlocks, freeInodes, blockBytes } = await volume.info();
  const files = [...model.walk()].flatMap(([, node]) => node.type === "file" ? [node.content] : []);
  const stored = files.map((content) => content.filter((chunk) => typeof chunk !== "number"));
  const mostCopied = operation.op !== "splice" ? 0 : Math.max(
    ...stored.map((chunks) => sizeOf(chunks) + 6 * blockBytes * chunks.length),
  );
  const neededBytes = mostCopied + ("data" in operation ? operation.data.length : 0);
  return freeInodes === 0 || freeBlocks < 1.05 * neededBytes / blockBytes + 12;
}

async function judge(device: MemoryDevice, type: FormatType): Promise<void> {
  if (type.startsWith("ext")) await assertE2fsckClean(device);
  else assertEquals((await fsck(device)).problems, []);
}
