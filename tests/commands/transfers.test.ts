import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import type { Progress } from "../../src/commands/session.ts";
import { assertSameTree, makeTree, runOk, tempDir, testWith } from "../support/mod.ts";
import { Shell } from "./shell.ts";

testWith(["unix", "tar"], "a tree goes in with put, and out with get or as a tar", async () => {
  const heard: Progress[] = [];
  const interaction = { progress: (progress: Progress) => void heard.push(progress) };
  await using sh = await Shell.open({ hostFiles: true, interaction });
  await using dir = await tempDir();
  makeTree(dir.join("tree"));
  await sh.ok("mkdir in", "cd in");
  await sh.fails(`put ${dir.join("tree")}`, "EISDIR", "-r");
  const { bytes } = await sh.json(`put -r ${dir.join("tree")}`);
  assertEquals([heard.at(-1)!.bytes, heard.at(-1)!.totalBytes], [bytes, bytes]);

  await sh.ok(`get -r tree ${dir.join("out")}`, `get --tar tree ${dir.join("tree.tar")}`);
  assertSameTree(dir.join("out"), dir.join("tree"));
  const stdin = await sh.bytes("get --tar tree -");
  assert(stdin.equals(Deno.readFileSync(dir.join("tree.tar"))));
  Deno.mkdirSync(dir.join("untarred"));
  await runOk("tar", ["-xpf", "-", "-C", dir.join("untarred")], { stdin: new Uint8Array(stdin) });
  assertSameTree(dir.join("untarred"), dir.join("tree"));
});

Deno.test("put and get say what is missing", async () => {
  await using sh = await Shell.open({ hostFiles: true });
  await using dir = await tempDir();
  await sh.fails(`put '${dir.join("gone")}'`, "ENOENT", "gone");
  await sh.fails(`get gone '${dir.path}'`, "ENOENT", "/gone");
  await sh.fails("get --tar gone -", "ENOENT", "/gone");
  await sh.refuses("get --tar /", "--tar needs LOCAL");
  assertEquals(await sh.ok("mk f", "w f 2 hi", "get f -"), "hi");
});

Deno.test("a put that leaves files out names each on a line, and commits the rest", async () => {
  await using sh = await Shell.open({ type: "ufs", hostFiles: true });
  await using dir = await tempDir();
  for (const name of ["a".repeat(40), "b".repeat(40), "fits"]) {
    Deno.writeTextFileSync(dir.join(name), "x");
  }
  const { message } = await sh.fails(`put -r '${dir.path}/.'`, "ENAMETOOLONG");
  assertEquals(message.split("\n").length, 3, message);
  await using afterCrash = await Shell.on(sh.device.clone());
  assertStringIncludes(await afterCrash.ok("ls"), "fits");
});
