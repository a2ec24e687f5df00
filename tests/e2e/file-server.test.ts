import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { existsSync } from "node:fs";
import { assertExchange } from "../server/dialects/exchange.ts";
import { assertE2fsckClean, commands, debugfs, sfs, sfsOk, startSfs } from "../support/mod.ts";
import { tempImage, testWith } from "../support/mod.ts";
import { startPage } from "../web/support.ts";

const ANY_PORTS = ["--listen", "0", "--disk-listen", "0"];
const newImage = () => tempImage((path) => sfsOk(["mkfs", path, "--size", "8M"]));

testWith("e2fsck", "sfs up makes an image, keeps it, and leaves it clean", async () => {
  await using image = await tempImage();
  const options = { cwd: image.dir.path };
  const first = await sfs(["up", ...ANY_PORTS], { ...options, stdin: "mk a\nw a 2 hi\nE\n" });
  assertEquals(first.code, 0, first.stderr);
  assertStringIncludes(first.stderr, "made disk.img");
  const second = await sfs(["up", ...ANY_PORTS, ...commands("r", "cat a", "cat b")], options);
  assertEquals([second.code, second.stdout], [1, "hi"]);
  await assertE2fsckClean(image);

  const tiny = await sfs(["up", "tiny.img", "--size", "4K", ...ANY_PORTS], options);
  assertEquals(tiny.code, 1);
  assert(!existsSync(image.dir.join("tiny.img")), "no half-made image is left");
});

Deno.test("sfs up works when the usual ports are taken", async () => {
  await using image = await tempImage();
  using taken = new DisposableStack();
  for (const port of [7780, 7790]) {
    try {
      taken.use(Deno.listen({ hostname: "127.0.0.1", port }));
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
  assertEquals(await sfsOk(["up", image.path, "-c", "whoami"]), "root\n");
});

testWith("debugfs", "on a blank disk, f makes a volume and E stops all three tiers", async () => {
  await using image = await tempImage();
  await using disk = await startSfs(["disk", "400", "400", "0", image.path, "0"]);
  await using files = await startSfs(["fs", String(disk.port), "0"]);
  assertMatch(files.stderr, /blank: .*"f" is needed[^]*the volume is open/);
  await sfsOk(["client", String(files.port), ...commands("f", "mk a", "w a 2 hi", "E")]);
  for (const server of [files, disk]) assertEquals((await server.wait()).code, 0, server.stderr);
  assertEquals(await debugfs(image, "cat /a"), "hi");
  await assertE2fsckClean(image);
});

testWith(
  "e2fsck",
  "a token guards the disk, a login the files, and SIGTERM ends both",
  async () => {
    await using image = await newImage();
    await using disk = await startSfs(["disk", image.path, "--listen", "0", "--token", "t"]);
    const fs = ["fs", disk.address, "--listen", "0", "--open-signup", "--commit", "lazy"];
    assertMatch((await sfs(fs)).stderr, /^sfs fs: .*needs a token/);
    await using files = await startSfs([...fs, "--token", "t"]);
    await sfsOk(["client", files.address, "-c", "passwd root secret"]);
    assertStringIncludes((await sfs(["client", files.address, "-c", "ls"])).stderr, "locked");
    const signUp = commands("cacc ada pw", "cacc ada pw", "r", "whoami");
    assertEquals(await sfsOk(["client", files.address, ...signUp]), "ada\n");
    for (const server of [files, disk]) assertEquals((await server.stop()).code, 0, server.stderr);
    await assertE2fsckClean(image);
  },
);

testWith("e2fsck", "sfs fs says what is wrong, and leaves the image clean", async () => {
  await using image = await newImage();
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await Deno.writeTextFile(image.dir.join("text.img"), "not a volume\n".repeat(10_000));
  for (
    const [args, code, words] of [
      [[image.path, "--listen", String(taken.addr.port)], 1, "the port is in use"],
      [[image.path, "--listen", "0.0.0.0:0"], 1, "needs a locked volume"],
      [[image.dir.join("text.img"), "--listen", "0"], 1, "volume"],
      [[image.dir.join("missing.img"), "--udp", "0"], 1, "image does not exist\n"],
      [[image.path, "--stdio", "--listen", "0"], 2, "--stdio serves no port"],
      [[image.path, "port"], 2, "is not a port"],
    ] as const
  ) {
    const result = await sfs(["fs", ...args]);
    assertEquals(result.code, code, result.stderr);
    assertStringIncludes(result.stderr, words);
  }
  await assertE2fsckClean(image);
});

Deno.test("--stdio serves a dialect, --log keeps its replies, and E stops the disk", async () => {
  await using image = await tempImage();
  await using disk = await startSfs(["disk", "10", "20", "0", image.path, "0"]);
  const log = image.dir.join("fs.log");
  const stdin = "f\r\nmk a\nw a 2 hi\ncat a\nls\nrm b\nE\nls\n";
  const replies = await sfsOk(["fs", disk.address, "--stdio", "--log", log], { stdin });
  assertEquals(replies, "Done\nYes\nYes\nhi\na &\nNo\nGoodbye!\n");
  assertEquals(await Deno.readTextFile(log), replies);
  assertEquals((await disk.wait()).code, 0);
});

for (
  const [dialect, script, replies] of [
    [
      "framed",
      "f\nmk a\nw a 3 a b\ncat a\nmk a",
      "Success.\nSuccess.\na bError: Already exists.\n",
    ],
    ["yesno", "f\nmk a\nw a 3 a b\ncat a\nls\nmk a", "Done\nYes\nYes\na b\na &\nNo\n"],
    ["codes", "F\nC a\nW a 3 a b\nR a\nL 1\nC a", "0\n0\n0\n0 3\na b\n0 1\nF a 3\n1\n"],
  ] as const
) {
  Deno.test(`${dialect}: our client, file server and disk work in the dialect alone`, async () => {
    await using image = await tempImage();
    const speaks = ["--dialect", dialect];
    await using disk = await startSfs(["disk", "40", "40", "0", image.path, "0", ...speaks]);
    await using files = await startSfs([
      "fs",
      disk.address,
      "0",
      ...speaks,
      "--disk-dialect",
      dialect,
    ]);
    assertStringIncludes(files.stderr, "no flush");
    const { code, stdout } = await sfs(["client", files.address, ...speaks], {
      stdin: `${script}\nE\n`,
    });
    assertEquals([code, stdout], [1, replies]);
    await assertExchange(files.address, "framed", [["cat a", "a b"], ["E", "Goodbye!"]]);
    for (const server of [files, disk]) assertEquals((await server.wait()).code, 0, server.stderr);
  });
}

Deno.test("the disk server of sfs up is open only while the volume is", async () => {
  await using up = await startPage(["--scratch"], { env: { SFS_TOKEN: "t" } });
  const [, disk] = await up.waitFor(/the disk server is at (\S+)\s/);
  const read = (...flags: string[]) => sfs(["client", "--disk", disk, "-c", "R 0 0", ...flags]);
  const codes = async () =>
    [await read(), await read("--dialect", "yesno"), await read("--token", "t")]
      .map(({ code }) => code);
  assertEquals(await codes(), [0, 0, 0]);
  await up.client("passwd root secret");
  assertEquals(await codes(), [1, 1, 0]);
  assertStringIncludes((await read()).stderr, "needs a token");
  // The file server's own way back in survives the lock.
  assertEquals((await up.call("cutPower")).check.problems, []);
  assertEquals(await codes(), [1, 1, 0]);
});
