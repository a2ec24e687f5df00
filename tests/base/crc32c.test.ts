import { assertEquals } from "@std/assert";
import { crc32c, crc32cBefore, crc32cBridge, crc32cWord } from "../../src/base/crc32c.ts";
import { viewOf } from "../../src/base/layout.ts";
import { Random } from "../../src/base/random.ts";

Deno.test("CRC32C gives the standard check value", () => {
  assertEquals(~crc32c(~0, viewOf(new TextEncoder().encode("123456789"))) >>> 0, 0xe3069283);
});

Deno.test("a checksum can be run backwards, and any two states bridged by one word", () => {
  const random = new Random(1);
  for (let length = 0; length < 100; length++) {
    const [start, goal, view] = [random.uint32(), random.uint32(), viewOf(random.bytes(length))];
    assertEquals(crc32cBefore(crc32c(start, view), view, 0, length), start);
    assertEquals(crc32cWord(start, crc32cBridge(start, goal)), goal);
  }
});
