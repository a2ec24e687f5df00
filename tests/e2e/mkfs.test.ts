import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import {
  assertE2fsckClean,
  debugfs,
  dumpe2fs,
  mke2fs,
  runOk,
  sfs,
  sfsCommand,
  sfsOk,
  startSfs,
  tempDir,
  testWith,
} from "../support/mod.ts";
import { namesIn, tarOf } from "../transfer/support.ts";

testWith("e2fsck", "mkfs alone makes a 64 MiB ext4 image, and will not make it twice", async () => {
  await using dir = await tempDir();
  const options = { cwd: dir.path };
  assertEquals(await sfsOk(["mkfs"], options), "disk.img: ext4, 64 MiB\n");
  await assertE2fsckClean(dir.join("disk.img"));
  const again = await sfs(["mkfs"], options);
  assertEquals([again.code, again.stderr], [
    1,
    "sfs mkfs: disk.img is not empty: --force erases it and all its files\n",
  ]);
  await sfsOk(["mkfs", "--force", "-t", "ext2", "--block-size", "2k", "--label", "mine"], options);
  const fields = await dumpe2fs(dir.join("disk.img"));
  assertEquals([fields["Block size"], fields["Filesystem volume name"]], ["2048", "mine"]);
});

testWith("e2fsck", "mkfs goes from 25 KiB, with no journal, to a sparse terabyte", async () => {
  await using dir = await tempDir();
  const tiny = await sfs([
    "mkfs",
    dir.join("tiny"),
    "--cylinders",
    "10",
    "--sectors",
    "20",
    "--sector-size",
    "128",
  ]);
  assertMatch(tiny.stderr, /journal/);
  assertEquals(Deno.statSync(dir.join("tiny")).size, 25 * 1024);
  await assertE2fsckClean(dir.join("tiny"));
  await sfsOk(["mkfs", dir.join("huge"), "--size", "1T"]);
  const { size, blocks } = Deno.statSync(dir.join("huge"));
  assert(size === 2 ** 40 && blocks * 512 < 2 ** 27, `${blocks} sectors in use`);
  await assertE2fsckClean(dir.join("huge"));
  assertEquals((await sfs(["mkfs", dir.join("speck"), "--size", "1K"])).code, 1);
  assertEquals(namesIn(dir.path), ["huge", "tiny"]);
});

Deno.test("mkfs takes the flags of the ufs course", async () => {
  await using dir = await tempDir();
  const drawing = await sfsOk([
    "mkfs",
    "-t",
    "ufs",
    "-f",
    dir.join("a"),
    "-i",
    "128",
    "-d",
    "40",
    "-v",
  ]);
  assertStringIncludes(drawing, `SidIIII${"D".repeat(40)}\n`);
  await sfsOk(["mkfs", "-t", "ufs", "-f", dir.join("b")]);
  const superblock = new Int32Array(Deno.readFileSync(dir.join("b")).buffer, 0, 10);
  assertEquals(superblock.join(" "), "1 1 2 1 3 1 4 32 32 32");
});

Deno.test("flags that contradict each other are wrong usage, and make nothing", async () => {
  await using dir = await tempDir();
  const cases = [
    [["--size", "1M", "--cylinders", "4", "--sectors", "4"], "use only one"],
    [["--cylinders", "4"], "go together"],
    [["--from", ".", "--owner", "root"], "two numbers"],
    [[], "SOURCE_DATE_EPOCH", { SOURCE_DATE_EPOCH: "today" }],
  ];
  for (const [args, message, env] of cases) {
    const { code, stderr } = await sfs(["mkfs", ...args], { cwd: dir.path, env });
    assertEquals(code, 2, stderr);
    assertStringIncludes(stderr, message);
  }
  assertEquals(namesIn(dir.path), []);
});

testWith("debugfs", "a tar on standard input builds the same bytes twice", async () => {
  await using dir = await tempDir();
  const members = [{ name: "a", data: "text" }, { name: "d/b" }];
  const env = { SOURCE_DATE_EPOCH: "1700000000" };
  for (const name of ["one", "two"]) {
    const stdin = await tarOf(members.reverse());
    await sfsOk(["mkfs", dir.join(name), "--from", "-", "--owner", "12:34"], { stdin, env });
  }
  assert(equalBytes(Deno.readFileSync(dir.join("one")), Deno.readFileSync(dir.join("two"))));
  assertMatch(await debugfs(dir.join("one"), "stat a"), /User: +12 +Group: +34/);
});

testWith(
  "e2fsck",
  "mkfs builds through a disk server, and spares a disk that is in use",
  async () => {
    await using dir = await tempDir();
    const geometry = ["--cylinders", "100", "--sectors", "100"];
    await using disk = await startSfs(["disk", dir.join("img"), "--listen", "0", ...geometry]);
    await sfsOk(["mkfs", disk.address]);
    const stdin = await tarOf([{ name: "a", data: "text" }]);
    assertStringIncludes(
      (await sfs(["mkfs", disk.address, "--from", "-"], { stdin })).stderr,
      "--force",
    );
    await sfsOk(["mkfs", disk.address, "--from", "-", "--force"], { stdin });
    {
      await using server = await startSfs(["fs", disk.address, "--listen", "0"]);
      assertEquals((await sfs(["mkfs", disk.address, "--force"])).code, 1);
      await server.stop();
    }
    await disk.stop();
    await assertE2fsckClean(dir.join("img"));
    assertEquals(await debugfs(dir.join("img"), "cat a"), "text");
  },
);

