/** `sfs up --web` and `--scratch`, from the command line and through the page's calls. @module */

import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { connectVolume } from "../../mod.ts";
import { ROOT, runOk, sfs, sfsOk, tempDir, testWith } from "../support/mod.ts";
import { callPage, startPage, UP } from "../web/support.ts";
import { Terminal } from "./tmux.ts";

Deno.test("on an image, the page outlasts its script, cannot cut the power, and stops cleanly", async () => {
  await using temp = await tempDir();
  const image = temp.join("disk.img");
  await using up = await startPage([image, "--size", "4M"], { stdin: "pwd\n" });
  await up.call("run", { line: "mk kept" });
  await assertRejects(() => up.call("cutPower"), Error, "sfs up --scratch");
  for (
    const line of [`put ${image}`, `get kept ${temp.join("out")}`, `trace get kept ${temp.path}`]
  ) {
    assertMatch((await up.call("run", { line })).failure, /^(put|get): the page cannot reach/);
  }
  assertMatch((await up.call("run", { line: "f" })).question, /Erase every file/);

  const { code, stdout } = await up.stop();
  assertEquals([code, stdout], [0, "/\n"]);
  assertEquals([...Deno.readDirSync(temp.path)].map(({ name }) => name), ["disk.img"]);
  assertEquals(await sfsOk(["client", image, "-c", "ls"]), "kept\nlost+found\n");
});

Deno.test("the page's calls", async (t) => {
  await using up = await startPage(["--scratch", "--size", "16M"]);
  const run = (line: string, agreed = false) => up.call("run", { line, agreed });
  const status = async () => (await up.call("pulse", { from: 0 })).status;

  await t.step("a trace's totals are what the disk counted", async () => {
    const before = (await status()).disk;
    const { totals } = (await run("trace mk a")).trace;
    const after = (await status()).disk;
    assert(totals.writes > 0);
    for (const name in after) assertEquals(totals[name], after[name] - before[name], name);
  });

  await t.step("looking leaves no mark on the cache or the disk", async () => {
    const before = await status();
    const { cells, count } = await up.call("map", { start: 0, count: 2 ** 40, cells: 100 });
    assertEquals(cells.flatMap(Object.values).reduce((a, b) => a + b), count);
    assertEquals(count, before.volume.blocks);
    const { entries } = await up.call("list", { inode: 2, cursor: 0 });
    assertEquals(entries.map(({ name }) => name), ["lost+found", "a"]);
    const { spans } = await up.call("file", { path: "/lost+found" });
    const uses = await Promise.all(spans.map(([block]) => up.call("block", { block })));
    assertEquals(uses.sort(), ["directory /lost+found", "inode table"]);
    assertEquals(await status(), before);
  });

  await t.step("bad arguments are refused by name", async () => {
    const refused = (name, args, words) => assertRejects(() => up.call(name, args), Error, words);
    await refused("map", { start: 0, count: 9, cells: 1e6 }, `422 "cells" must be`);
    await refused("map", { start: 2 ** 50, count: 9, cells: 9 }, "422 a map needs");
    await refused("pulse", { from: "x" }, `422 "from" must be`);
    await refused("list", { inode: 2 ** 40, cursor: 0 }, "422 there is no inode");
    await refused("run", { line: 7 }, `422 "line" must be text`);
    await refused("schedule", { scheduler: "toString" }, `422 "scheduler" is one of`);
  });

  await t.step("endless output is cut short", async () => {
    await run("truncate a 1000000000");
    const { output, failure } = await run("cat a");
    assertEquals(output.length, 65_536);
    assertStringIncludes(failure, "shows only the first");
  });

  await t.step("a password is not given back, and e returns to root", async () => {
    assertEquals((await run("cacc ann secret")).line, "cacc");
    await run("cacc ann secret");
    assertMatch(await up.call("prompt"), /^ann:/);
    assertMatch((await run("mk /b")).failure, /permission denied/i);
    await run("e");
    assertEquals(await up.call("prompt"), "root:/#");
    assert((await run("ls")).trace.blocks.length > 0);
  });

  await t.step("cuts under load lose no answered change, and clients carry on", async () => {
    await using volume = await connectVolume(up.address);
    const answered = [];
    let cutting = true;
    const writers = Array.from({ length: 4 }, async (_, writer) => {
      for (let i = 0; cutting || i === 0; i++) {
        const path = `/${writer}-${i}`;
        await volume.writeFile(path, path).then(() => volume.sync())
          .then(() => answered.push(path), (error) => assertEquals(error.name, "SfsError"));
      }
    });
    for (let cut = 0; cut < 3; cut++) {
      for (const goal = answered.length + 20; answered.length < goal;) await status();
      const { check } = await up.call("cutPower");
      assertEquals(check.problems, []);
    }
    cutting = false;
    await Promise.all(writers);
    for (const path of answered) assertEquals(await volume.readTextFile(path), path);
    await volume.sync().catch(() => {}); // It may still have a loss to report, once.
  });

  await t.step("a volume with no journal is mended by a check, whatever its format", async () => {
    for (const type of ["ext2", "ufs"]) {
      assertEquals((await run(`f ${type}`, true)).failure, undefined);
      await run("mk kept");
      const { journal, check } = await up.call("cutPower");
      assertEquals([journal, check.type, check.problems], [undefined, type, []]);
      assertStringIncludes((await run("ls")).output, "kept");
    }
  });

  await t.step("E from another client ends it", async () => {
    await up.client("E");
    assertEquals((await up.wait()).code, 0);
  });
});

