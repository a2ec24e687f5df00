import { assertEquals } from "@std/assert";
import { bytes, fieldsOf, i64, layout, u16, u64, viewOf } from "../../src/base/layout.ts";

const FIELDS = { short: u16(0), long: u64(2), signed: i64(10), name: bytes(18, 3) };
const VALUES = { short: 0x102, long: 2 ** 32 * 3 + 4, signed: -2, name: Uint8Array.of(9) };

Deno.test("a view writes its fields in the declared byte order, and nothing else", () => {
  const expected = {
    "big-endian": "aa 0102 0000000300000004 fffffffffffffffe 090000 aa",
    "little-endian": "aa 0201 0400000003000000 feffffffffffffff 090000 aa",
  };
  for (const order of ["big-endian", "little-endian"] as const) {
    const area = new Uint8Array(24).fill(0xaa).subarray(1);
    const view = Object.assign(new (layout(order, FIELDS))(viewOf(area), 1), VALUES);
    assertEquals(area.toHex(), expected[order].replaceAll(" ", ""));
    assertEquals(fieldsOf(view), { ...VALUES, name: Uint8Array.of(9, 0, 0) });
  }
});
