/**
 * Installs the committed project with npm, outside the checkout, from a tarball and from a git URL,
 * and does the main job with each. Needs root, git, npm and e2fsck.
 *
 *     deno task long:install [--tree /usr/share/doc] [--size 2G]
 *
 * @module
 */

import { assertEquals } from "@std/assert";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import project from "../../deno.json" with { type: "json" };
import { roundTrip } from "../support/job.ts";
import {
  ROOT,
  run,
  runOk,
  sfs,
  sfsOk,
  startSfs,
  type TempDir,
  tempDir,
  unmet,
} from "../support/mod.ts";
import { readFlags } from "./flags.ts";

const timeoutMs = 600_000;
const { tree, size } = readFlags({ tree: "/usr/share/doc", size: "2G" });

const npm = (cwd: string, ...args: string[]) =>
  runOk("npm", [...args, "--no-audit", "--no-fund"], { cwd, timeoutMs });

async function packTarball(dir: TempDir): Promise<string> {
  const clone = dir.join("clone");
  await runOk("git", ["clone", "-q", ROOT, clone]);
  await npm(clone, "install");
  await npm(clone, "pack", "--pack-destination", dir.path);
  await Deno.remove(clone, { recursive: true });
  return dir.join(`sfs-${project.version}.tgz`);
}

/** After `kill -9` of the launcher, the server under it must let go of its image. */
async function checkKill(dir: TempDir, bin: string): Promise<void> {
  const options = { bin, cwd: dir.path };
  await sfsOk(["mkfs", "--size", "1M"], options);
  await using server = await startSfs(["fs", "disk.img", "--listen", "0"], options);
  assertEquals((await sfs(["client", "disk.img", "-c", "ls"], options)).code, 1);
  await server.kill(); // This waits for every holder of the server's pipes.
  await sfsOk(["client", "disk.img", "-c", "ls"], options);
}

/** Node keeps the descriptors up to 16 from its children, unless the launcher passes them on. */
async function checkDescriptors(dir: TempDir, bin: string): Promise<void> {
  const line =
    `"$0" client disk.img -c 'put /dev/fd/11 n' -c 'get n /dev/fd/9' 11< <(echo hi) 9>out`;
  // With a cache of its own, which is what a failure here would overwrite.
  const options = { cwd: dir.path, env: { DENO_DIR: dir.join("cache") } };
  await runOk("bash", ["-c", line, bin], options);
  assertEquals(Deno.readTextFileSync(dir.join("out")), "hi\n");
  for (let unopened = 3; unopened <= 20; unopened++) {
    const put = `exec ${unopened}<&-; exec "$0" client disk.img -c 'put /dev/fd/${unopened} n'`;
    assertEquals((await run("bash", ["-c", put, bin], options)).code, 1, put);
  }
}

async function check(
  from: string,
  source: (dir: TempDir) => Promise<string> | string,
  type: string,
) {
  await using dir = await tempDir();
  await Deno.writeTextFile(dir.join("package.json"), "{}");
  await npm(dir.path, "install", await source(dir));
  const bin = dir.join("node_modules/.bin/sfs");
  assertEquals(await sfsOk(["--version"], { bin }), `sfs ${project.version}\n`);
  await checkKill(dir, bin);
  await checkDescriptors(dir, bin);
  const files = await roundTrip(resolve(tree), { bin, type, size, mount: true, timeoutMs });
  console.log(
    `from ${from}, on ${type}: ${files} files identical, e2fsck clean, the kernel agrees`,
  );
}

const lack = unmet(["loop", "git", "npm", "e2fsck"]);
if (lack !== undefined) throw new Error(`this test ${lack}`);
await check("a tarball", packTarball, "ext2");
await check("a git URL", () => `git+${pathToFileURL(ROOT)}`, "ext4");
