import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import {
  assertE2fsckClean,
  commands,
  debugfs,
  mke2fs,
  run,
  sfs,
  sfsCommand,
  sfsOk,
  startSfs,
  tempDir,
  testWith,
} from "../support/mod.ts";

const NEEDS = ["mke2fs", "debugfs", "e2fsck", "bash"];

/** Runs a line of bash, in which "$@" is `sfs client TARGET`. */
const inBash = (line: string, target: string, cwd: string) =>
  run("bash", ["-c", line, "bash", ...sfsCommand(["client", target]).flat()], { cwd });

testWith(NEEDS, "get names a file that is too large for the host, and carries on", async () => {
  await using image = await mke2fs();
  const files = ["truncate whole 200K", "append whole 1 x", "truncate streamed 3M", "mk z"];
  await sfsOk(["client", image.path, ...commands("mk whole", "mk streamed", ...files)]);
  const limited = (line) =>
    inBash(
      `trap '' XFSZ; ulimit -f 100; "$@" --read-only --json -c '${line}'`,
      image.path,
      image.dir.path,
    );
  const { error } = JSON.parse((await limited("get -r / out")).stdout);
  assertEquals(error.code, "EFBIG");
  for (const name of ["whole", "streamed"]) {
    assertStringIncludes(error.message, `out/${name}: file too large`);
  }
  const names = [...Deno.readDirSync(image.dir.join("out"))].map(({ name }) => name);
  assertEquals(names.sort(), ["lost+found", "z"]);
});

testWith(NEEDS, "put leaves out the open image, whichever process has it", async () => {
  await using dir = await tempDir();
  const options = { cwd: dir.path };
  await sfsOk(["mkfs", "--size", "4M"], options);
  await sfsOk(["mkfs", "closed.img", "--size", "256K"], options);
  Deno.writeTextFileSync(dir.join("z"), "last");
  const put = async (target, line) => {
    const { code, stderr } = await sfs(["client", target, "-c", line], options);
    assertEquals(code, 1);
    assertStringIncludes(stderr, "disk.img: it is locked for writing");
  };
  await put("disk.img", "put disk.img");
  await put("disk.img", "put -r . /local");
  {
    await using server = await startSfs(["fs", "disk.img", "--listen", "0"], options);
    await put(server.address, "put -r . /served");
    await server.stop();
  }
  for (const name of ["local", "served"]) {
    assertEquals(
      await sfsOk(["client", "disk.img", "-c", `ls ${name}`], options),
      "closed.img\nz\n",
    );
  }
  await assertE2fsckClean(dir.join("disk.img"));
});

testWith(NEEDS, "mkfs --from refuses a folder with an open image, but not its own", async () => {
  await using dir = await tempDir();
  const options = { cwd: dir.path };
  const build = ["mkfs", "out.img", "--from", ".", "--force"];
  await sfsOk(["mkfs", "--size", "1M"], options);
  await sfsOk(["mkfs", "out.img", "--size", "256K"], options);
  const before = Deno.readFileSync(dir.join("out.img"));
  {
    await using server = await startSfs(["fs", "disk.img", "--listen", "0"], options);
    const { code, stderr } = await sfs(build, options);
    assertEquals(code, 1);
    assertStringIncludes(stderr, "disk.img: it is locked for writing");
    assert(equalBytes(Deno.readFileSync(dir.join("out.img")), before));
    await server.stop();
  }
  await using _reader = await startSfs(["fs", "disk.img", "--listen", "0", "--read-only"], options);
  await sfsOk(build, options);
  assertEquals(await sfsOk(["client", "out.img", "-c", "ls"], options), "disk.img\nlost+found\n");
  await assertE2fsckClean(dir.join("out.img"));
});

