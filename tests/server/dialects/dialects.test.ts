import { assert, assertEquals } from "@std/assert";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { timestamp } from "../../../src/formats/types.ts";
import { ReplyLog } from "../../../src/net/dialect.ts";
import { type Dialect, DIALECTS } from "../../../src/net/requests.ts";
import { assertE2fsckClean, tempDir, testWith } from "../../support/mod.ts";
import { MIB, names } from "../../volume/fixture.ts";
import { assertBytes, rawConnection, served } from "../support.ts";
import { framed } from "../frames.ts";
import { assertExchange, PACES, type Row } from "./exchange.ts";

const now = () => timestamp(new Date(2024, 4, 7, 9, 5));
const BINARY = "a\0\n\xff \r\n\0";
const LONG_NAME = "n".repeat(256);

function servedIn(dialect: Dialect, device?: MemoryDevice, log?: ReplyLog) {
  return served({ dialect: dialect === "framed" ? undefined : dialect, now, log }, device);
}

const SESSIONS: Record<Dialect, Row[]> = {
  framed: [
    ["ls", "Error: Read error."],
    ["mk a", "Error: Write error."],
    ["f", ""],
    ["mkdir d", "Success."],
    ["mkdir d", "Error: Already exists."],
    ["cd d\n\0", ""],
    ["cd nowhere", "Error: Not found."],
    ["pwd", "/d"],
    ["mk a", "Success."],
    ["cat a", ""],
    ["w a 11 hello world\n\0", "Success."],
    ["i a 5 1 ,", "Success."],
    ["i a 99 1 !", "Success."],
    ["d a 0 7", "Success."],
    ["d a 5 99", "Success."],
    ["cat a\n\0", "world"],
    [`w a 8 ${BINARY}`, "Success."],
    ["cat a", BINARY],
    ["w missing 1 x", "Error: Not found."],
    ["chmod a 640", "Success."],
    [
      "ls",
      "drwxr-xr-x     0     0       1024 May 07 09:05 .\n" +
      "drwxr-xr-x     0     0       1024 May 07 09:05 ..\n" +
      "-rw-r-----     0     0          8 May 07 09:05 a\n",
    ],
    ["r", ""],
    ["rmdir d", "Error: Write error."],
    ["rm d/a", "Success."],
    ["rmdir d", "Success."],
    ["cacc ada pw", "New account created."],
    ["mk still-roots", "Success."],
    ["cacc ada wrong", "Error: Permission denied."],
    ["cacc ada pw", "Change to existed account."],
    ["mk adas", "Error: Permission denied."],
    ["f", "Error: Permission denied."],
    ["E", "Error: Permission denied."],
    ["rmacc ada pw", "Account removed."],
    ["e", null],
  ],
  yesno: [
    ["ls\n", "No\n"],
    ["f\n", "Done\n"],
    ["ls\n", "&\n"],
    ["mk b\r\n", "Yes\n"],
    ["mk b\n", "No\n"],
    ["ls\n", "b &\n"],
    ["mk a\n", "Yes\n"],
    ["mkdir d\n", "Yes\n"],
    ["\n", null],
    ["ls\n", "a b & d\n"],
    ["cat a\n", "\n"],
    ["w a 11 hello world\r\n", "Yes\n"],
    ["i a 5 1 ,\n", "Yes\n"],
    ["d a 0 7\n", "Yes\n"],
    ["cat a\n", "world\n"],
    [`w a 8 ${BINARY}\n`, "Yes\n"],
    ["cat a\n", `${BINARY}\n`],
    ["cat missing\n", "No\n"],
    ["w missing 6 mk\nmk \n", "No\n"],
    ["i missing 0 1 x\n", "No\n"],
    ["d missing 0 1\n", "No\n"],
    ["cd a\n", "No\n"],
    ["cd d\n", "Yes\n"],
    ["mkdir e\n", "Yes\n"],
    ["ls\n", "& e\n"],
    ["r\n", "Recover\n"],
    ["pwd\n", "/\n"],
    ["rmdir d\n", "No\n"],
    ["rmdir d/e\n", "Yes\n"],
    ["rm d\n", "No\n"],
    ["rm a\n", "Yes\n"],
    ["ls\n", "b & d\n"],
    ["e\n", "Goodbye!\n"],
  ],
  codes: [
    ["C a\n", "2\n"],
    ["F\n", "0\n"],
    ["L 0\n", "0 0\n"],
    ["C a\r\n", "0\n"],
    ["C a\n", "1\n"],
    ["mkdir d\n", "0\n"],
    ["mkdir d\n", "1\n"],
    ["\n", null],
    ["R a\n", "0 0\n\n"],
    ["W a 5\nhello\n", "0\n"],
    ["R a\n", "0 5\nhello\n"],
    ["W a 3 abc\n", "0\n"],
    ["W a 4\nlast", "0\n"],
    ["R a\n", "0 4\nlast\n"],
    ["W a 0\n\n", "0\n"],
    [`W a 8\n${BINARY}\n`, "0\n"],
    ["R a\n", `0 8\n${BINARY}\n`],
    ["W missing 4\nD a\n\n", "1\n"],
    ["R missing\n", "1 0\n"],
    ["R d\n", "2 0\n"],
    ["L 0\n", "0 2\na\nd/\n"],
    ["L 1\n", "0 2\nF a 8\nD d 0\n"],
    ["cd missing\n", "1\n"],
    ["cd d\n", "0\n"],
    ["pwd\n", "0 /d\n"],
    ["C f\n", "0\n"],
    ["cd ..\n", "0\n"],
    ["rmdir d\n", "2\n"],
    ["D d/f\n", "0\n"],
    ["D d/f\n", "1\n"],
    ["rmdir d\n", "0\n"],
    ["rmdir d\n", "1\n"],
    ["r\n", "0\n"],
    ["e\n", "0\n"],
  ],
};

