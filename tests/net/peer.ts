/** A bare socket, for sending a server exact bytes and checking exactly what comes back. @module */

import { assertEquals } from "@std/assert";
import { hasCode } from "../../src/base/errors.ts";
import type { Address } from "../../src/net/address.ts";
import { dial } from "../../src/net/dial.ts";

/** One byte a character, so that a test can spell any bytes. */
export const latin1 = (text: string) => Uint8Array.from(text, (c) => c.charCodeAt(0));
export const spelled = (bytes: Uint8Array) =>
  Array.from(bytes, (b) => String.fromCharCode(b)).join("");
export const u32 = (n: number) =>
  String.fromCharCode(n >>> 24, n >> 16 & 255, n >> 8 & 255, n & 255);
export const framed = (payload: string) => u32(payload.length) + payload;

function unlessTimedOut(error: unknown) {
  if (hasCode(error, "ETIMEDOUT")) throw error;
  return false;
}

export async function connectPeer(address: Address | string, { byteAtATime = false } = {}) {
  const connection = await dial(address, { name: "server" });
  const { reader, writer } = connection;
  connection.expect(true);
  const peer = {
    connection,
    async send(text: string) {
      for (const piece of byteAtATime ? text : [text]) {
        writer.write(latin1(piece));
        await writer.flush();
        if (byteAtATime) await new Promise((resolve) => setImmediate(resolve));
      }
    },
    async expect(reply: string) {
      await reader.fill(reply.length);
      assertEquals(spelled(reader.take(reply.length)), reply);
    },
    async exchange(request: string, reply: string) {
      await peer.send(request);
      await peer.expect(reply);
    },
    /** All that comes until the server hangs up. */
    async rest() {
      let text = "";
      while (await reader.fill(1).catch(unlessTimedOut)) {
        text += spelled(reader.take(reader.available));
      }
      return text;
    },
    [Symbol.asyncDispose]: async () => connection.abort(),
  };
  return peer;
}
