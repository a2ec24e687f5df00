/**
 * Records what the cache and the disk do for a while. The cache knows what each block is, and a
 * simulated disk what each request cost; the two accounts are joined at the end. A tracer itself
 * reads and writes nothing.
 *
 * @module
 */

import type { BlockEvent } from "../../cache/events.ts";
import { watchBlocks } from "../../cache/watch.ts";
import { PartitionDevice } from "../../device/partition.ts";
import { startRequestLog } from "../../disk/control.ts";
import type { DiskEvent } from "../../disk/disk.ts";
import { MAX_LOGGED_REQUESTS, type RequestLog } from "../../disk/request-log.ts";
import type { Drive, Tenant } from "../drive.ts";
import type { Mount } from "../mount.ts";
import { Names } from "./names.ts";
import type { Trace, TracedBlocks, TracedRequest, TracedRun } from "./types.ts";

const MAX_LISTED_BLOCKS = 1000;

/** One running trace. */
export class Tracer {
  /** The connections that have had a call running. */
  readonly callers: Set<Tenant>;
  readonly #names: Names;
  readonly #blocks = new Map<string, TracedBlocks>();
  /** The requests as the cache made them. */
  readonly #sent: TracedRequest[] = [];
  readonly #totals = {
    ...{ hits: 0, misses: 0, reads: 0, writes: 0, flushes: 0, readBytes: 0, writtenBytes: 0 },
    ...{ travelCylinders: 0, modelledMicroseconds: 0 },
  };
  readonly #stopWatching: () => void;
  #truncated = false;

  private constructor(
    private readonly drive: Drive,
    private readonly mount: Mount,
    private readonly endRequestLog: (() => Promise<RequestLog>) | undefined,
  ) {
    this.callers = new Set(drive.tenants.values().filter(({ isBusy }) => isBusy));
    this.#names = new Names(mount.format.info.rootInode);
    this.#stopWatching = watchBlocks(mount.format.store.io, (event) => this.#hear(event));
    mount.tracedNames.add(this.#names);
    drive.tracers.add(this);
  }

  /** Starts once what earlier commands have left for the disk to do is done. */
  static async start(drive: Drive): Promise<Tracer> {
    const mount = drive.requireMount();
    await settle(drive);
    return new Tracer(drive, mount, await startRequestLog(drive.device));
  }

  /** Ends the trace of this connection, once any checkpoint that it set off is done. */
  async stop(own: Tenant): Promise<Trace> {
    await settle(this.drive);
    this.#stopWatching();
    this.mount.tracedNames.delete(this.#names);
    this.drive.tracers.delete(this);
    this.callers.delete(own);
    const log = await this.endRequestLog?.();
    const requests = log?.events.map((event) => this.#explain(event)) ?? this.#sent;
    const totals = { ...this.#totals, ...log?.totals };
    const blocks = joinData(this.#blocks.values());
    const named = <Run extends TracedRun>(run: Run): Run => {
      const path = run.owner === undefined ? undefined : this.#names.pathOf(run.owner);
      // No key without a value, so that a trace is the same here as across the network.
      const entries = Object.entries({ ...run, path }).filter(([, value]) => value !== undefined);
      return Object.fromEntries(entries) as unknown as Run;
    };
    return {
      blockBytes: this.mount.format.store.blockBytes,
      simulated: log !== undefined,
      blocks: blocks.map(named),
      requests: requests.map((request) => named(withSoleOwner(request, blocks))),
      truncated: this.#truncated || requests.length < totals.reads + totals.writes + totals.flushes,
      totals,
      otherClients: this.callers.size,
    };
  }

  #hear({ action, block, count, kind, owner }: BlockEvent): void {
    const totals = this.#totals;
    // Inode 0 means none to the cache, but is the root of a course layout.
    owner ??= kind === "directory" ? this.mount.format.info.rootInode : undefined;
    if (action === "read" || action === "write" || action === "flush") {
      totals[action === "flush" ? "flushes" : `${action}s` as const]++;
      const bytes = count * this.mount.format.store.blockBytes;
      totals[action === "read" ? "readBytes" : "writtenBytes"] += bytes;
      if (this.#sent.length < MAX_LOGGED_REQUESTS) {
        this.#sent.push({ action, block, count, kind, owner });
      }
      return;
    }
    const changed = action === "change";
    if (!changed) totals[action === "hit" ? "hits" : "misses"] += count;
    const key = `${block} ${count} ${kind}`;
    const cache = changed ? "new" : action;
    const known = this.#blocks.get(key);
    if (known) this.#blocks.set(key, { ...known, changed: known.changed || changed });
    else if (this.#blocks.size === MAX_LISTED_BLOCKS) this.#truncated = true;
    else this.#blocks.set(key, { block, count, kind, owner, cache, changed });
  }

  /** Finds what the cache said of a request. The disk may have had it later, or in pieces. */
  #explain({ action, offsetBytes, lengthBytes, ...cost }: DiskEvent): TracedRequest {
    if (action === "flush") return { action, block: 0, count: 0, ...cost };
    const { device } = this.drive;
    const { blockBytes } = this.mount.format.store;
    const baseBytes = device instanceof PartitionDevice ? device.partition.offsetBytes : 0;
    const block = Math.max(0, Math.floor((offsetBytes - baseBytes) / blockBytes));
    const count = Math.ceil(lengthBytes / blockBytes);
    const index = this.#sent.findIndex((sent) =>
      sent.action === action && sent.block <= block && block + count <= sent.block + sent.count
    );
    const sent: TracedRequest | undefined = this.#sent[index];
    if (sent && sent.block + sent.count === block + count) this.#sent.splice(index, 1);
    return { action, block, count, kind: sent?.kind, owner: sent?.owner, ...cost };
  }
}

/** Under lazy commits nothing is forced, so that "trace sync" has something to show. */
async function settle({ options, mount }: Drive): Promise<void> {
  // A failure is kept by the store, and reported by the next change.
  if (options.commit !== "lazy") await mount?.format.store.idle().catch(() => {});
}

/** A write that merges the data of several files is no one file's. */
function withSoleOwner(request: TracedRequest, blocks: readonly TracedBlocks[]): TracedRequest {
  const { action, kind, block: start, count } = request;
  const isShared = action === "write" && kind === "data" &&
    blocks.some(({ block, owner }) =>
      block > start && block < start + count && owner !== request.owner
    );
  return isShared ? { ...request, owner: undefined } : request;
}

/** Makes one run of a file's neighbouring blocks where they fared alike. */
function joinData(all: Iterable<TracedBlocks>): TracedBlocks[] {
  const joined: TracedBlocks[] = [];
  for (const next of all) {
    const last = joined.at(-1);
    const continues = last?.kind === "data" && last.block + last.count === next.block &&
      (["kind", "owner", "cache", "changed"] as const).every((key) => last[key] === next[key]);
    if (continues) joined[joined.length - 1] = { ...last, count: last.count + next.count };
    else joined.push(next);
  }
  return joined;
}
