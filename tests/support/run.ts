/** Running other programs: to their end, or as servers. Nothing waits without a limit. @module */

import { which } from "./needs.ts";

const TIMEOUT_MS = 120_000;

export interface RunOptions {
  stdin?: string | Uint8Array;
  /** Added to this process's environment. */
  env?: Record<string, string>;
  cwd?: string;
  /** After this long the program is killed and the call fails. Two minutes unless set. */
  timeoutMs?: number;
}

export interface RunResult {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
  /** Standard output, exactly. */
  readonly bytes: Uint8Array;
}

/** A program that is running. Disposing of it kills it, if it has not ended. */
export class Process implements AsyncDisposable {
  readonly #command: string;
  readonly #child: Deno.ChildProcess;
  readonly #timeoutMs: number;
  readonly #ended: Promise<RunResult>;
  #hasEnded = false;
  #stderr = "";
  #changed = Promise.withResolvers<void>();

  constructor(program: string, args: readonly string[], options: RunOptions = {}) {
    this.#command = [program, ...args].join(" ");
    this.#timeoutMs = options.timeoutMs ?? TIMEOUT_MS;
    this.#child = new Deno.Command(program.includes("/") ? program : which(program) ?? program, {
      args: [...args],
      cwd: options.cwd,
      env: { LC_ALL: "C", NO_COLOR: "1", ...options.env },
      stdin: options.stdin === undefined ? "null" : "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.#ended = this.#watch(options.stdin);
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** Its standard error so far. */
  get stderr(): string {
    return this.#stderr;
  }

  /** Waits until its standard error matches. Fails if it ends first. */
  waitFor(pattern: RegExp): Promise<RegExpExecArray> {
    const search = async () => {
      for (;;) {
        const match = pattern.exec(this.#stderr);
        if (match !== null) return match;
        if (this.#hasEnded) throw this.#failure(`ended without printing ${pattern}`);
        await this.#changed.promise;
      }
    };
    return this.#inTime(search(), `print ${pattern}`);
  }

  /** Waits for it to end by itself. */
  wait(): Promise<RunResult> {
    return this.#inTime(this.#ended, "end");
  }

  /** Signals it, and waits for it to end. */
  stop(signal: Deno.Signal = "SIGTERM"): Promise<RunResult> {
    this.#signal(signal);
    return this.wait();
  }

  /** `kill -9`. */
  kill(): Promise<RunResult> {
    return this.stop("SIGKILL");
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
  }

  async #watch(stdin?: string | Uint8Array): Promise<RunResult> {
    const [{ code }, buffer] = await Promise.all([
      this.#child.status,
      new Response(this.#child.stdout).arrayBuffer(),
      this.#collectStderr(),
      // A program may rightly end without reading all of its input.
      stdin !== undefined &&
      new Blob([stdin.slice()]).stream().pipeTo(this.#child.stdin).catch(() => {}),
    ]);
    this.#hasEnded = true;
    this.#changed.resolve();
    const bytes = new Uint8Array(buffer);
    return { code, bytes, stdout: new TextDecoder().decode(bytes), stderr: this.#stderr };
  }

  async #collectStderr(): Promise<void> {
    for await (const text of this.#child.stderr.pipeThrough(new TextDecoderStream())) {
      this.#stderr += text;
      this.#changed.resolve();
      this.#changed = Promise.withResolvers();
    }
  }

  #signal(signal: Deno.Signal): void {
    try {
      this.#child.kill(signal);
    } catch {
      // It has ended already.
    }
  }

  async #inTime<T>(work: Promise<T>, what: string): Promise<T> {
    const late = Promise.withResolvers<never>();
    const timer = setTimeout(() => {
      this.#signal("SIGKILL");
      late.reject(this.#failure(`did not ${what} within ${this.#timeoutMs} ms`));
    }, this.#timeoutMs);
    try {
      return await Promise.race([work, late.promise]);
    } finally {
      clearTimeout(timer);
    }
  }

  #failure(what: string): Error {
    return new Error(`${this.#command} ${what}:\n${this.#stderr}`);
  }
}

/** Runs a program to its end, whatever its exit code. */
export function run(
  program: string,
  args: readonly string[] = [],
  options: RunOptions = {},
): Promise<RunResult> {
  return new Process(program, args, options).wait();
}

/** Runs a program that must exit 0, and gives its standard output. */
export async function runOk(
  program: string,
  args: readonly string[] = [],
  options: RunOptions = {},
): Promise<string> {
  const { code, stdout, stderr } = await run(program, args, options);
  if (code === 0) return stdout;
  throw new Error(`${[program, ...args].join(" ")} exited ${code}:\n${stdout}${stderr}`);
}

/** A server that is ready. */
export type Server = Process & {
  /** `HOST:PORT`, as it announced. */
  readonly address: string;
  readonly port: number;
};

/** Starts a program, and waits until it prints `listening on HOST:PORT` to standard error. */
export async function startServer(
  program: string,
  args: readonly string[],
  options: RunOptions = {},
): Promise<Server> {
  const server = new Process(program, args, options);
  const [, address, port] = await server.waitFor(/listening on (\S+:(\d+))\s/);
  return Object.assign(server, { address, port: Number(port) });
}
