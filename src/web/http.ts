/**
 * The page's HTTP server, and who gets in. Every path starts with a secret token, so the page's own
 * relative links carry it and no cookie is needed. Files are fetched with GET, and each call is a
 * POST of JSON to `calls/NAME`.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { hostError, messageOf, SfsError } from "../base/errors.ts";

const LOOPBACK = "127.0.0.1";
const TOKEN_BYTES = 16;
const MAX_HEAD_BYTES = 16 * 1024;
export const MAX_BODY_BYTES = 128 * 1024;
export const MAX_CONNECTIONS = 64;
const DEFAULT_STALL_MS = 10_000;

const HEADERS = {
  "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; " +
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; " +
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

/** The body of a reply. */
export interface Content {
  readonly type: string;
  readonly text: string;
}

/** Answers one call. The arguments are the caller's word, and still have to be checked. */
export type Call = (args: Record<string, unknown>) => unknown;

/** What to serve. */
export interface Site {
  /** By name. The page itself has the empty one. */
  readonly files: ReadonlyMap<string, Content>;
  readonly calls: ReadonlyMap<string, Call>;
}

/** Where and how to serve it. */
export interface HttpOptions {
  /** 0 picks a free one. */
  readonly port: number;
  /** How long a client may take over its request, or leave a reply unread. 10 s unless set. */
  readonly stallMs?: number;
}

/** A running server. */
export interface HttpServer extends AsyncDisposable {
  /** The page's address, token included. */
  readonly url: string;
}

class Rejection extends Error {
  constructor(readonly status: number, message: string) {
    super(message);
  }
}

/** Serves a site on the loopback interface, under a fresh token. */
export async function serveSite(site: Site, options: HttpOptions): Promise<HttpServer> {
  const { port, stallMs = DEFAULT_STALL_MS } = options;
  const token = randomBytes(TOKEN_BYTES).toString("hex");
  const server = createServer({
    maxHeaderSize: MAX_HEAD_BYTES,
    headersTimeout: stallMs,
    requestTimeout: stallMs,
    connectionsCheckingInterval: Math.ceil(stallMs / 4),
  }, async (request, response) => {
    response.setTimeout(0); // A command may take as long as it likes.
    const [status, content] = await answer(site, token, request);
    send(response.setTimeout(stallMs), status, content);
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.timeout = stallMs;
  await once(server.listen(port, LOOPBACK), "listening").catch((error) => {
    const action = `cannot serve the page on ${LOOPBACK}:${port}`;
    if (error.code !== "EADDRINUSE") throw hostError(error, action);
    throw new SfsError("EADDRINUSE", `${action}: the port is in use; --web 0 picks a free one`);
  });
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/${token}/`,
    async [Symbol.asyncDispose](): Promise<void> {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

async function answer(
  site: Site,
  token: string,
  request: IncomingMessage,
): Promise<[status: number, Content]> {
  try {
    checkSender(request);
    const name = nameAfterToken(request, token);
    const file = site.files.get(name);
    const call = name.startsWith("calls/")
      ? site.calls.get(name.slice("calls/".length))
      : undefined;
    if (file && request.method === "GET") return [200, file];
    if (call && request.method === "POST") {
      const text = JSON.stringify(await call(await readArguments(request)) ?? null);
      return [200, { type: "application/json", text }];
    }
    if (file || call) throw new Rejection(405, `this takes only ${file ? "GET" : "POST"}`);
    throw new Rejection(404, "there is nothing of that name here");
  } catch (error) {
    const plain = (text: string): Content => ({ type: "text/plain", text: `${text}\n` });
    if (error instanceof Rejection) return [error.status, plain(error.message)];
    if (error instanceof SfsError) return [422, plain(error.message)];
    console.error(error);
    return [500, plain(`internal error: ${messageOf(error)} (a bug in sfs)`)];
  }
}

/** Host keeps out a site whose name has been pointed at this machine, and Origin any other site. */
function checkSender({ headers: { host = "", origin }, method }: IncomingMessage): void {
  // Any port will do: through a forwarded one, the browser names that and not ours.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host)) {
    throw new Rejection(403, `wrong Host: the page answers only as ${LOOPBACK} or localhost`);
  }
  if (origin === undefined ? method !== "GET" : origin !== `http://${host}`) {
    throw new Rejection(403, "wrong Origin: only the page itself may ask");
  }
}

function nameAfterToken({ url = "" }: IncomingMessage, token: string): string {
  const path = url.replace(/\?.*/, "");
  const expected = Buffer.from(`/${token}/`);
  const given = Buffer.from(path.slice(0, expected.length));
  if (given.length === expected.length && timingSafeEqual(given, expected)) {
    return path.slice(expected.length);
  }
  throw new Rejection(
    403,
    `the token is missing or wrong: open the whole URL that "sfs up" printed`,
  );
}

async function readArguments(request: IncomingMessage): Promise<Record<string, unknown>> {
  const lengthBytes = request.headers["content-length"];
  if (lengthBytes === undefined) throw new Rejection(411, "a call must state its Content-Length");
  if (Number(lengthBytes) > MAX_BODY_BYTES) {
    throw new Rejection(413, `a request may have ${MAX_BODY_BYTES} bytes, not ${lengthBytes}`);
  }
  const args: unknown = await Array.fromAsync<Uint8Array>(request)
    .then((chunks) => JSON.parse(Buffer.concat(chunks).toString()))
    .catch(() => undefined);
  if (typeof args === "object" && args !== null) return args as Record<string, unknown>;
  throw new Rejection(400, "a call's arguments must be a JSON object");
}

function send(response: ServerResponse, status: number, { type, text }: Content): void {
  const body = Buffer.from(text);
  response.writeHead(status, {
    ...HEADERS,
    "content-type": `${type}; charset=utf-8`,
    "content-length": body.length,
    // What is left of a refused request is not worth reading.
    ...status === 200 || status === 422 ? {} : { connection: "close" },
  }).end(body);
}
