import { assertEquals } from "@std/assert";
import { Connection } from "../../src/net/connection.ts";
import { type Dialect, RequestReader, type Syntax } from "../../src/net/requests.ts";
import { latin1, spelled } from "./peer.ts";

const VERBS: Record<string, Syntax> = { w: { words: 1, data: "counted" }, ls: {} };

/** What a stream reads as, when it arrives in pieces of this size. */
async function parse(dialect: Dialect, text: string, pieceBytes: number) {
  let rest = latin1(text);
  const connection = new Connection({
    async read(into) {
      const piece = rest.subarray(0, Math.min(pieceBytes, into.length));
      into.set(piece);
      rest = rest.subarray(piece.length);
      return piece.length || null;
    },
    write: async (bytes) => bytes.length,
    close() {},
  });
  const grammar = { dialect, maxDataBytes: 200_000, syntaxOf: (verb: string) => VERBS[verb] };
  using requests = new RequestReader(connection, grammar);
  const found: string[] = [];
  for (let request; (request = await requests.next());) {
    const { verb, words, data, fault } = request;
    if (verb !== "") found.push(fault?.message ?? [verb, ...words, spelled(data)].join("|"));
  }
  return found;
}

Deno.test("counted data on a line may hold newlines, and a wrong length costs only that line", async () => {
  const text = "w f 3 a\nb\nw f 5 abc\nls\r\nw f 1 abc\r\nw f 0\nw f x y\nw f\nls a  b\nls a";
  for (let pieceBytes = 1; pieceBytes <= text.length; pieceBytes++) {
    assertEquals(await parse("yesno", text, pieceBytes), [
      "w|f|a\nb",
      "length is 5 but the data has 3 bytes",
      "ls|",
      "length is 1 but the data has 3 bytes",
      "w|f|",
      "length is x but the data has 1 bytes",
      "a word is missing",
      "ls|a|b|",
      "the request was cut off",
    ]);
  }
});

Deno.test("data larger than the read buffer arrives whole, or is consumed whole", async () => {
  const data = "ls\n".repeat(50_000);
  for (const dialect of ["yesno", "codes"] as const) {
    const found = await parse(dialect, `w f 150000 ${data}\nw f 300000 ${data}${data}\nls\n`, 9999);
    assertEquals(found.map((text) => text.slice(0, 23)), [
      `w|f|${data}`.slice(0, 23),
      "the request is too long",
      "ls|",
    ]);
    assertEquals(found[0].length, 150_004);
  }
});
