import { assertEquals } from "@std/assert";
import { formatSize, parseSize } from "../../src/base/units.ts";
import { assertFails } from "../support/mod.ts";

Deno.test("a size takes K, M, G and T in either case, with or without B or iB", () => {
  for (const [power, unit] of [..."KMGT"].entries()) {
    for (const suffix of [unit, `${unit}B`, `${unit}iB`]) {
      assertEquals(parseSize(`3${suffix}`), 3 * 1024 ** (power + 1));
      assertEquals(parseSize(`3${suffix.toLowerCase()}`), 3 * 1024 ** (power + 1));
    }
  }
  assertEquals(["200000000", "512B", "1.5K", "0"].map(parseSize), [200_000_000, 512, 1536, 0]);
});

Deno.test("what is not a size is refused", async () => {
  for (const text of ["", "M", "-1M", "1.5", "1e3", "0x10", "64MM", "1iB", "1,000", "1Ki"]) {
    await assertFails(() => parseSize(text), "EINVAL", "is not a size");
  }
  await assertFails(() => parseSize("8192T"), "EINVAL", "too large");
});

Deno.test("a size is shown in the largest unit that it fills, after rounding", () => {
  assertEquals(
    [0, 1023, 1024, 1536, 2 ** 20 - 1, 2 ** 40].map(formatSize),
    ["0 B", "1023 B", "1 KiB", "1.5 KiB", "1 MiB", "1 TiB"],
  );
});
