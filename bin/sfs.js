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

/** Whether a descriptor is open, and is not one of Node's pipes, of which it holds both ends. */
function isCallers(descriptor) {
  const look = (number) => {
    try {
      return { pipe: fstatSync(number).ino, end: lstatSync(`/dev/fd/${number}`).mode };
    } catch {
      return undefined;
    }
  };
  const own = look(descriptor);
  if (own === undefined || !fstatSync(descriptor).isFIFO()) return own !== undefined;
  return !Array.from({ length: 32 }, (_, i) => look(3 + i))
    .some((other) => other?.pipe === own.pipe && other.end !== own.end);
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
