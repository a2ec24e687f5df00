#!/usr/bin/env node
/**
 * The `sfs` that npm installs: runs the bundle on the Deno that npm installed beside it. The `deno`
 * package's own wrapper will not do, because it does not pass signals on.
 */

import { spawn } from "node:child_process";
import { fstatSync, lstatSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";

const require = createRequire(import.meta.url);
const beside = (path) => fileURLToPath(new URL(path, import.meta.url));

function fail(error) {
  console.error(`sfs: cannot start Deno: ${error.message.split("\n")[0]}; install sfs again`);
  process.exit(1);
}

/** The file behind a descriptor, and which `end` of it that is, if it is open. */
function lookAt(descriptor) {
  try {
    return { file: fstatSync(descriptor), end: lstatSync(`/dev/fd/${descriptor}`).mode };
  } catch {
    return undefined;
  }
}

/** Whether a descriptor is the caller's. Node's own are devices, and pipes with both ends here. */
function isCallers(descriptor) {
  const { file, end } = lookAt(descriptor) ?? {};
  if (!file?.isFIFO()) return file !== undefined && !file.isCharacterDevice();
  return !Array.from({ length: 32 }, (_, i) => lookAt(3 + i))
    .some((other) => other?.file.ino === file.ino && other.end !== end);
}

/** Node keeps low descriptors from its children, so those that the arguments name are passed on. */
function descriptorsFor(args) {
  const stdio = ["inherit", "inherit", "inherit"];
  for (const [, digits] of args.join(" ").matchAll(/\/(?:dev|proc\/self)\/fd\/(\d+)/g)) {
    const descriptor = Number(digits);
    if (descriptor > 2 && isCallers(descriptor)) stdio[descriptor] = descriptor;
  }
  return Array.from(stdio, (way) => way ?? "ignore");
}

function launch() {
  const deno = require("deno/install_api.cjs").runInstall();
  const permissions = Object.keys(require("../deno.json").permissions.sfs);
  const flags = ["run", "--quiet", "--no-config", require("../package.json").config.v8];
  flags.push(...permissions.map((name) => `--allow-${name}`));
  const program = [beside("../dist/bundle/main.js"), ...process.argv.slice(2)];
  const env = { ...process.env, DENO_NO_PACKAGE_JSON: "1", DENO_NO_UPDATE_CHECK: "1" };

  const child = spawn(deno, [...flags, "--preload", beside("follow-parent.js"), ...program], {
    env,
    stdio: descriptorsFor(process.argv.slice(2)),
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => child.kill(signal));
  }
  child.on("error", fail);
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
}

try {
  launch();
} catch (error) {
  fail(error);
}
