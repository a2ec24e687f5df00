import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { MAX_LINE_BYTES, scriptLines } from "../../cli/script.ts";
import { encodeName } from "../../src/base/names.ts";
import { assertFails } from "../support/mod.ts";

const linesOf = (...chunks: Uint8Array[]) =>
  Array.fromAsync(scriptLines(ReadableStream.from(chunks)));

Deno.test("a script gives the same lines in every encoding, however it is cut", async () => {
  const lines = ["mk 日本語😀", "", "w \u0a0a 4 a\rb ", "e"];
  const utf16 = (text: string) => Buffer.from(text, "utf16le");
  for (const encode of [encodeName, utf16, (text: string) => utf16(text).swap16()]) {
    for (const mark of ["", "\ufeff"]) {
      for (const [between, last] of [["\n", "\n"], ["\r\n", "\r\n"], ["\r\n", ""]]) {
        const bytes = encode(mark + lines.join(between) + last);
        assertEquals(await linesOf(bytes), lines);
        assertEquals(await linesOf(...Array.from(bytes, (byte) => Uint8Array.of(byte))), lines);
      }
    }
  }
  assertEquals([await linesOf(), await linesOf(encodeName("f"))], [[], ["f"]]);
});

Deno.test("bytes that are not UTF-8 pass through a script unchanged", async () => {
  const bytes = Uint8Array.of(0x77, 0x20, 0xe9, 0x00, 0xff, 0xed, 0xa0, 0x80);
  assertEquals((await linesOf(bytes)).map(encodeName), [bytes]);
});

Deno.test("an endless line and broken UTF-16 are clear errors", async () => {
  const long = new Uint8Array(MAX_LINE_BYTES + 1).fill(0x61);
  await assertFails(linesOf(encodeName("ls\n"), long), "E2BIG", "line 2 is longer");
  await assertFails(linesOf(Uint8Array.of(0xff, 0xfe, 0x6c, 0, 0x73)), "EINVAL", "UTF-16");
});
