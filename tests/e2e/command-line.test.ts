/** What every subcommand owes its user: help, exit codes, plain errors and a clean stop. @module */

import { assert, assertEquals, assertMatch } from "@std/assert";
import project from "../../deno.json" with { type: "json" };
import { run, sfs, sfsCommand, sfsOk, startSfs, tempDir, testWith } from "../support/mod.ts";

Deno.test("sfs gives its version, and suggests the command that was meant", async () => {
  assertEquals(await sfsOk(["--version"]), `sfs ${project.version}\n`);
  const [none, slip] = await Promise.all([sfs([]), sfs(["mfks"])]);
  assertEquals([none.code, none.stdout, slip.code], [2, "", 2]);
  assertMatch(slip.stderr, /^sfs: unknown command "mfks"; did you mean "mkfs"\?/);
});

Deno.test("every subcommand has help, and refuses an unknown flag", async () => {
  const names = [...(await sfsOk(["--help"])).matchAll(/^ {2}(\w+) /gm)].map(([, name]) => name);
  assert(names.length >= 5);
  for (const name of names) {
    const [help, slip] = await Promise.all([sfsOk([name, "--help"]), sfs([name, "--hlep"])]);
    assert(help.startsWith(`Usage: sfs ${name} `), help);
    assertEquals(help.split("\n").filter((line) => line.length > 100), []);
    assertEquals(slip.code, name === "fsck" ? 16 : 2); // fsck's exit codes are e2fsck's.
    assertMatch(
      slip.stderr,
      new RegExp(`^sfs ${name}: unknown flag --hlep; did you mean "--help"`),
    );
  }
});

Deno.test("a port that cannot exist is wrong usage, whoever is given it", async () => {
  for (const [name, code] of Object.entries({ client: 2, fs: 2, mkfs: 2, inspect: 2, fsck: 16 })) {
    const result = await sfs([name, "99999"]);
    assertEquals(result.code, code, name);
    assertMatch(result.stderr, /is not an address.*\n.*--help/);
  }
});

Deno.test("a missing or foreign image is one line of explanation and exit 1", async () => {
  await using dir = await tempDir();
  await Deno.writeFile(dir.join("a.gz"), Uint8Array.of(0x1f, 0x8b, 8, 0));
  for (const [image, words] of [["none.img", "sfs mkfs"], ["a.gz", "gunzip"], [".", "directory"]]) {
    const { code, stdout, stderr } = await sfs(["client", image, "-c", "ls"], { cwd: dir.path });
    assertEquals([code, stdout], [1, ""]);
    assertMatch(stderr, new RegExp(`^.*${words}.*\n$`));
  }
});

testWith("bash", "output that no one reads ends sfs quietly", async () => {
  await using dir = await tempDir();
  const cwd = dir.path;
  await sfsOk(["mkfs", "--size", "8M"], { cwd });
  const client = sfsCommand([
    "client",
    "disk.img",
    "-c",
    "mk f",
    "-c",
    "truncate f 4M",
    "-c",
    "cat f",
  ]);
  const script = 'set -o pipefail; "$@" | head -c 1';
  const { code, stdout, stderr } = await run("bash", ["-c", script, "-", ...client.flat()], {
    cwd,
  });
  assertEquals([code, stdout, stderr], [141, "\0", ""]);
});

testWith("unix", "SIGINT and SIGTERM end either server with exit 0", async () => {
  await using dir = await tempDir();
  await sfsOk(["mkfs", "--size", "1M"], { cwd: dir.path });
  for (
    const [name, signal] of [["disk", "SIGINT"], ["disk", "SIGTERM"], ["fs", "SIGINT"], [
      "fs",
      "SIGTERM",
    ]]
  ) {
    await using server = await startSfs([name, "disk.img", "--listen", "0"], { cwd: dir.path });
    const { code, stderr } = await server.stop(signal);
    assertEquals(code, 0, stderr);
  }
});
