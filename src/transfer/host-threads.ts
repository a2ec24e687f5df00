/**
 * Runs a job on batches of host files, on other threads where there are cores for them. Opening and
 * closing small files is half the cost of a large tree, and Deno's asynchronous calls cost more than
 * they move off this thread.
 *
 * A thread is only ever an offer of help: when all are busy, or none would start, this one works.
 *
 * @module
 */

import type { HostFiles } from "./host-jobs.ts";

/** A function of `host-jobs.ts`. */
type Job<Files> = (files: Files) => Promise<boolean[]>;

/** Starting a thread takes some 10 ms, so the nth starts only after n³ times this many files. */
const FILES_FOR_A_THREAD = 200;
/** How many batches a thread may have waiting, the one in hand included. */
const MAX_QUEUED = 4;

/** The whole program of a worker. Like a job, it is sent as its own text. */
function serve<Files>(job: Job<Files>): void {
  const port = self as unknown as MessagePort;
  let last = Promise.resolve();
  port.onmessage = ({ data: [files, unfinished] }: MessageEvent<[Files, Int32Array]>) => {
    last = last.then(async () => {
      port.postMessage(await job(files).catch(() => undefined));
      Atomics.sub(unfinished, 0, 1);
    });
  };
}

/** One worker, which answers its batches in order. */
class Thread<Files> {
  readonly #worker: Worker;
  readonly #waiting: ((done: boolean[]) => void)[] = [];
  /** Counted down by the worker itself, so it is true even before its answers are heard. */
  readonly #unfinished = new Int32Array(new SharedArrayBuffer(4));
  #isBroken = false;

  constructor(job: Job<Files>) {
    const program = `(${serve})(${job})`;
    const url = `data:text/javascript,${encodeURIComponent(program)}`;
    this.#worker = new Worker(url, { type: "module" });
    this.#worker.onmessage = ({ data }) => data ? this.#waiting.shift()?.(data) : this.close();
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.close();
    };
  }

  get queued(): number {
    return this.#isBroken ? Infinity : Atomics.load(this.#unfinished, 0);
  }

  run(files: Files): Promise<boolean[]> {
    Atomics.add(this.#unfinished, 0, 1);
    this.#worker.postMessage([files, this.#unfinished]);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  close(): void {
    this.#isBroken = true;
    this.#worker.terminate();
    for (const resolve of this.#waiting.splice(0)) resolve([]);
  }
}

/** The threads of one walk. They start as the work comes. */
export class HostThreads<Files extends HostFiles> {
  readonly #threads: Thread<Files>[] = [];
  #files = 0;

  constructor(private readonly job: Job<Files>, private maxThreads: number) {}

  /** Says which files were done. */
  async run(files: Files): Promise<boolean[]> {
    const threads = this.#threads;
    this.#files += files.paths.length;
    const hasCore = threads.length < Math.min(this.maxThreads, navigator.hardwareConcurrency - 1);
    if (hasCore && this.#files >= FILES_FOR_A_THREAD * (threads.length + 1) ** 3) {
      try {
        threads.push(new Thread(this.job));
      } catch {
        this.maxThreads = 0;
      }
    }
    const idlest = threads.toSorted((a, b) => a.queued - b.queued).at(0);
    return await (idlest && idlest.queued < MAX_QUEUED ? idlest.run(files) : this.job(files));
  }

  /** Ends the threads. More work would start new ones. */
  close(): void {
    this.#files = 0;
    for (const thread of this.#threads.splice(0)) thread.close();
  }
}
