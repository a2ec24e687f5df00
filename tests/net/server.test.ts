import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { Client } from "../../src/net/client.ts";
import { nothing, string, uint } from "../../src/net/codec.ts";
import { dial } from "../../src/net/dial.ts";
import { MAX_DATA_BYTES } from "../../src/net/limits.ts";
import { listen, type ListenOptions } from "../../src/net/listener.ts";
import { call } from "../../src/net/protocol.ts";
import { serve } from "../../src/net/server.ts";
import { assertFails, eventually, selfSigned, tempDir, testWith } from "../support/mod.ts";
import { connectPeer, framed, latin1, u32 } from "./peer.ts";

const toy = {
  name: "toy server",
  version: 1,
  hello: call(0, nothing, string),
  calls: {
    echo: call(1, uint, nothing, (count) => count),
    wait: call(2, nothing, nothing),
    fail: call(3, string, nothing),
    ponder: call(4, string, nothing),
  },
};

function startToy(options: Partial<ListenOptions> = {}) {
  const gate = Promise.withResolvers<void>();
  const seen = { errors: [] as string[], dialects: [] as string[], waiting: 0, closed: 0 };
  const server = serve(toy, {
    open: () => ({
      welcome: "hi",
      handlers: {
        echo: (_, { data, reply }) => reply.fill(0).set(data),
        wait: () => (seen.waiting++, gate.promise),
        ponder: () => (seen.waiting++, gate.promise),
        fail: (message) => Promise.reject(new SfsError("ENOSPC", message)),
      },
      close: () => void seen.closed++,
    }),
    dialect: async (_, speech) => void seen.dialects.push(speech),
  }, { listen: 0, onError: (error) => seen.errors.push(messageOf(error)), ...options });
  const connect = (dialing = {}) => Client.connect(toy, server.address, undefined, dialing);
  return { ...server, seen, connect, openGate: gate.resolve };
}

async function assertEchoes(client: Client<typeof toy>, length = 10) {
  const [data, into] = [new Random(length).bytes(length), new Uint8Array(length)];
  await client.call("echo", length, { data, into });
  assert(data.every((byte, i) => byte === into[i]));
}

const request = (id: number, code: number, fields = "", data = "") =>
  framed(u32(id) + String.fromCharCode(code) + u32(fields.length) + fields + data);
const HELLO = request(0xf5736673, 0, framed("\x0atoy server\x01"));
const WELCOME = request(0xf5736673, 0, "\x02hi");
const MEBIBYTE = "\x80\x80\x40";

Deno.test("calls are pipelined, and answered in the order in which they finish", async () => {
  await using server = startToy();
  await using client = await server.connect();
  assertEquals(client.welcome, "hi");
  const slow = client.call("wait", undefined);
  const lengths = [0, 1, 32768, 32769, 65536, 65537, MAX_DATA_BYTES, ...Array(500).keys()];
  await Promise.all(lengths.map((length) => assertEchoes(client, length)));
  server.openGate();
  await slow;
});

Deno.test("a refusal keeps its code and message, and the connection carries on", async () => {
  await using server = startToy();
  await using client = await server.connect();
  await assertFails(client.call("fail", "no room"), "ENOSPC", "no room");
  await assertFails(client.call("echo", MAX_DATA_BYTES + 1), "EMSGSIZE", "limit of 2097152");
  await assertFails(
    client.call("echo", 0, { data: new Uint8Array(2 * MAX_DATA_BYTES) }),
    "EMSGSIZE",
  );
  await assertEchoes(client);
  const later = {
    ...toy,
    calls: { novel: call(9, nothing, nothing), bad: call(1, nothing, nothing) },
  };
  await using other = await Client.connect(later, server.address, undefined);
  const data = new Uint8Array(100_000);
  await assertFails(other.call("novel", undefined, { data }), "ENOTSUP", "no call 9");
  await assertFails(other.call("bad", undefined, { data }), "EPROTO", "malformed");
  await assertFails(other.call("novel", undefined), "ENOTSUP");
});

Deno.test("the hello names a wrong server and a wrong version", async () => {
  await using server = startToy();
  const connect = (changes: object) =>
    Client.connect({ ...toy, ...changes }, server.address, undefined);
  await assertFails(connect({ name: "file server" }), "EPROTO", "a toy server, not a file server");
  await assertFails(connect({ version: 2 }), "EPROTO", "version 1 and the client version 2");
});