const BAD_REQUESTS = [
  ..."w f 5 abc|w f 2 abc|w f -1 abc|w f 99999999999999999999 abc|w f x abc|w f|w".split("|"),
  ..."i f -1 1 x|i f 1e99 1 x|i f 1 x|d f 0|d f 0 -1|d f 99999999999999999999 1".split("|"),
  ..."mk|mk a b|cd|cat|chmod f 999|cacc ada|f ext2|frobnicate|constructor|put /etc/hosts".split(
    "|",
  ),
  `mk ${LONG_NAME}`,
  `mk ${"n".repeat(20_000)}`,
];

/** Each is followed by a good request, whose answer shows that the connection is in step. */
const REFUSALS: Record<Dialect, Row[]> = {
  framed: [...BAD_REQUESTS, "", `w f ${MIB + 1} ${"x".repeat(MIB + 1)}`]
    .flatMap((bad): Row[] => [[bad, "Error: Wrong format."], ["cat f", "old"]]),
  yesno: [...BAD_REQUESTS, `w f ${MIB + 1} ${"x".repeat(MIB + 1)}`]
    .flatMap((bad): Row[] => [[`${bad}\n`, "No\n"], ["cat f\n", "old\n"]]),
  codes: [
    ..."W f -1\nabc|W f 99999999999999999999\nabc|W f|W|C|C a b|L|L 2|L -1|cd|X|mk a".split("|"),
    `C ${LONG_NAME}`,
    `W f ${MIB + 1}\n${"x".repeat(MIB + 1)}`,
  ].flatMap((bad): Row[] => [[`${bad}\n`, "2\n"], ["R f\n", "0 3\nold\n"]])
    .concat([["R\n", "2 0\n"]]),
};

for (const dialect of DIALECTS) {
  for (const pace of PACES) {
    testWith("e2fsck", `${dialect}: every reply has its exact bytes, sent ${pace}`, async () => {
      await using stack = await servedIn(dialect, new MemoryDevice(MIB));
      await assertExchange(stack.address, dialect, SESSIONS[dialect], pace);
      await stack[Symbol.asyncDispose]();
      await assertE2fsckClean(stack.device);
    });

    Deno.test(`${dialect}: bad requests change nothing, sent ${pace}`, async () => {
      await using stack = await servedIn(dialect);
      await stack.root.writeFile("f", "old");
      const { transactions } = (await stack.root.stats()).cache;
      const rows = [...REFUSALS[dialect], SESSIONS[dialect].at(-1)!]
        .filter(([request]) => pace !== "a byte at a time" || request.length < 1000);
      await assertExchange(stack.address, dialect, rows, pace);
      assertEquals((await stack.root.stats()).cache.transactions, transactions);
    });
  }
}

