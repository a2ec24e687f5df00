/** What the rows of one run share: its settings, the bundle, the workloads and the peers. @module */

import { existsSync } from "node:fs";
import { join } from "node:path";
import npmPackage from "../package.json" with { type: "json" };
import { ROOT, runOk, snapshotTree, type Tree } from "../tests/support/mod.ts";
import { workloadIn, type WorkloadName } from "./workloads.ts";

/** A program and its arguments. */
export type Command = [program: string, args: string[]];

/** A workload, with a disk size that holds it easily. */
export interface Workload {
  readonly path: string;
  readonly tree: Tree;
  readonly diskSize: string;
}

/** How to run the benchmark. */
export interface Settings {
  /** Where workloads are kept between runs, and images are made. */
  readonly directory: string;
  /** Multiplies every workload. Only figures at 1 are published. */
  readonly scale: number;
  readonly runs: number;
}

/** One run of the benchmark. */
export class Bench implements Settings {
  readonly directory: string;
  readonly scale: number;
  readonly runs: number;
  readonly #workloads = new Map<string, Workload>();

  /** Bundles the source as it is now. */
  static async start(settings: Settings): Promise<Bench> {
    const bench = new Bench(settings);
    Deno.env.set("SFS_BIN", await bench.bundle("cli/main.ts", "sfs"));
    return bench;
  }

  private constructor({ directory, scale, runs }: Settings) {
    this.directory = directory;
    this.scale = scale;
    this.runs = runs;
  }

  /** `sfs ARGS`, from the bundle. */
  readonly sfs = (args: readonly string[]): Command =>
    denoRun(Deno.env.get("SFS_BIN")!, args, [npmPackage.config.v8]);

  /** A workload. Reading it for its digests also brings it into the host's cache. */
  workload(name: WorkloadName, times = 1): Workload {
    const scale = Number((this.scale * times).toPrecision(6));
    const path = workloadIn(join(this.directory, "workloads"), name, scale);
    const diskSize = `${Math.max(512, Math.ceil(1024 * scale))}M`;
    if (!this.#workloads.has(path)) {
      this.#workloads.set(path, { path, tree: snapshotTree(path), diskSize });
    }
    return this.#workloads.get(path)!;
  }

  /** Bundles a program of this repository as `deno task bundle` does, and gives its entry. */
  async bundle(entry: string, name: string): Promise<string> {
    const folder = join(this.directory, "bundles", name);
    if (existsSync(folder)) Deno.removeSync(folder, { recursive: true });
    await runOk(Deno.execPath(), ["bundle", "-q", "--code-splitting", "--outdir", folder, entry], {
      cwd: ROOT,
    });
    return join(folder, entry.replace(/.*\/(.*)\.ts$/, "$1.js"));
  }

  /** Installs npm packages, given as NAME@VERSION, outside the project, and gives their folder. */
  async install(...packages: string[]): Promise<string> {
    const prefix = join(this.directory, "peers", packages.join("+"));
    if (!existsSync(join(prefix, "package-lock.json"))) {
      await runOk("npm", [
        "install",
        "--no-audit",
        "--no-fund",
        "--ignore-scripts",
        "--prefix",
        prefix,
        ...packages,
      ]);
    }
    return join(prefix, "node_modules");
  }
}

/** Runs a script with no project around it, as the installed `sfs` runs. */
export function denoRun(
  script: string,
  args: readonly string[] = [],
  flags: string[] = [],
): Command {
  return [Deno.execPath(), [
    "run",
    "--quiet",
    "--no-config",
    "--allow-all",
    ...flags,
    script,
    ...args,
  ]];
}
