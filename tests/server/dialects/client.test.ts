import { assertEquals } from "@std/assert";
import { listen } from "../../../src/net/listener.ts";
import type { Dialect } from "../../../src/net/requests.ts";
import { DialectClient } from "../../../src/server/dialects/client.ts";
import { framed, latin1, spelled } from "../../net/peer.ts";
import { assertFails } from "../../support/mod.ts";

type Step = [typed: string, sent: string, reply: string, shown: string, succeeded: boolean];

/** Someone else's server: it expects exactly these bytes, and answers exactly those. */
async function drive(dialect: Dialect, steps: Step[]): Promise<void> {
  const received: string[] = [];
  await using server = listen({
    async serve({ reader, writer }) {
      for (const [, sent, reply] of steps) {
        received.push(spelled(await reader.read(sent.length)));
        writer.write(latin1(reply));
      }
    },
  }, { listen: 0 });
  await using client = await DialectClient.connect(server.address, dialect);
  await assertFails(client.request("w a 5 abc", () => {}), "EINVAL", "5 but the data has 3");
  for (const [typed, , , expected, succeeds] of steps) {
    let shown = "";
    const show = (piece: string | Uint8Array) =>
      void (shown += typeof piece === "string" ? piece : spelled(piece));
    assertEquals([await client.request(typed, show), shown], [succeeds, expected], typed);
  }
  await assertFails(client.request("ls", () => {}), "ECONNRESET", "lost the file server");
  assertEquals(received, steps.map(([, sent]) => sent));
}

Deno.test("the client drives a framed server", () => {
  const long = "x".repeat(100_000);
  return drive("framed", [
    ["f", framed("f"), framed(""), "", true],
    ["w a 3 a b", framed("w a 3 a b"), framed("Success."), "Success.\n", true],
    ["cat a", framed("cat a"), framed(long), long, true],
    ["cat b", framed("cat b"), framed("Error: Not found."), "Error: Not found.\n", false],
    ["e", framed("e"), "", "", true],
  ]);
});

Deno.test("the client drives a yesno server, and stays in step after a file of lines", () =>
  drive("yesno", [
    ["mk a", "mk a\n", "Yes\r\n\0", "Yes\n", true],
    ["mk a", "mk a\n", "No\n", "No\n", false],
    ["cat a", "cat a\n", "No\nYes\n", "No\nYes\n", true],
    ["ls", "ls\n", "No &\n", "No &\n", true],
    ["cat b", "cat b\n", "No\n", "No\n", false],
    ["e", "e\n", "Goodbye!\n", "Goodbye!\n", true],
  ]));

Deno.test("the client drives a codes server", () =>
  drive("codes", [
    ["W a 3 a b", "W a 3\na b\n", "0\n", "0\n", true],
    ["R a", "R a\n", "0 3\na\nb\n", "0 3\na\nb\n", true],
    ["R b", "R b\n", "1 0\n", "1 0\n", false],
    ["L 0", "L 0\n", "0 2\na\nd/\n", "0 2\na\nd/\n", true],
    ["pwd", "pwd\n", "0 /\n", "0 /\n", true],
  ]));

Deno.test("a server that stays silent may speak another dialect, and the error says so", async () => {
  await using server = listen({ serve: ({ reader }) => reader.skip(Infinity) }, { listen: 0 });
  for (const dialect of ["framed", "yesno", "codes"] as const) {
    await using client = await DialectClient.connect(server.address, dialect, { timeoutMs: 500 });
    await assertFails(client.request("ls", () => {}), "ECONNRESET", `does it speak ${dialect}?`);
  }
});
