/** An MFS server on a volume in memory, and a relay that stands between it and a client. @module */

import { Random } from "../../../src/base/random.ts";
import type { MemoryDevice } from "../../../src/device/memory.ts";
import type { Address } from "../../../src/net/address.ts";
import { MfsClient } from "../../../src/server/mfs/client.ts";
import { serveMfs } from "../../../src/server/mfs/server.ts";
import { UdpSocket } from "../../../src/server/mfs/socket.ts";
import { VolumeHost } from "../../../src/volume/host.ts";

const ANY_PORT = { hostname: "127.0.0.1", port: 0 };

export async function startMfs(device: MemoryDevice) {
  const host = await VolumeHost.open(device);
  const server = await serveMfs(host, { listen: 0 });
  const client = new MfsClient(server.address, { timeoutMs: 500, attempts: 60 });
  async function stop() {
    await client.close();
    await server.close();
    await host.close();
  }
  return { host, server, client, [Symbol.asyncDispose]: stop };
}

/** Decides what becomes of one datagram. It may call `deliver` at any time, or never, or twice. */
type Policy = (deliver: () => void, bytes: Uint8Array, isRequest: boolean) => void;

/** Passes datagrams between one client and `target`, as `policy` says. Both can be changed. */
export async function startRelay(target: Address, policy: Policy = (deliver) => deliver()) {
  const [front, back] = [new UdpSocket(ANY_PORT), new UdpSocket(ANY_PORT)];
  const address = await front.bind(ANY_PORT);
  await back.bind(ANY_PORT);
  const close = async () => void await Promise.all([front.close(), back.close()]);
  const relay = { address, target, policy, [Symbol.asyncDispose]: close };
  let client = ANY_PORT;
  front.onDatagram = (bytes, from) => {
    client = from;
    relay.policy(() => back.send(bytes, relay.target), bytes, true);
  };
  back.onDatagram = (bytes) => relay.policy(() => front.send(bytes, client), bytes, false);
  return relay;
}

/** Drops, duplicates or holds back a third of the datagrams. What is held comes much later. */
export function unreliable(seed: number) {
  const random = new Random(seed);
  const held: (() => void)[] = [];
  const harmed = { dropped: 0, duplicated: 0, reordered: 0 };
  const policy: Policy = (deliver) => {
    const fate = random.below(3) === 0
      ? random.pick(["dropped", "duplicated", "reordered"] as const)
      : undefined;
    if (fate) harmed[fate]++;
    if (fate === undefined || fate === "duplicated") deliver();
    if (fate === "duplicated" || fate === "reordered") held.push(deliver);
    if (held.length > random.below(12)) held.splice(random.below(held.length), 1)[0]();
  };
  return { policy, harmed };
}