Deno.test("frames are the documented bytes, even a byte at a time", async () => {
  await using server = startToy();
  await using peer = await connectPeer(server.address, { byteAtATime: true });
  await peer.exchange(HELLO, WELCOME);
  await peer.exchange(request(7, 1, "\x03", "abc"), request(7, 0, "", "abc"));
  await peer.exchange(request(8, 3, "\x01x"), request(8, 1, framed("\x1c\x01x")));
});

Deno.test("a bad or half-sent frame ends its own connection, saying why, and no other", async () => {
  await using server = startToy({ limits: { stallMs: 300 } });
  await using bystander = await server.connect();
  const cases = [
    [u32(2 ** 32 - 1), "over the limit"],
    [u32(3) + "abc", "cannot hold a header"],
    [u32(9) + u32(1) + "\x01" + u32(5), "run past its end"],
  ];
  for (const [bytes, complaint] of cases) {
    await using peer = await connectPeer(server.address);
    await peer.exchange(HELLO + bytes, WELCOME);
    assertStringIncludes(await peer.rest(), complaint);
  }
  await using peer = await connectPeer(server.address);
  await peer.exchange(HELLO + request(1, 1, "\x03", "abc").slice(0, -1), WELCOME);
  assertStringIncludes(await peer.rest(), "no whole message came in 0.3 s");
  await assertEchoes(bystander); // It has been idle for longer than the stall time.
});

Deno.test("clients that never read are dropped, and their memory goes to the others", async () => {
  await using server = startToy({ limits: { stallMs: 500, totalBytes: 4 * MAX_DATA_BYTES } });
  await using bystander = await server.connect();
  await using deaf = await connectPeer(server.address);
  await deaf.send(HELLO + request(1, 1, MEBIBYTE).repeat(1000));
  await assertEchoes(bystander);
  await eventually(() => server.seen.closed === 1);
  await eventually(() => server.seen.errors.some((error) => error.includes("nothing was read")));
  await Promise.all([1, 2, 3, 4, 5, 6].map(() => assertEchoes(bystander, MAX_DATA_BYTES)));
});

Deno.test("bulk data is bounded across connections, while small requests pass", async () => {
  await using server = startToy({ limits: { totalBytes: 3 * MAX_DATA_BYTES } });
  const clients = await Promise.all(Array.from({ length: 8 }, () => server.connect()));
  const data = new Uint8Array(MAX_DATA_BYTES);
  const calls = clients.slice(1).map((client) => client.call("wait", undefined, { data }));
  await eventually(() => server.seen.waiting === 3);
  await assertEchoes(clients[0]);
  await sleep(50);
  assertEquals(server.seen.waiting, 3);
  server.openGate();
  await Promise.all(calls);
  await Promise.all(clients.map((client) => client.close()));
});

Deno.test("long arguments count against a connection's memory, as data does", async () => {
  await using server = startToy({ limits: { bytesPerConnection: 64 * 1024 } });
  await using client = await server.connect();
  const calls = Array.from({ length: 20 }, () => client.call("ponder", "x".repeat(16_000)));
  await eventually(() => server.seen.waiting >= 4);
  await sleep(50);
  const { waiting } = server.seen;
  server.openGate();
  await Promise.all(calls);
  assertEquals(waiting, 4);
});

Deno.test("one connection has only so many requests under way", async () => {
  await using server = startToy({ limits: { requestsPerConnection: 4 } });
  await using client = await server.connect();
  const calls = Array.from({ length: 20 }, () => client.call("wait", undefined));
  await eventually(() => server.seen.waiting > 0);
  assertEquals(server.seen.waiting, 4);
  server.openGate();
  await Promise.all(calls);
});

Deno.test("256 clients work at once, and one over the limit is told so", async () => {
  await using server = startToy({ limits: { connections: 256 } });
  const clients = await Promise.all(Array.from({ length: 256 }, () => server.connect()));
  await assertFails(server.connect(), "EMFILE", "the limit is 256");
  await Promise.all(clients.map((client) => assertEchoes(client, 5000)));
  await Promise.all(clients.map((client) => client.close()));
});

Deno.test("the first bytes tell dialects from browsers, which are dropped unheard", async () => {
  await using server = startToy();
  const openings = [
    "POST / HTTP/1.1\r\nHost: x\r\n\r\nE\n",
    `GET /${"a".repeat(70_000)} HTTP/1.1\r\n\r\nE\n`,
    "PROPFIND / HTTP/1.1\r\n",
    "\x16\x03\x01\x00\x05\nE\n",
    "I\n",
    "BOGUS 1\n",
    "W 0 0 1 x",
    framed(""),
    framed("I"),
    framed("R 0 0"),
  ];
  for (const opening of openings) {
    await using peer = await connectPeer(server.address, { byteAtATime: opening.startsWith("P") });
    await peer.send(opening);
    assertEquals(await peer.rest(), "");
  }
  assertEquals(server.seen.dialects, ["text", "text", "text", "framed", "framed", "framed"]);
  assertEquals(server.seen.errors.map((error) => error.split(" ").at(-1)), [
    "HTTP",
    "HTTP",
    "HTTP",
    "TLS",
  ]);
});