testWith(
  "unix",
  "Ctrl-C while the input is silent leaves the old image and nothing else",
  async () => {
    await using dir = await tempDir();
    Deno.writeTextFileSync(dir.join("img"), "old");
    const [program, args] = sfsCommand(["mkfs", dir.join("img"), "--force", "--from", "-"]);
    await using child = new Deno.Command(program, { args, stdin: "piped", stderr: "piped" })
      .spawn();
    const writer = child.stdin.getWriter();
    // More than a pipe holds, so mkfs is reading by the time that this is written.
    await writer.write((await tarOf([{ name: "a", data: "x".repeat(3e6) }])).subarray(0, 2e6));
    child.kill("SIGINT");
    assertStringIncludes(await new Response(child.stderr).text(), "interrupted");
    assertEquals((await child.status).code, 1);
    await writer.close().catch(() => {});
    assertEquals([namesIn(dir.path), Deno.readTextFileSync(dir.join("img"))], [["img"], "old"]);
  },
);

testWith(
  ["sfdisk", "e2fsck"],
  "mkfs --partition changes that partition and no other byte",
  async () => {
    await using dir = await tempDir();
    const [options, mib] = [{ cwd: dir.path }, 2 ** 20];
    Deno.writeFileSync(dir.join("card"), new Uint8Array(8 * mib).fill(0xa5));
    await runOk("sfdisk", ["-q", "card"], { ...options, stdin: "label: gpt\n,1M\n,4M\n" });
    Deno.writeFileSync(dir.join("t.tar"), await tarOf([{ name: "a", data: "text" }]));
    const before = Deno.readFileSync(dir.join("card"));
    const advice = await sfs(["client", "card", "--partition", "2", "-c", "ls"], options);
    assertStringIncludes(advice.stderr, `"sfs mkfs DISK --partition 2 --force"`);
    const build = ["mkfs", "card", "--partition", "2", "--from", "t.tar"];
    assertStringIncludes((await sfs(build, options)).stderr, "partition 2 is not empty");
    await sfsOk([...build, "--force"], options);
    const after = Deno.readFileSync(dir.join("card"));
    Deno.writeFileSync(dir.join("part"), after.subarray(2 * mib, 6 * mib));
    await assertE2fsckClean(dir.join("part"));
    assert(equalBytes(before.fill(0, 2 * mib, 6 * mib), after.fill(0, 2 * mib, 6 * mib)));
    assertEquals(await sfsOk(["client", "card", "-c", "cat a"], options), "text");
  },
);

testWith("e2fsck", "a mistaken name costs neither an image nor a link", async () => {
  await using image = await mke2fs({ size: "8M" });
  const { dir, path } = image;
  Deno.symlinkSync("nowhere", dir.join("link"));
  const cases = [
    [["client", path, "-c", `get --tar / ${path}`], "is in use"],
    [["client", path, "-c", "mk a", "-c", `get a ${path}`], "is in use"],
    [
      ["client", path, "-c", `get a ${dir.join("no/where")}`],
      "no/where: no such file or directory\n",
    ],
    [["mkfs", dir.join("new"), "--from", path], "is not a tar"],
    [["mkfs", dir.join("link")], "link to nothing"],
  ];
  for (const [args, message] of cases) assertStringIncludes((await sfs(args)).stderr, message);
  assertEquals(Deno.readLinkSync(dir.join("link")), "nowhere");
  await assertE2fsckClean(image);
});

testWith(
  "mke2fs",
  "df tells reserved blocks from free ones, through a file server too",
  async () => {
    await using image = await mke2fs({ size: "8M", blockBytes: 1024, args: ["-m", "25"] });
    const fields = await dumpe2fs(image.path);
    const [free, reserved] = [fields["Free blocks"], fields["Reserved block count"]].map(Number);
    await using server = await startSfs(["fs", image.path, "--listen", "0", "--read-only"]);
    assertMatch(
      await sfsOk(["client", server.address, "-c", "df"]),
      new RegExp(`^free\\W+${1024 * (free - reserved)}\nreserved\\W+${1024 * reserved}$`, "m"),
    );
  },
);

testWith(["sfdisk", "wipefs"], "mkfs on a disk server leaves no trace of a GPT", async () => {
  await using dir = await tempDir();
  const path = dir.join("disk");
  Deno.writeFileSync(dir.join("t.tar"), await tarOf([{ name: "a" }]));
  for (const flags of [[], ["--from", dir.join("t.tar")]]) {
    Deno.writeFileSync(path, new Uint8Array(8 * 2 ** 20));
    await runOk("sfdisk", ["-q", path], { stdin: "label: gpt\n,1M\n" });
    await using server = await startSfs(["disk", path, "--listen", "0"]);
    await sfsOk(["mkfs", server.address, "--force", ...flags]);
    assertEquals(await runOk("wipefs", ["--noheadings", "--output", "TYPE", path]), "ext4\n");
  }
});