Deno.test("codes: the data of a write with an impossible length is never run", async () => {
  await using stack = await servedIn("codes");
  await stack.root.writeFile("f", "old");
  const writes = ["-1", "x", "9".repeat(20)].map((length): Row => [`W f ${length}\nD f\n`, "2\n"]);
  const rows: Row[] = [...writes, ["R f\n", "0 3\nold\n"], ["e\n", "0\n"]];
  await assertExchange(stack.address, "codes", rows);
  await assertExchange(stack.address, "codes", rows, "all at once");
});

for (
  const [dialect, row] of [
    ["framed", ["E", "Goodbye!"]],
    ["yesno", ["E\n", "Goodbye!\n"]],
    ["codes", ["E\n", "0\n"]],
  ] as const
) {
  Deno.test(`${dialect}: E, sent a byte at a time, is answered and stops the server`, async () => {
    await using stack = await servedIn(dialect);
    await assertExchange(stack.address, dialect, [row], "a byte at a time");
    await stack.server.finished;
  });
}

for (const sectorBytes of [128, 256, 512]) {
  testWith("e2fsck", `10 x 20 sectors of ${sectorBytes} bytes hold a usable volume`, async () => {
    const device = new MemoryDevice(10 * 20 * sectorBytes, { sectorBytes });
    await using stack = await servedIn("codes", device);
    const contents = "x".repeat(2000);
    await assertExchange(stack.address, "codes", [
      ["F\n", "0\n"],
      ["mkdir d\n", "0\n"],
      ["C d/a\n", "0\n"],
      ["C b\n", "0\n"],
      [`W b 2000\n${contents}\n`, "0\n"],
      [`W b 200000\n${contents.repeat(100)}\n`, "2\n"],
      ["R b\n", `0 2000\n${contents}\n`],
      ["e\n", "0\n"],
    ]);
    await assertExchange(stack.address, "framed", [
      ["f", ""],
      ["cacc ada pw", "New account created."],
      ["mk a", "Success."],
      [`w a 2000 ${contents}`, "Success."],
      [`i a 0 200000 ${contents.repeat(100)}`, "Error: Disk is full."],
      ["cat a", contents],
      ["e", null],
    ]);
    await stack[Symbol.asyncDispose]();
    await assertE2fsckClean(device);
  });
}

Deno.test("a line that the connection's end cuts short is not run", async () => {
  await using stack = await servedIn("yesno");
  await stack.root.writeFile("notes", "kept");
  using socket = await Deno.connect(stack.address);
  await socket.write(new TextEncoder().encode("rm notes"));
  await socket.closeWrite();
  const reply = new Uint8Array(3);
  await socket.read(reply);
  assertEquals(new TextDecoder().decode(reply), "No\n");
  assertEquals(await stack.root.readTextFile("notes"), "kept");
});

Deno.test("a long file is streamed as one frame", async () => {
  await using stack = await served();
  const contents = new Uint8Array(3 * MIB + 1).map((_, i) => i % 251);
  await stack.root.writeFile("f", contents);
  await using raw = await rawConnection(stack.address);
  raw.writer.write(framed(new TextEncoder().encode("cat f")));
  assertBytes(await raw.reader.read(4 + contents.length), framed(contents));
});

Deno.test("on a locked volume a dialect can do nothing until it logs in", async () => {
  await using stack = await servedIn("yesno");
  await stack.root.setPassword("root", "secret");
  const refused = ["ls", "mk a", "f", "E", "cacc root guess", "cacc new pw"];
  await assertExchange(stack.address, "yesno", [
    ...refused.map((request): Row => [`${request}\n`, "No\n"]),
    ["cacc root secret\n", "Yes\n"],
    ["mk a\n", "Yes\n"],
    ["E\n", "Goodbye!\n"],
  ]);
  await stack.server.finished;
});

Deno.test("what a browser posts is dropped before any of it is run", async () => {
  await using stack = await servedIn("yesno");
  await assertExchange(stack.address, "yesno", [["POST / HTTP/1.1\r\n\r\nmk a\n", null]]);
  assertEquals(await names(stack.root), ["lost+found"]);
});

Deno.test("the log holds the same lines as the replies", async () => {
  await using dir = await tempDir();
  using log = new ReplyLog(dir.join("fs.log"));
  await using stack = await servedIn("yesno", new MemoryDevice(MIB), log);
  await assertExchange(stack.address, "yesno", SESSIONS.yesno);
  const logged = String.fromCharCode(...await Deno.readFile(log.path));
  assert(logged.startsWith("No\nDone\n"));
  assertEquals(logged, SESSIONS.yesno.map(([, reply]) => reply ?? "").join(""));
});
