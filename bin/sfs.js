#!/usr/bin/env node
/**
 * The `sfs` that npm installs: runs the bundle on the Deno that npm installed beside it. The `deno`
 * package's own wrapper will not do, because it does not pass signals on.
 */

import { spawn } from "node:child_process";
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

function launch() {
  const deno = require("deno/install_api.cjs").runInstall();
  const permissions = Object.keys(require("../deno.json").permissions.sfs);
  const flags = ["run", "--quiet", "--no-config", require("../package.json").config.v8];
  flags.push(...permissions.map((name) => `--allow-${name}`));
  const program = [beside("../dist/bundle/main.js"), ...process.argv.slice(2)];
  const env = { ...process.env, DENO_NO_PACKAGE_JSON: "1", DENO_NO_UPDATE_CHECK: "1" };

  const child = spawn(deno, [...flags, "--preload", beside("follow-parent.js"), ...program], {
    env,
    stdio: "inherit",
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
