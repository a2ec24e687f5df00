import { assertEquals } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { Locks } from "../../src/volume/locks.ts";

Deno.test("locks go in the order of asking, readers together, and numbers apart", async () => {
  const locks = new Locks();
  const held = new Map<string, Disposable>();
  const ask = async (name: string, lock: Disposable | Promise<Disposable>) =>
    held.set(name, await lock);
  const holdersAfter = async (...released: string[]) => {
    for (const name of released) {
      held.get(name)![Symbol.dispose]();
      held.delete(name);
    }
    await sleep(0);
    return [...held.keys()].sort().join(" ");
  };
  ask("r1", locks.read(1));
  ask("r2", locks.read(1));
  ask("w1", locks.write(1));
  ask("r3", locks.read(1));
  ask("r4", locks.read(1));
  ask("w2", locks.write(1));
  ask("other", locks.write(2));
  assertEquals(await holdersAfter(), "other r1 r2");
  assertEquals(await holdersAfter("r1", "other"), "r2");
  assertEquals(await holdersAfter("r2"), "w1");
  assertEquals(await holdersAfter("w1"), "r3 r4");
  assertEquals(await holdersAfter("r3", "r4"), "w2");
});