testWith(
  "tmux",
  "the shell at the terminal carries on after a cut, and ends the page",
  async () => {
    await using temp = await tempDir();
    await using terminal = await Terminal.start(temp, [...UP, "--scratch", "--web", "0"]);
    const [url] = (await terminal.shows("root:/#")).match(/http:\S+/);
    await terminal.press("mkdir d", "Enter", "cd d", "Enter");
    await terminal.shows("root:/d#");
    const { journal, notes } = await callPage(url, "cutPower");
    assertEquals([journal.committed, notes], [1, ["replayed 1 transaction from the journal"]]);
    assert(journal.images.some(({ label }) => label === "directory /d"));
    await terminal.press("mk after", "Enter", "ls", "Enter");
    await terminal.shows("# ls\nafter\nroot:/d#");
    await terminal.press("C-d");
    await terminal.exits(0);
  },
);

Deno.test("--scratch takes no image, and --web no port that is in use", async () => {
  const misused = await sfs([...UP, "--scratch", "disk.img"]);
  assertEquals(misused.code, 2);
  assertStringIncludes(misused.stderr, "takes no IMAGE");

  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { code, stderr } = await sfs([...UP, "--scratch", "--web", `${taken.addr.port}`]);
  assertEquals(code, 1);
  assertStringIncludes(stderr, "the port is in use; --web 0");
});

Deno.test("none of the page is loaded unless it is asked for", async () => {
  const graph = JSON.parse(await runOk(Deno.execPath(), ["info", "--json", `${ROOT}/cli/main.ts`]));
  const isWeb = (specifier = "") => specifier.includes("/src/web/");
  const waysIn = graph.modules.filter(({ specifier }) => !isWeb(specifier))
    .flatMap(({ dependencies = [] }) => dependencies.filter(({ code }) => isWeb(code?.specifier)));
  assertEquals(waysIn.map(({ isDynamic }) => isDynamic), [true]);
});

Deno.test("E in the command box is answered before the page ends", async () => {
  await using up = await startPage(["--scratch"]);
  assertEquals((await up.call("run", { line: "pwd" })).shutDown, false);
  const { failure, shutDown } = await up.call("run", { line: "E" });
  assertEquals([failure, shutDown], [undefined, true]);
  assertEquals((await up.wait()).code, 0);
});
