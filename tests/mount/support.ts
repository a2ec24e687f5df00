/** Mounts made by the real executable, and scripts to run in them. @module */

import { assertEquals } from "@std/assert";
import { Process, run, runOk, type RunOptions, sfsCommand, tempDir } from "../support/mod.ts";

/** Two users. `fusermount3` wants one with an account, and every Linux has "nobody". */
export const ALICE = 65534;
export const BOB = 61002;

/** `sfs mount SOURCE` on a new directory. Disposing of it kills it, and clears the directory. */
export async function mounted(source: string, flags: string[] = [], options: RunOptions = {}) {
  await using stack = new AsyncDisposableStack();
  const dir = stack.use(await tempDir());
  await Deno.chmod(dir.path, 0o755);
  const path = dir.join("mount point");
  await Deno.mkdir(path);
  stack.defer(async () => void await run("fusermount3", ["-uqz", path]));
  const process = stack.use(new Process(...sfsCommand(["mount", source, path, ...flags]), options));
  await process.waitFor(/^mounted on /m);
  const owned = stack.move();
  return {
    path,
    process,
    /** Runs a bash script in the mount. It must succeed. */
    sh: (script: string) => runOk(...bash(script, path)),
    /** The same as another user, who is in no group but their own. */
    as(id: number, script: string) {
      const [program, args] = bash(script, path);
      return runOk("setpriv", [...becoming(id), program, ...args]);
    },
    /** Unmounts as a user would, which must end the process well. Gives what it printed. */
    async unmount() {
      await runOk("fusermount3", ["-u", path]);
      const { code, stderr } = await process.wait();
      assertEquals(code, 0, stderr);
      return stderr;
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** The flags of `setpriv` that make a user. */
export function becoming(id: number): string[] {
  return [`--reuid=${id}`, `--regid=${id}`, "--clear-groups"];
}

/** A script that stops at its first failure. In it, `fails WORDS COMMAND...` expects an error. */
export function bash(script: string, directory: string): [string, string[]] {
  const prelude = `
    set -euo pipefail; umask 022; trap 'echo "failed: $BASH_COMMAND" >&2' ERR
    fails() { local out; out=$("\${@:2}" 2>&1) && out="it succeeded"
      [[ $out == *"$1"* ]] || { echo "\${*:2}: expected '$1', got '$out'" >&2; return 1; }; }
    cd "$0"`;
  return ["bash", ["-c", `${prelude}\n${script}`, directory]];
}

export function isMounted(path: string): boolean {
  return Deno.readTextFileSync("/proc/self/mounts").includes(path.replaceAll(" ", "\\040"));
}
