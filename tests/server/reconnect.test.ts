import { assert, assertEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { connectVolume } from "../../src/server/connect.ts";
import type { HostOptions } from "../../src/volume/host.ts";
import { assertFails, eventually } from "../support/mod.ts";
import { bytes, free, MIB, names, stalling } from "../volume/fixture.ts";
import { Relay } from "./relay.ts";
import { served } from "./support.ts";

/** A server behind a relay, a client of it, and ways to take the server away. */
async function restartable(options: HostOptions = {}) {
  const owned = new AsyncDisposableStack();
  let stack = await served(options);
  const relay = owned.use(new Relay(stack.address));
  owned.defer(() => stack[Symbol.asyncDispose]());
  const connect = async (options = {}) =>
    owned.adopt(await connectVolume(relay.address, options), (v) => v.close().catch(() => {}));
  const volume = await connect();
  return {
    relay,
    volume,
    connect,
    local: () => stack.root,
    /** Ends the server as `kill -9` would: the next one finds only what had reached the disk. */
    async crash() {
      const [old, disk] = [stack, stack.device.clone()];
      stack = await served(options, disk);
      relay.target = stack.address;
      relay.cut();
      await old[Symbol.asyncDispose]();
      // A call that changes nothing notices the loss, so that the next change is not in doubt.
      await volume.whoami();
    },
    /** Lets the next request run, and cuts the connection in place of its reply. */
    loseNextReply() {
      relay.onReply = () => {
        relay.onReply = undefined;
        relay.cut();
      };
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

Deno.test("a client carries on after a restart, as the user that it was", async () => {
  await using system = await restartable();
  const { volume } = system;
  await volume.createAccount("ada", "one");
  await volume.login("ada", "one");
  await volume.setPassword("ada", "two");
  await volume.commit();
  await system.crash();
  assertEquals((await volume.writeFile("/home/ada/f", "x")).uid, 1000);
  await volume.sync();
});

Deno.test("the root who locks a volume is let back in", async () => {
  await using system = await restartable();
  await system.volume.setPassword("root", "secret");
  await system.volume.reconnect();
  assertEquals(await system.volume.whoami(), {
    locked: true,
    user: (await system.volume.users())[0],
  });
});

Deno.test("a login that no longer works never turns into root's", async () => {
  await using system = await restartable();
  const { volume } = system;
  await volume.createAccount("ada", "one");
  await volume.login("ada", "one");
  await system.local().setPassword("ada", "two");
  await assertFails(() => volume.reconnect(), "EACCES", "cannot log in again as ada");
  await assertFails(() => volume.mkdir("/roots"), "EACCES", "cannot log in again as ada");
  await assertFails(() => volume.login("ada", "three"), "EACCES");
  await assertFails(() => volume.whoami(), "EACCES");
  await volume.login("ada", "two");
  assertEquals((await volume.whoami()).user?.name, "ada");
});

Deno.test("whoever removes their own account comes back as a new connection would", async () => {
  await using system = await restartable();
  const { volume } = system;
  await volume.createAccount("ada", "one");
  await volume.login("ada", "one");
  await volume.removeAccount("ada", "one");
  const before = await volume.whoami();
  await volume.reconnect();
  assertEquals(await volume.whoami(), before);
});

Deno.test("a question whose answer is lost is asked again", async () => {
  await using system = await restartable();
  await system.volume.writeFile("f", "contents");
  system.loseNextReply();
  assertEquals(await system.volume.readTextFile("f"), "contents");
  assertEquals(system.relay.onReply, undefined);
});

Deno.test("a change whose answer is lost is made once, and the client says so", async () => {
  await using system = await restartable();
  const { volume } = system;
  await volume.writeFile("f", "a");
  const file = await volume.open("f", { append: true });
  for (
    const change of [() => file.write(0, bytes("b")), () => volume.appendFile("f", bytes("c"))]
  ) {
    system.loseNextReply();
    await assertFails(change, "ECONNRESET", "may or may not have been made");
    await volume.whoami();
  }
  assertEquals(await volume.readTextFile("f"), "abc");
});

Deno.test("after a crash, no sync vouches for what was answered but not durable", async () => {
  for (const request of ["sync", "commit", "close"] as const) {
    await using system = await restartable();
    const { volume } = system;
    await volume.writeFile("kept", "x");
    await volume.commit();
    await volume.writeFile("lost", "x");
    await system.crash();
    assertEquals(await names(volume), ["kept", "lost+found"]);
    await volume.writeFile("later", "x");
    const asks = [volume[request](), volume[request]()];
    await Promise.all(asks.map((ask) => assertFails(ask, "EIO", "some may be lost")));
    if (request !== "close") await volume.sync();
  }
});

Deno.test("a lazy commit is not taken for a sync", async () => {
  await using system = await restartable({ commit: "lazy" });
  await system.volume.writeFile("f", "x");
  await system.volume.commit();
  await system.crash();
  await system.volume.commit();
  await assertFails(() => system.volume.sync(), "EIO", "some may be lost");
});

Deno.test("a new connection to the same server loses nothing, and can vouch", async () => {
  await using system = await restartable();
  await system.volume.writeFile("f", "x");
  await system.volume.reconnect();
  await system.volume.sync();
  await system.crash();
  assertEquals(await system.volume.readTextFile("f"), "x");
  await system.volume.close();
});

Deno.test("old handles and holds are stale, and cannot disturb new ones", async () => {
  await using system = await restartable();
  const { volume } = system;
  const { inode: at } = await volume.make("d", { type: "directory" }, { hold: true });
  const old = await volume.open("old", { read: true, write: true, create: true });
  await volume.reconnect();
  await using renewed = await volume.open("new", { write: true, create: true });
  await assertFails(() => old.write(0, bytes("x")), "ESTALE", "open it again");
  await assertFails(() => old.read(0, new Uint8Array(1)), "ESTALE");
  await old.close();
  assertEquals((await renewed.stat()).size, 0);

  await assertFails(() => volume.list({ at, path: "" }), "ESTALE");
  await volume.stat("d", { hold: true });
  await volume.release(at);
  assertEquals((await volume.list({ at, path: "" })).entries, []);
  await volume.release(at);
  await assertFails(() => volume.list({ at, path: "" }), "ESTALE");
});

Deno.test("an upload that is cut off half way leaves the old file, and its space", async () => {
  await using system = await restartable();
  const { volume } = system;
  await volume.writeFile("f", "old");
  const [blocks] = await free(volume);
  const { source, stalled, resume } = stalling(new Random(1).bytes(6 * MIB), bytes("end"));
  const write = assertFails(volume.writeFile("f", source), "ECONNRESET", "the file is as it was");
  await stalled;
  assert((await free(system.local()))[0] < blocks);
  system.relay.cut();
  await eventually(async () => (await free(volume))[0] === blocks, "the space to come back");
  resume();
  await write;
  assertEquals(await volume.readTextFile("f"), "old");
});

Deno.test("a server that stays away is an error, until it is back", async () => {
  await using system = await restartable();
  const { relay } = system;
  const volume = await system.connect({ retryMs: 50 });
  const { target } = relay;
  relay.target = undefined;
  relay.cut();
  await assertFails(() => volume.stat("/"), "ECONNRESET", "gave up reconnecting after 0.05 s");
  const patient = system.volume.stat("/");
  relay.target = target;
  await patient;
  await volume.mkdir("back");
});

Deno.test("a server that falls silent is an error, not a hang", async () => {
  await using system = await restartable();
  const volume = await system.connect({ timeoutMs: 500, retryMs: 0 });
  system.relay.onReply = () => {};
  await assertFails(() => volume.stat("/"), "ETIMEDOUT", "0.5 s");
  system.relay.onReply = undefined;
});
