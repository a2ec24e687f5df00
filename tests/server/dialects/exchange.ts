/** Conversations with a file server in a course dialect, byte for byte. @module */

import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { AddressLike } from "../../../src/net/address.ts";
import type { Dialect } from "../../../src/net/requests.ts";
import { framed } from "../frames.ts";
import { rawConnection } from "../support.ts";

/** A request and its reply, with one character for each byte. `null` is no reply at all. */
export type Row = readonly [request: string, reply: string | null];

/** How requests reach the server. */
export const PACES = ["one by one", "a byte at a time", "all at once"] as const;

/** Sends the requests, which must end the connection, and expects exactly the replies. */
export async function assertExchange(
  address: AddressLike,
  dialect: Dialect,
  rows: readonly Row[],
  pace: typeof PACES[number] = "one by one",
): Promise<void> {
  const wire = (text: string) => {
    const bytes = Buffer.from(text, "latin1");
    return Buffer.from(dialect === "framed" ? framed(bytes) : bytes);
  };
  await using connection = await rawConnection(address);
  const { reader, writer } = connection;
  connection.expect(true);
  if (pace === "all at once") writer.write(Buffer.concat(rows.map(([request]) => wire(request))));
  for (const [request, reply] of rows) {
    if (pace === "one by one") writer.write(wire(request));
    for (const byte of pace === "a byte at a time" ? wire(request) : []) {
      writer.write(Uint8Array.of(byte));
      await writer.flush();
      await nextTurn();
    }
    if (reply === null) continue;
    const expected = wire(reply).toString("latin1");
    const received = () => Buffer.from(reader.peek(expected.length)).toString("latin1");
    // A reply that has gone wrong may be shorter, so no more of it is awaited.
    while (reader.available < expected.length && expected.startsWith(received())) {
      if (!await reader.fill(reader.available + 1)) break;
    }
    assertEquals(received(), expected, `${JSON.stringify(request.slice(0, 60))}, sent ${pace}`);
    reader.take(expected.length);
    connection.expect(true);
  }
  assertEquals(await reader.fill(1), false, "the server says no more, and closes");
}