Deno.test("a slow server is waited for, and a silent one is not", async () => {
  await using server = startToy({ limits: { stallMs: 200 } });
  await using client = await server.connect({ timeoutMs: 300 });
  setTimeout(server.openGate, 700);
  await client.call("wait", undefined);
  await using mute = listen({ serve: ({ reader }) => reader.skip(Infinity) }, { listen: 0 });
  await assertFails(Client.connect(toy, mute.address, undefined, { timeoutMs: 100 }), "ETIMEDOUT");
});

Deno.test("a stopping server answers what it has begun, and later calls fail as lost", async () => {
  const server = startToy();
  await using client = await server.connect();
  const slow = client.call("wait", undefined);
  await eventually(() => server.seen.waiting === 1);
  const stopped = server.close();
  server.openGate();
  await Promise.all([slow, stopped]);
  assertEquals(await assertFails(client.call("echo", 0), "ECONNRESET"), client.lost);
  assertEquals(server.seen.closed, 1);
});

Deno.test("a port in use and an exposed address are refused with the way out", async () => {
  await using server = startToy();
  await assertFails(() => startToy({ listen: server.address }), "EADDRINUSE", "--listen");
  const exposed = (options: object, lacks?: string) => () =>
    listen({ lacks, serve: async () => {} }, { listen: "0.0.0.0:0", ...options });
  await assertFails(exposed({}, "a token"), "EACCES", "needs a token and TLS");
  await assertFails(exposed({}), "EACCES", "needs TLS");
  await assertFails(exposed({ tls: { cert: "", key: "" } }, "a token"), "EACCES", "needs a token;");
  await assertFails(() => startToy({ tls: { cert: "x", key: "y" } }), "EINVAL", "certificate");
});

testWith("openssl", "TLS carries calls, and each mismatch is explained", async () => {
  await using folder = await tempDir();
  const { cert, key } = await selfSigned(folder);
  await using server = startToy({ tls: { cert, key }, limits: { stallMs: 700 } });
  await using client = await server.connect({ ca: cert });
  await Promise.all([1, MAX_DATA_BYTES, 70_000].map((length) => assertEchoes(client, length)));
  await using deaf = await dial(server.address, { name: "server", ca: cert });
  deaf.writer.write(latin1(HELLO + request(1, 1, MEBIBYTE).repeat(200)));
  await eventually(() => server.seen.errors.some((error) => error.includes("nothing was read")));
  await assertFails(server.connect({ tls: true }), "EPROTO", "--ca");
  await assertFails(server.connect(), "ECONNRESET", "needs TLS");
  await using mute = await connectPeer(server.address);
  assertEquals(await mute.rest(), ""); // A handshake that never begins is a stall too.
  await using plain = startToy();
  await assertFails(plain.connect({ ca: cert }), "EPROTO", "TLS failed");
});

testWith(
  "openssl",
  "a certificate may name localhost, and a wrong one gets its own advice",
  async () => {
    await using folder = await tempDir();
    const named = await selfSigned(folder, { name: "DNS:localhost" });
    await using server = startToy({ tls: named });
    const address = `localhost:${server.address.port}`;
    await using client = await Client.connect(toy, address, undefined, { ca: named.cert });
    await assertEchoes(client);
    await assertFails(server.connect({ ca: named.cert }), "EPROTO", "subjectAltName");

    const authority = await selfSigned(folder, { authority: true });
    await using other = startToy({ tls: authority });
    await assertFails(other.connect({ ca: authority.cert }), "EPROTO", "CA:FALSE");
  },
);

Deno.test("a port that is held for only a moment longer is waited for", async () => {
  const holder = `
    const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    postMessage(listener.addr.port);
    onmessage = () => setTimeout(() => listener.close(), 20);`;
  const worker = new Worker(`data:text/javascript,${encodeURIComponent(holder)}`, {
    type: "module",
  });
  try {
    const port = await new Promise((resolve) => worker.onmessage = ({ data }) => resolve(data));
    worker.postMessage("let go");
    await using toy = startToy({ listen: port });
    assertEquals(toy.address.port, port);
  } finally {
    worker.terminate();
  }
});
