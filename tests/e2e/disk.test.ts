import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { equalBytes } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { RemoteDisk } from "../../src/disk/remote.ts";
import {
  assertFails,
  commands,
  runOk,
  sfs,
  sfsOk,
  startSfs,
  tempDir,
  testWith,
} from "../support/mod.ts";

Deno.test("the course's form with no port serves standard input, and logs the replies", async () => {
  await using folder = await tempDir();
  const stdin = "I\nW 1 2 hello\nR 1 2\nR 10 0\nE\nI\n";
  const replies = `10 20\nYes\nYes ${"hello".padEnd(256, "\0")}\nNo\nGoodbye!\n`;
  assertEquals(await sfsOk(["disk", "10", "20", "0.5", "d"], { cwd: folder.path, stdin }), replies);
  assertEquals(Deno.readTextFileSync(folder.join("disk.log")), replies);
  const image = Deno.readTextFileSync(folder.join("d"));
  assertEquals([image.length, image.indexOf("hello")], [51200, 22 * 256]);
});

Deno.test("the disk client writes, reads, refuses, loads and stops the server", async () => {
  await using folder = await tempDir();
  await using server = await startSfs(["disk", "10", "20", "0", folder.join("d"), "0"]);
  const client = ["client", "--disk", server.address];
  const sector = "a b".padEnd(256, "\0");
  assertEquals(await sfsOk(client, { stdin: "I\nW 1 2 3 a b\nR 1 2\n" }), `10 20\n${sector}`);
  assertEquals(await sfsOk([...client, "--dialect", "framed", ...commands("R 1 2")]), sector);
  const wrong = await sfs([...client, ...commands("W 1 2 5 abcdef", "E")]);
  assertEquals([wrong.code, wrong.stderr], [1, "W: length is 5 but the data has 6 bytes\n"]);
  assertStringIncludes((await sfs([...client, ...commands("R 10 0")])).stderr, "from 0 to 9");
  for (const dialect of [[], ["--dialect", "yesno"]]) {
    const report = await sfsOk([...client, ...dialect, "--random", "200", "--seed", "3"]);
    assertMatch(
      report,
      /^200 requests .*\nthroughput: .*\nhead travel: [1-9]\d+ cylinders\nverified/,
    );
  }
  await sfsOk([...client, ...commands("E")]);
  assertEquals((await server.wait()).code, 0);
});

testWith("mke2fs", "the random load leaves a volume as it was", async () => {
  await using folder = await tempDir();
  const image = folder.join("disk.img");
  await runOk("mke2fs", ["-q", image, "256K"]);
  const before = Deno.readFileSync(image);
  await using server = await startSfs(["disk", "--listen", "0"], { cwd: folder.path });
  const { code, stderr } = await sfs(["client", "--disk", server.address, "--random", "500"]);
  assertEquals(code, 0);
  assertStringIncludes(stderr, "holds a volume");
  assertEquals((await server.stop()).code, 0);
  assert(equalBytes(Deno.readFileSync(image), before));
});

Deno.test("a wrong command line or image is explained, and the image is left alone", async () => {
  await using folder = await tempDir();
  Deno.writeFileSync(folder.join("d"), new Uint8Array(1024));
  const cases: [string, number, string][] = [
    ["--listen 0", 1, "sfs mkfs"],
    ["10 20 0 d 0", 1, "contradicts the image"],
    ["10 20 d", 2, "C S DELAY FILE"],
    ["d --listen 0 --power-loss drop", 2, "--power-loss-at"],
  ];
  for (const [line, expected, words] of cases) {
    const { code, stderr } = await sfs(["disk", ...line.split(" ")], { cwd: folder.path });
    assertEquals(code, expected, stderr);
    assertStringIncludes(stderr, words);
  }
  assertEquals(Deno.statSync(folder.join("d")).size, 1024);
});

Deno.test("a client outlives a loss of power, but not an edit of the image meanwhile", async () => {
  await using folder = await tempDir();
  const image = folder.join("d");
  const faults = ["--power-loss-at", "5", "--power-loss", "drop"];
  await using first = await startSfs(["disk", "100", "16", "0", image, "0", ...faults]);
  const restart = () => startSfs(["disk", image, "--listen", first.address]);
  await using disk = await RemoteDisk.connect(first.address);
  const bytes = new Random(1).bytes(8 * 4096);
  const writing = (async () => {
    for (let at = 0; at < bytes.length; at += 4096) {
      await disk.write(at, bytes.subarray(at, at + 4096));
    }
    await disk.flush();
  })();
  assertStringIncludes((await first.wait()).stderr, "lost power at write 5");
  assertEquals(Deno.readFileSync(image).findIndex((byte) => byte !== 0), -1);
  await using second = await restart();
  await writing;
  await second.kill();
  const contents = Deno.readFileSync(image);
  assert(equalBytes(contents.subarray(0, bytes.length), bytes));

  await sleep(200);
  Deno.writeFileSync(image, contents.fill(1, 300_000, 300_001));
  await using _third = await restart();
  await assertFails(disk.flush(), "ESTALE", "modified while the server was down");
});
