/**
 * Running sfs as a user does. `SFS_BIN` names an executable, or a bundle (`.js`); without it the
 * source is run. Bundle and source get the permissions that the compiled binary has.
 *
 * @module
 */

import { join, resolve } from "node:path";
import { run, runOk, type RunOptions, type RunResult, type Server, startServer } from "./run.ts";

/** The top of the repository. */
export const ROOT = resolve(import.meta.dirname!, "../..");

export interface SfsOptions extends RunOptions {
  /** In place of `SFS_BIN`. */
  bin?: string;
}

/** The program and arguments that run `sfs ARGS`. */
export function sfsCommand(args: readonly string[], bin?: string): [string, string[]] {
  const path = resolve(ROOT, bin ?? (Deno.env.get("SFS_BIN") || "cli/main.ts"));
  if (!/\.[jt]s$/.test(path)) return [path, [...args]];
  const config = join(ROOT, "deno.json");
  return [Deno.execPath(), ["run", "-q", "--config", config, "-P=sfs", path, ...args]];
}

/** Runs `sfs ARGS` to its end, whatever its exit code. */
export function sfs(args: readonly string[], options: SfsOptions = {}): Promise<RunResult> {
  return run(...sfsCommand(args, options.bin), options);
}

/** Runs `sfs ARGS`, which must exit 0, and gives its standard output. */
export function sfsOk(args: readonly string[], options: SfsOptions = {}): Promise<string> {
  return runOk(...sfsCommand(args, options.bin), options);
}

/** Starts `sfs ARGS` and waits until it listens. Give it `--listen 0`. */
export function startSfs(args: readonly string[], options: SfsOptions = {}): Promise<Server> {
  return startServer(...sfsCommand(args, options.bin), options);
}

/** The flags that run these lines in the shell. */
export const commands = (...lines: string[]) => lines.flatMap((line) => ["-c", line]);