testWith(NEEDS, "put stores what a pipe gives, on an image or through a server", async () => {
  await using image = await mke2fs({ size: "64M" });
  const data = new Random(1).bytes(2_500_000).toHex();
  Deno.writeTextFileSync(image.dir.join("data"), data);
  const lines = {
    dash: `cat data | "$@" -c 'put - NAME'`,
    named: `"$@" -c 'put /dev/stdin NAME' < data`,
    substituted: `"$@" -c 'put /dev/fd/9 NAME' 9< <(cat data)`,
  };
  const names = [];
  const putAll = async (target, prefix) => {
    for (const [way, line] of Object.entries(lines)) {
      names.push(`${prefix}-${way}`);
      const { code, stderr } = await inBash(
        line.replace("NAME", names.at(-1)),
        target,
        image.dir.path,
      );
      assertEquals([code, stderr], [0, ""]);
    }
  };
  await putAll(image.path, "local");
  await using server = await startSfs(["fs", image.path, "--listen", "0"]);
  await putAll(server.address, "served");
  await server.stop();
  for (const name of names) assert(await debugfs(image, `cat ${name}`) === data, name);
  await assertE2fsckClean(image);
});

testWith(NEEDS, "put - takes neither a script's lines nor half of its input", async () => {
  await using image = await mke2fs();
  await sfsOk(["client", image.path, ...commands("mk f", "w f 3 old")]);
  const scripted = await sfs(["client", image.path], { stdin: "put - f\nls\n" });
  assertEquals(scripted.code, 2);
  assertStringIncludes(scripted.stderr, "the commands come with -c");
  assertStringIncludes((await sfs(["client", image.path, "-c", "put -"])).stderr, "needs PATH");
  const twice = await sfs(["client", image.path, ...commands("put - g", "put - f")], {
    stdin: "new",
  });
  assertStringIncludes(twice.stderr, "can be read once");

  const [program, args] = sfsCommand(["client", image.path, "-c", "put - f"]);
  const child = new Deno.Command(program, { args, stdin: "piped", stderr: "piped" }).spawn();
  const writer = child.stdin.getWriter();
  await writer.write(new Uint8Array(2 * 2 ** 20).fill(1)); // More than a pipe holds unread.
  child.kill("SIGINT");
  const { code, stderr } = await child.output();
  await writer.close().catch(() => {});
  assertEquals(code, 1);
  assertStringIncludes(new TextDecoder().decode(stderr), "interrupted");
  assertEquals(await debugfs(image, "cat f"), "old");
  await assertE2fsckClean(image);
});

testWith("mke2fs", "--log erases an old log, but no image", async () => {
  await using image = await mke2fs();
  await using other = await mke2fs();
  const before = [image, other].map(({ path }) => Deno.readFileSync(path));
  for (const server of ["disk", "fs"]) {
    const start = (log) =>
      sfs([server, image.path, "--stdio", "--read-only", "--log", log], { stdin: "" });
    assertStringIncludes((await start(image.path)).stderr, "is in use");
    assertStringIncludes((await start(other.path)).stderr, "would erase the image");
    Deno.writeTextFileSync(image.dir.join("log"), "Yes\n".repeat(5000));
    assertEquals((await start(image.dir.join("log"))).code, 0);
    assertEquals(Deno.readTextFileSync(image.dir.join("log")), "");
  }
  for (const [i, { path }] of [image, other].entries()) {
    assert(equalBytes(Deno.readFileSync(path), before[i]));
  }
});

testWith(
  ["mke2fs", "linux"],
  "a descriptor that is Deno's own is not taken for the user's",
  async () => {
    await using image = await mke2fs();
    const own = "/dev/fd/3"; // The first that Deno opens.
    await sfsOk(["client", image.path, "-c", "mk a"]);
    const client = ["client", image.path, "-c"];
    for (
      const args of [
        ["mkfs", "--from", own],
        ...[`put ${own} b`, `get a ${own}`, `get --tar / ${own}`].map((line) => [...client, line]),
      ]
    ) {
      const { stderr } = await sfs(args, { cwd: image.dir.path });
      assertStringIncludes(stderr, `${own} was not passed to sfs`);
    }
  },
);
