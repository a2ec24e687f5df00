/** One attempt at a job, in an empty folder of its own: its time, its memory and its judging. @module */

import { join } from "node:path";
import { messageOf } from "../src/base/errors.ts";
import {
  assertE2fsckClean,
  assertSameTree,
  loopMount,
  runOk,
  unmet,
} from "../tests/support/mod.ts";
import type { Bench, Command, Workload } from "./bench.ts";
import type { Figure, Race } from "./row.ts";
import { Servers } from "./servers.ts";

const TIMEOUT_MS = 60 * 60 * 1000;
const MEMORY_LIMIT_MIB = 256;

/** One way of doing a job. It sets up, times the job with {@linkcode Trial.time}, and judges. */
export type Contender = (trial: Trial) => Promise<void>;

/** What kind of trial it is. */
export interface TrialOptions {
  /** What is wrong with a peer's result is recorded. With ours it is a failure. */
  readonly peer?: boolean;
  /** Where to keep the peak memory of each of our processes, in MiB. It needs GNU time. */
  readonly peaks?: Map<string, number>;
}

/** A contender's surroundings. */
export class Trial implements AsyncDisposable {
  readonly directory: string;
  readonly image: string;
  seconds = NaN;
  fault: string | undefined;

  constructor(readonly bench: Bench, private readonly options: TrialOptions = {}) {
    this.directory = Deno.makeTempDirSync({ dir: bench.directory, prefix: "trial-" });
    this.image = this.path("disk.img");
  }

  /** A path in the trial's folder. */
  path(name: string): string {
    return join(this.directory, name);
  }

  /** A new, empty folder in it. */
  folder(name: string): string {
    Deno.mkdirSync(this.path(name));
    return this.path(name);
  }

  /** Runs a program that must succeed. */
  run(...[program, args]: Command): Promise<string> {
    return runOk(program, args, { cwd: this.directory, timeoutMs: TIMEOUT_MS });
  }

  /** Runs one of our programs. `name` is what to call it in the table of memory. */
  async runOurs(name: string, [program, args]: Command): Promise<void> {
    if (this.options.peaks === undefined) return void await this.run(program, args);
    await this.run("time", ["-f", "%M", "-o", this.path("peak"), program, ...args]);
    this.#notePeak(name, Number(Deno.readTextFileSync(this.path("peak"))));
  }

  /** Runs `sfs ARGS`. */
  sfs(args: readonly string[], name = args[0]): Promise<void> {
    return this.runOurs(name, this.bench.sfs(args));
  }

  /** Starts both servers on the image. */
  serve(): Promise<Servers> {
    return Servers.start(this.bench.sfs, this.image);
  }

  /** Stops the servers. */
  async stop(servers: Servers): Promise<void> {
    for (
      const [name, { pid }] of [["disk server", servers.disk], [
        "file server",
        servers.files,
      ]] as const
    ) {
      if (this.options.peaks === undefined) break;
      this.#notePeak(
        name,
        Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]),
      );
    }
    await servers.stop();
  }

  /** Times the job, from a host with nothing left to write until all that it wrote is durable. */
  async time(job: () => Promise<unknown>): Promise<void> {
    const sync = (): Promise<string> => this.run("sync", ["-f", this.directory]);
    await sync();
    const startMs = performance.now();
    await job();
    await sync();
    this.seconds = (performance.now() - startMs) / 1000;
  }

  /** Has e2fsck check the image, and the kernel, or else debugfs, read the workload at `path` back. */
  async judgeImage({ tree }: Workload, path = "/"): Promise<void> {
    await this.#judge("e2fsck complains", () => assertE2fsckClean(this.image));
    if (unmet("loop")) {
      await this.run("debugfs", ["-R", `rdump / ${this.folder("read-back")}`, this.image]);
      return await this.judgeFolder({ tree }, join(this.path("read-back"), path));
    }
    await using mounted = await loopMount(this.image);
    await this.judgeFolder({ tree }, mounted.join(path));
  }

  /** Compares the names and contents in a folder with the workload's. */
  judgeFolder({ tree }: Pick<Workload, "tree">, path: string): Promise<void> {
    return this.#judge(
      "the contents differ",
      async () => assertSameTree(path, tree, { ignore: ["mode", "owner", "mtimeMs"] }),
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return Deno.remove(this.directory, { recursive: true });
  }

  async #judge(fault: string, check: () => Promise<void>): Promise<void> {
    await check().catch((error) => {
      if (!this.options.peer) throw error;
      console.error(`the peer's result is wrong: ${messageOf(error).slice(0, 600)}`);
      this.fault = fault;
    });
  }

  #notePeak(name: string, kibibytes: number): void {
    const peaks = this.options.peaks!;
    peaks.set(name, Math.max(peaks.get(name) ?? 0, kibibytes / 1024));
  }
}

/** Runs one trial of a contender. */
export async function attempt(
  bench: Bench,
  contender: Contender,
  options?: TrialOptions,
): Promise<Trial> {
  await using trial = new Trial(bench, options);
  await contender(trial);
  return trial;
}

/** Times two contenders in turn, so that whatever else the machine does strikes both alike. */
export async function race(
  bench: Bench,
  ours: () => Promise<Trial>,
  peer: () => Promise<Trial>,
  runs: number = bench.runs,
): Promise<Pick<Race, "oursSeconds" | "peerSeconds" | "peerFault">> {
  const [oursSeconds, peerSeconds]: number[][] = [[], []];
  let peerFault: string | undefined;
  for (let run = 0; run < runs; run++) {
    oursSeconds.push((await ours()).seconds);
    const { seconds, fault } = await peer();
    peerSeconds.push(seconds);
    peerFault ??= fault;
  }
  return { oursSeconds, peerSeconds, peerFault };
}

/** The peaks that trials recorded, as figures. */
export function peakFigures(job: string, peaks: Map<string, number>): Figure[] {
  return [...peaks].map(([name, value]) => ({
    table: "memory",
    label: `${job}: ${name}`,
    value,
    unit: "MiB",
    atMost: MEMORY_LIMIT_MIB,
  }));
}
