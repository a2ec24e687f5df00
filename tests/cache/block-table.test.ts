import { assertEquals, assertStrictEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { Block } from "../../src/cache/block.ts";
import { BlockTable } from "../../src/cache/block-table.ts";

Deno.test("a block table agrees with a Map, also for numbers that differ only beyond 32 bits", () => {
  const random = new Random(1);
  const [table, model] = [new BlockTable(), new Map()];
  for (let step = 0; step < 20_000; step++) {
    const number = random.below(1000) * 32768 + random.below(3) * 2 ** 32;
    const old = model.get(number);
    assertStrictEquals(table.get(number), old);
    const block = old ?? Object.assign(new Block(new Uint8Array()), { number });
    if (old === undefined && step % 4 > 0) {
      table.add(block);
      model.set(number, block);
    } else {
      table.remove(block);
      model.delete(number);
    }
    assertEquals(table.size, model.size);
  }
});
