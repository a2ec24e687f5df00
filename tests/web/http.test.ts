import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { SfsError } from "../../src/base/errors.ts";
import { FILES } from "../../src/web/files.ts";
import { MAX_BODY_BYTES, MAX_CONNECTIONS, serveSite } from "../../src/web/http.ts";
import { ROOT } from "../support/mod.ts";
import { callPage } from "./support.ts";

const BIG_BYTES = 32 * 1024 * 1024;

async function startSite(stallMs?: number) {
  const ran = [];
  const calls = new Map(Object.entries({
    note: (args) => ran.push(args),
    refuse: () => Promise.reject(new SfsError("EPERM", "not today")),
    slow: () => sleep(3 * stallMs, "done"),
    big: () => "x".repeat(BIG_BYTES),
  }));
  const server = await serveSite({ files: FILES, calls }, { port: 0, stallMs });
  const { host, origin, pathname: path, port } = new URL(server.url);
  const send = async (text: string) => {
    const socket = await Deno.connect({ port: Number(port) });
    await socket.writable.getWriter().write(new TextEncoder().encode(text));
    return socket;
  };
  const request = (target: string, headers = {}, body?: string) => {
    const post = body === undefined ? {} : { origin, "content-length": body.length };
    const lines = Object.entries({ host, connection: "close", ...post, ...headers })
      .flatMap(([name, value]) => value === undefined ? [] : [`${name}: ${value}\r\n`]);
    const method = body === undefined ? "GET" : "POST";
    return send(`${method} ${target} HTTP/1.1\r\n${lines.join("")}\r\n${body ?? ""}`);
  };
  const ask = async (...args) => await readAll(await request(...args));
  const status = async (...args) => Number((await ask(...args)).split(" ")[1]);
  return Object.assign(server, { ran, path, port, send, request, ask, status });
}

/** All that arrives before the server hangs up, in whichever way. */
async function readAll(socket: Deno.Conn): Promise<string> {
  let text = "";
  const writable = new WritableStream({ write: (piece) => void (text += piece) });
  await socket.readable.pipeThrough(new TextDecoderStream()).pipeTo(writable).catch(() => {});
  return text;
}

Deno.test("nothing is served or run without the whole token, and each start has its own", async () => {
  await using site = await startSite();
  await using other = await startSite();
  assertMatch(site.url, /^http:\/\/127\.0\.0\.1:\d+\/[0-9a-f]{32}\/$/);
  for (const path of ["/", other.path, `${site.path.slice(0, -2)}/`, `/?${site.path}`, "/é/"]) {
    const encoded = encodeURI(path);
    assertMatch(await site.ask(encoded), /^HTTP\/1.1 403[^]*the token is missing or wrong/);
    assertEquals(await site.status(`${encoded}main.js`), 403);
    assertEquals(await site.status(`${encoded}calls/note`, {}, "{}"), 403);
  }
  assertEquals(site.ran, []);
  assertEquals(await site.status(`${site.path}calls/note`, {}, `{"a":1}`), 200);
  assertEquals(site.ran, [{ a: 1 }]);
});

Deno.test("a wrong Host or Origin is refused even with the token", async () => {
  await using site = await startSite();
  const note = `${site.path}calls/note`;
  for (const name of ["sfs.invalid", "127.0.0.1.invalid", "x.localhost"]) {
    const host = `${name}:${site.port}`;
    assertMatch(await site.ask(site.path, { host }), /403[^]*wrong Host/);
    assertEquals(await site.status(note, { host, origin: `http://${host}` }, "{}"), 403);
  }
  for (const origin of ["http://sfs.invalid", "http://127.0.0.1:1", "null", undefined]) {
    assertMatch(await site.ask(note, { origin }, "{}"), /403[^]*wrong Origin/);
  }
  assertEquals(await site.status(site.path, { origin: "http://sfs.invalid" }), 403);
  assertEquals(await site.status(note), 405);
  assertEquals(site.ran, []);
  const forwarded = { host: "localhost:9000", origin: "http://localhost:9000" };
  assertEquals(await site.status(note, forwarded, "{}"), 200);
});

Deno.test("a malformed or oversized request gets its own status, and runs nothing", async () => {
  await using site = await startSite();
  const note = `${site.path}calls/note`;
  assertEquals(await site.status(note, { "content-length": MAX_BODY_BYTES + 1 }, ""), 413);
  const chunked = { "content-length": undefined, "transfer-encoding": "chunked" };
  assertEquals(await site.status(note, chunked, "2\r\n{}\r\n0\r\n\r\n"), 411);
  assertEquals(await site.status(note, { padding: "x".repeat(20_000) }, "{}"), 431);
  for (const body of ["", "{", "null", "7"]) assertEquals(await site.status(note, {}, body), 400);
  for (const name of ["calls/constructor", "../deno.json", "http.ts"]) {
    assertEquals(await site.status(site.path + name, {}, "{}"), 404);
  }
  assertEquals(site.ran, []);
  await assertRejects(() => callPage(site.url, "refuse"), Error, "422 not today");
});

Deno.test("a client that stalls is dropped, but a call may take as long as it needs", async () => {
  await using site = await startSite(400);
  const stalled = [
    await site.send(""),
    await site.send("GET / HT"),
    await site.request(`${site.path}calls/note`, { "content-length": 9 }, "{}"),
  ];
  const deaf = await site.request(`${site.path}calls/big`, {}, "{}");
  for (const socket of stalled) assertMatch(await readAll(socket), /^$|^HTTP\/1.1 408/);
  assertEquals(await callPage(site.url, "slow"), "done");
  assert((await readAll(deaf)).length < BIG_BYTES);
  assertEquals(site.ran, []);
});

Deno.test("connections past the limit are closed, and the others are still served", async () => {
  await using site = await startSite();
  const held = [];
  while (held.length < MAX_CONNECTIONS) held.push(await site.send(""));
  assertEquals(await readAll(await site.send("")), "");
  const first = held.shift();
  await first.write(
    new TextEncoder().encode(`GET ${site.path} HTTP/1.0\r\nhost: localhost\r\n\r\n`),
  );
  assertMatch(await readAll(first), /^HTTP\/1.1 200/);
  for (const socket of held) socket.close();
});

Deno.test("every file of the page is built in, under a policy that allows nothing from outside", async () => {
  await using site = await startSite();
  for (const { name } of Deno.readDirSync(`${ROOT}/src/web/page`)) {
    if (name === "tsconfig.json") continue;
    const response = await fetch(site.url + name.replace("index.html", ""));
    assertEquals(await response.text(), Deno.readTextFileSync(`${ROOT}/src/web/page/${name}`));
    const policy = response.headers.get("content-security-policy");
    assertMatch(policy, /^default-src 'none';/);
    assertEquals(
      new Set(policy.match(/(?<=[a-z] )[^;]+/g)),
      new Set(["'none'", "'self'", "'script'"]),
    );
  }
});
