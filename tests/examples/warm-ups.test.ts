import { assertEquals, assertMatch } from "@std/assert";
import { serveList } from "../../examples/warm-ups/list.ts";
import { ask } from "../../examples/warm-ups/one-line.ts";
import { connectPeer } from "../net/peer.ts";
import { ROOT, runOk, startServer, tempDir, testWith } from "../support/mod.ts";

Deno.test("the reverser answers one line and closes, as its header says to run it", async () => {
  const program = ["run", "-q", "--allow-net", `${ROOT}/examples/warm-ups/reverse.ts`];
  await using server = await startServer(Deno.execPath(), [...program, "serve", "0"]);
  const printed = await runOk(Deno.execPath(), [
    ...program,
    "ask",
    server.address,
    "cafe\u0301",
    "ab",
  ]);
  assertEquals(printed, "ba e\u0301fac\n");
  await using peer = await connectPeer(server.address, { byteAtATime: true });
  await peer.send("abc\r\n");
  assertEquals(await peer.rest(), "cba\n");
});

testWith(
  "unix",
  "the lister takes ls arguments, stays in its folder and runs no shell",
  async () => {
    await using folder = await tempDir();
    Deno.mkdirSync(folder.join("top/sub"), { recursive: true });
    for (const name of ["secret", "top/a", "top/.hidden", "top/sub/b"]) {
      Deno.writeTextFileSync(folder.join(name), "12345", { mode: 0o600 });
    }
    Deno.symlinkSync(folder.path, folder.join("top/out"));
    await using server = serveList(0, folder.join("top"));
    const list = (line: string) => ask(server.address, line);
    assertEquals(await list(""), "a\nout\nsub\n");
    assertEquals(await list("-aF -r /"), "sub/\nout@\na\n.hidden\n");
    assertEquals(await list("sub a"), "sub:\nb\n\na:\na\n");
    assertMatch(await list("-l sub"), /^-rw------- +5 \d{4}-\d\d-\d\d \d\d:\d\d b\n$/);
    for (const path of ["..", "../secret", "out", "out/secret", "sub/../..", "a;ls", "$(ls)"]) {
      assertEquals(await list(path), `error: ${path} is not in the folder\n`);
    }
    assertMatch(await list("-Z"), /no option -Z/);
  },
);
