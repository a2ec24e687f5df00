import { assertEquals } from "@std/assert";
import { hasCode } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { formatAddress, isAddress, isLoopback, parseAddress } from "../../src/net/address.ts";
import * as c from "../../src/net/codec.ts";
import { assertFails } from "../support/errors.ts";

const sample = c.struct({
  count: c.uint,
  ratio: c.float,
  name: c.string,
  kind: c.oneOf(["a", "b"]),
  parts: c.list(c.struct({ on: c.boolean, raw: c.optional(c.bytes) })),
});
const value = {
  count: Number.MAX_SAFE_INTEGER,
  ratio: -0.5,
  name: "é\udcff" + "x".repeat(3000),
  kind: "b" as const,
  parts: [{ on: true }, { on: false, raw: Uint8Array.of(0, 255) }],
};

Deno.test("a message comes back as it was", () => {
  assertEquals(c.decode(sample, c.encode(sample, value)), value);
  for (const n of [0, 127, 128, 2 ** 31, 2 ** 32, 2 ** 49 - 1, 2 ** 49]) {
    assertEquals(c.decode(c.uint, c.encode(c.uint, n)), n);
  }
});

Deno.test("the bytes of a struct are the documented ones", () => {
  const codec = c.struct({ n: c.uint, s: c.optional(c.string) });
  assertEquals([...c.encode(codec, { n: 300, s: "a" })], [0, 0, 0, 5, 0xac, 2, 1, 1, 97]);
});

Deno.test("a struct can gain an optional field without either side noticing", () => {
  const older = c.list(c.struct({ a: c.uint }));
  const newer = c.list(c.struct({ a: c.uint, b: c.optional(c.string) }));
  assertEquals(c.decode(older, c.encode(newer, [{ a: 1, b: "x" }, { a: 2 }])), [{ a: 1 }, {
    a: 2,
  }]);
  assertEquals(c.decode(newer, c.encode(older, [{ a: 1 }, { a: 2 }])), [{ a: 1 }, { a: 2 }]);
});

Deno.test("what cannot be written is refused", async () => {
  for (const n of [-1, 0.5, NaN, 2 ** 53]) await assertFails(() => c.encode(c.uint, n), "EINVAL");
});

Deno.test("damaged messages give EPROTO and nothing else", async () => {
  const good = c.encode(sample, { ...value, name: "n" });
  for (let length = 0; length < good.length; length++) {
    await assertFails(() => c.decode(sample, good.subarray(0, length)), "EPROTO");
  }
  await assertFails(() => c.decode(c.list(c.nothing), c.encode(c.uint, 2 ** 40)), "EPROTO");
  const random = new Random(1);
  for (let i = 0; i < 5000; i++) {
    const damaged = good.slice();
    damaged[random.below(good.length)] = random.below(256);
    try {
      c.decode(sample, damaged);
    } catch (error) {
      if (!hasCode(error, "EPROTO")) throw error;
    }
  }
});

Deno.test("addresses are told from paths, and read back as written", async () => {
  for (const text of ["example.org:1", "[::1]:7780", "10.0.0.1:65535"]) {
    assertEquals(formatAddress(parseAddress(text)), text);
  }
  assertEquals(parseAddress("localhost:5"), parseAddress(5));
  assertEquals(["disk.img", "./7780", "C:\\a.img", "a/b:1"].filter(isAddress), []);
  const hosts = ["127.0.0.2", "::1", "0.0.0.0", "127.0.0.1.example.org"];
  assertEquals(hosts.map((hostname) => isLoopback({ hostname, port: 1 })), [
    true,
    true,
    false,
    false,
  ]);
  await assertFails(() => parseAddress("65536"), "EINVAL", "PORT or HOST:PORT");
});
