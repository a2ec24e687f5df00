import { assert, assertEquals } from "@std/assert";
import { ERRNO } from "../../../src/base/errors.ts";
import { viewOf } from "../../../src/base/layout.ts";
import { Random } from "../../../src/base/random.ts";
import { MfsClient } from "../../../src/server/mfs/client.ts";
import { UdpSocket } from "../../../src/server/mfs/socket.ts";
import { assertClean, bytesAt, text, ufsImage } from "../../formats/course/support.ts";
import { assertFails } from "../../support/mod.ts";
import { startMfs, startRelay, unreliable } from "./support.ts";

/** Every round reuses the names and inodes of the last, so any late request would do harm. */
async function churn(client: MfsClient, rounds: number, between = async (_: number) => {}) {
  for (let round = 0; round < rounds; round++) {
    const contents = text(`round ${round}`.padEnd(9));
    const inode = await client.creat(0, "file", "f");
    assertEquals(await client.stat(inode), { type: "file", size: 0 });
    await client.write(inode, 0, text("old words"));
    await client.write(inode, 0, contents);
    await between(round);
    assertEquals(await client.lookup(0, "f"), inode);
    assertEquals(await client.read(inode, 0, 99), contents);
    await client.unlink(0, "f");
    await assertFails(client.lookup(0, "f"), "ENOENT");
  }
}

Deno.test("MFS works through a relay that drops, duplicates and reorders a third", async () => {
  const device = await ufsImage();
  const empty = await assertClean(device);
  await using mfs = await startMfs(device);
  const { policy, harmed } = unreliable(1);
  await using relay = await startRelay(mfs.server.address, policy);
  await using client = new MfsClient(relay.address, { timeoutMs: 3, attempts: 10_000 });
  await churn(client, 40);
  assert(Object.values(harmed).every((count) => count > 40));
  assertEquals(await assertClean(device.clone()), empty);
});

Deno.test("after a crash and a restart, the client goes on and old datagrams are void", async () => {
  let device = await ufsImage();
  const servers = [await startMfs(device)];
  const history: (() => void)[] = [];
  await using relay = await startRelay(servers[0].server.address, (deliver) => {
    history.push(deliver);
    deliver();
  });
  await using client = new MfsClient(relay.address, { timeoutMs: 50, attempts: 600 });
  try {
    await churn(client, 6, async (round) => {
      if (round % 2 === 1) {
        servers.unshift(await startMfs(device = device.clone()));
        relay.target = servers[0].server.address;
      }
      for (const deliver of history.splice(0)) deliver();
    });
  } finally {
    for (const server of servers) await server[Symbol.asyncDispose]();
  }
  await assertClean(device);
});

Deno.test("a repeated request gets its first reply, and does not undo another's work", async () => {
  await using mfs = await startMfs(await ufsImage());
  await using relay = await startRelay(mfs.server.address);
  await using slow = new MfsClient(relay.address, { timeoutMs: 5 });
  const inode = await slow.creat(0, "file", "f");
  const lost = Promise.withResolvers<void>();
  relay.policy = (deliver, bytes, isRequest) => {
    if (isRequest) deliver();
    else if (viewOf(bytes).getUint32(12) === 2) lost.resolve();
  };
  const first = slow.write(inode, 0, text("first"));
  await lost.promise;
  await mfs.client.write(inode, 0, text("later"));
  relay.policy = (deliver) => deliver();
  await first;
  assertEquals(await slow.read(inode, 0, 5), text("later"));
});

Deno.test("a client starts while its server is silent, and gives up only if told to", async () => {
  await using mfs = await startMfs(await ufsImage());
  await using relay = await startRelay(mfs.server.address, () => {});
  await using patient = new MfsClient(relay.address, { timeoutMs: 2 });
  await using hasty = new MfsClient(relay.address, { timeoutMs: 2, attempts: 3 });
  const answer = patient.stat(0);
  await assertFails(hasty.stat(0), "ETIMEDOUT", "after 3 tries");
  const abandoned = assertFails(hasty.stat(0), "EBADF");
  await hasty.close();
  await abandoned;
  relay.policy = (deliver) => deliver();
  assertEquals((await answer).size, 64);
});

Deno.test("shutdown is answered, and then stops the server and tells the host", async () => {
  await using mfs = await startMfs(await ufsImage());
  const told = Promise.withResolvers<void>();
  mfs.host.onShutdown = () => mfs.server.close().then(told.resolve);
  await mfs.client.shutdown();
  await Promise.all([told.promise, mfs.server.finished]);
});

Deno.test("the wire format is as documented, and a bad datagram changes nothing", async () => {
  const device = await ufsImage();
  const before = bytesAt(device);
  await using mfs = await startMfs(device);
  const socket = new UdpSocket(mfs.server.address);
  const exchange = (bytes: Uint8Array) =>
    new Promise<Uint8Array>((resolve) => {
      socket.onDatagram = resolve;
      socket.send(bytes, mfs.server.address);
    });
  const words = (magic: string, ...values: number[]) => {
    const bytes = new Uint8Array(36);
    bytes.set(text(magic));
    values.forEach((value, i) => viewOf(bytes).setInt32(4 + 4 * i, value));
    return bytes;
  };
  const statusOf = async (bytes: Uint8Array) => viewOf(await exchange(bytes)).getInt32(20);
  try {
    const offer = await exchange(words("MFS?", 0, 42, 1, 0, 2));
    const ticket = viewOf(offer).getInt32(16);
    assertEquals(offer, words("MFS!", 0, 42, 1, ticket, -1));
    const stat = await exchange(words("MFS?", 0, 42, 1, ticket, 2));
    assertEquals(stat, words("MFS!", 0, 42, 1, ticket, 0, 0, 0, 64));

    const creat = Buffer.concat([words("MFS?", 0, 42, 2, ticket, 5, 0, 1, 2), text("ab")]);
    for (let length = 0; length < creat.length; length++) {
      assertEquals(await statusOf(creat.subarray(0, length)), ERRNO.EPROTO);
    }
    assertEquals(await statusOf(Buffer.concat([creat, text("c")])), ERRNO.EPROTO);
    assertEquals(await statusOf(words("MFS?", 0, 42, 2, ticket, 99)), ERRNO.EPROTO);
    assertEquals(await statusOf(words("MFS?", 0, 42, 2, ticket, 4, 0, 0, -1)), ERRNO.EINVAL);
    assertEquals(await statusOf(new Random(1).bytes(9000)), ERRNO.EPROTO);
    assertEquals(Buffer.compare(bytesAt(device), before), 0);
    assertEquals(await statusOf(creat), 0);
  } finally {
    await socket.close();
  }
});
