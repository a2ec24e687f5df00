import { assertEquals } from "@std/assert";
import { decodeName, encodeName } from "../../src/base/names.ts";
import { Random } from "../../src/base/random.ts";

Deno.test("valid UTF-8 reads as itself, and any other byte as an escape", () => {
  assertEquals(decodeName(new TextEncoder().encode("\ufeffé文😀")), "\ufeffé文😀");
  assertEquals(decodeName(Uint8Array.of(0x63, 0xe9, 0xc3, 0xa9, 0xc3)), "c\udce9é\udcc3");
});

Deno.test("any bytes survive the way to a string and back", () => {
  const random = new Random(1);
  const awkward = [0x41, 0x80, 0xbf, 0xc0, 0xc3, 0xe0, 0xed, 0xa0, 0xb2, 0xf0, 0xf4, 0x90, 0xff];
  for (let i = 0; i < 5000; i++) {
    const bytes = Uint8Array.from({ length: random.below(9) }, () => random.pick(awkward));
    assertEquals(encodeName(decodeName(bytes)), bytes);
  }
});
