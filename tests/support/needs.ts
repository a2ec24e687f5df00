/**
 * Tests that need something from outside. Where it is missing they are skipped with the reason,
 * except under `CI=true`, where they fail.
 *
 * ```ts ignore
 * testWith(["e2fsck", "loop"], "the kernel reads what we wrote", async () => { ... });
 * ```
 *
 * @module
 */

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const isRoot = () => Deno.build.os !== "windows" && Deno.uid() === 0;

/** The needs that are not programs. Each gives the reason why it is not met, or false. */
const CONDITIONS: Record<string, () => string | false> = {
  root: () => !isRoot() && "needs root",
  unix: () => Deno.build.os === "windows" && "needs a Unix",
  linux: () => Deno.build.os !== "linux" && "needs Linux",
  loop: () => !(isRoot() && existsSync("/dev/loop-control")) && "needs root and loop devices",
  fuse: () => !(existsSync("/dev/fuse") && which("fusermount3")) && "needs FUSE and fusermount3",
  images: () => !Deno.env.get("SFS_IMAGES") && "needs SFS_IMAGES, a folder of others' images",
};

/** Where a program is. The sbin directories count even when they are not on PATH. */
export function which(program: string): string | undefined {
  const directories = [...(Deno.env.get("PATH") ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return directories.map((directory) => join(directory, program)).find((path) => existsSync(path));
}

/** Why these needs are not met, if they are not. */
export function unmet(needs: string | readonly string[]): string | undefined {
  const reasons = [needs].flat().map((need) =>
    need in CONDITIONS ? CONDITIONS[need]() : !which(need) && `needs ${need}`
  );
  return reasons.filter(Boolean).join(", ") || undefined;
}

/** `Deno.test`, given programs' names or any of "root", "unix", "linux", "loop", "fuse" and "images". */
export function testWith(
  needs: string | readonly string[],
  name: string,
  fn: (context: Deno.TestContext) => void | Promise<void>,
): void {
  const reason = unmet(needs);
  if (reason === undefined) return Deno.test(name, fn);
  // The images are no part of the project, so not even CI can be required to have them.
  const required = unmet([needs].flat().filter((need) => need !== "images"));
  Deno.test({
    name: `${name} (${reason})`,
    ignore: Deno.env.get("CI") !== "true" || required === undefined,
    fn() {
      throw new Error(`this test ${required}, and with CI=true that is a failure`);
    },
  });
}
