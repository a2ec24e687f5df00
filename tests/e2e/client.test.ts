import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { Buffer } from "node:buffer";
import {
  assertE2fsckClean,
  commands,
  debugfs,
  dumpe2fs,
  mke2fs,
  sfs,
  sfsCommand,
  sfsOk,
  startSfs,
  testWith,
} from "../support/mod.ts";

const NEEDS = ["mke2fs", "unix"];

/** A client whose standard input stays open, to be given one command at a time. */
function startClient(...args: string[]) {
  const [program, argv] = sfsCommand(["client", ...args]);
  const options = { args: argv, stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  const child = new Deno.Command(program, options).spawn();
  const [writer, reader] = [child.stdin.getWriter(), child.stdout.getReader()];
  return {
    child,
    /** Sends lines, and gives the first output that follows. */
    async ask(lines: string): Promise<string> {
      await writer.write(Buffer.from(`${lines}\n`));
      return new TextDecoder().decode((await reader.read()).value);
    },
    hangUp: () => reader.cancel(),
    async ended() {
      while (!(await reader.read()).done);
      const [{ code }, stderr] = await Promise.all([
        child.status,
        new Response(child.stderr).text(),
      ]);
      await Promise.allSettled([writer.close(), reader.cancel()]);
      return { code, stderr };
    },
  };
}

testWith(NEEDS, "a script prints exact bytes, and stops at the first failure", async () => {
  await using image = await mke2fs();
  const script = "# notes\nmk a\n\nw a 5  \xff\0\r \ncat a\ncat gone\nmk never\n";
  const result = await sfs(["client", image.path], { stdin: Buffer.from(script, "latin1") });
  assertEquals([result.code, [...result.bytes]], [1, [0x20, 0xff, 0, 0x0d, 0x20]]);
  assertEquals(result.stderr, "line 6: cat: /gone: no such file or directory\n");

  const windows = Buffer.from("\ufeffw a 3 é!\r\nls\r\ncat a\r\ne\r\nmk never\r\n", "utf16le");
  assertEquals(await sfsOk(["client", image.path], { stdin: windows }), "a\nlost+found\né!");
  assertEquals(await debugfs(image, "cat a").then((text) => text.endsWith("é!")), true);
  await assertE2fsckClean(image);
});

testWith(NEEDS, "--json gives a line a command, and wrong usage exits 2", async () => {
  await using image = await mke2fs();
  const lines = commands("mk a", "w a 3 x\ny", "cat a", "w a 5 hello!", "pwd");
  const { code, stdout, stderr } = await sfs(["client", image.path, "--json", ...lines]);
  const message = "w a: length is 5 but the data has 6 bytes";
  assertEquals([code, stderr], [2, `${message}\n`]);
  assertEquals(stdout.trimEnd().split("\n").map((line) => JSON.parse(line)), [
    { command: "mk", ok: true, result: {} },
    { command: "w", ok: true, result: {} },
    { command: "cat", ok: true, result: { encoding: "utf8", data: "x\ny" } },
    { ok: false, error: { code: "EINVAL", message } },
  ]);
});

testWith(NEEDS, "flags that cannot work are refused, and --read-only changes no byte", async () => {
  await using image = await mke2fs();
  const before = Deno.readFileSync(image.path);
  const cases: [string[], number, string][] = [
    [[image.path, "--random", "5"], 2, "--random needs --disk"],
    [[image.path, "--user", "ada"], 2, "set SFS_PASSWORD"],
    [[image.path, "--read-only", "-c", "ls", "-c", "mk a"], 1, "--read-only"],
    [[image.dir.join("gone.img"), "-c", "ls"], 1, "gone.img"],
  ];
  for (const [args, code, message] of cases) {
    const result = await sfs(["client", ...args]);
    assertEquals(result.code, code, result.stderr);
    assertStringIncludes(result.stderr, message);
  }
  assert(Buffer.from(before).equals(Deno.readFileSync(image.path)));
});

testWith(NEEDS, "a client that is interrupted, or no longer read, closes its image", async () => {
  // With no journal, a volume that was not closed is marked "not clean".
  await using image = await mke2fs({ type: "ext2", blockBytes: 4096 });
  await sfsOk(["client", image.path, ...commands("mk hole", "truncate hole 4G")]);
  const cases = [
    ["SIGINT", "mk a\npwd", 1, "sfs client: interrupted\n"],
    ["SIGTERM", "mk b\nget hole /dev/stdout", 1, "line 2: get: interrupted\n"],
    ["SIGINT", "cat hole", 1, "line 1: cat: interrupted\n"],
    [undefined, "mk c\ncat hole", 141, ""],
  ] as const;
  for (const [signal, lines, code, stderr] of cases) {
    const client = startClient(image.path);
    await client.ask(lines);
    if (signal) client.child.kill(signal);
    else await client.hangUp();
    assertEquals(await client.ended(), { code, stderr });
    assertEquals((await dumpe2fs(image))["Filesystem state"], "clean");
  }
  await assertE2fsckClean(image);
});

testWith(NEEDS, "a client keeps its user and directory while the server restarts", async () => {
  await using image = await mke2fs();
  await using first = await startSfs(["fs", image.path, "--listen", "0"]);
  await sfsOk(["client", String(first.port), ...commands("cacc ada pw", "passwd root secret")]);
  const asRoot = (password: string, line: string) =>
    sfs(["client", first.address, "--user", "root", "-c", line], {
      env: { SFS_PASSWORD: password },
    });
  assertStringIncludes((await asRoot("wrong", "ls")).stderr, "wrong name or password");

  const client = startClient(first.address);
  assertEquals(await client.ask("cacc ada pw\ncd\nmk a\nls"), "a\n");
  await first.kill();
  await using second = await startSfs(["fs", image.path, "--listen", first.address]);
  assertEquals(await client.ask("ls"), "a\n");
  assertEquals(await client.ask("mk b\nr\npwd"), "/\n");
  assertEquals(await client.ask("whoami\ne"), "ada\n");
  assertEquals(await client.ended(), { code: 0, stderr: "" });
  assertEquals((await asRoot("secret", "E")).code, 0);
  assertEquals((await second.wait()).code, 0);
});
