/** Tells from a connection's first bytes what it speaks, without consuming them. @module */

import { viewOf } from "../base/layout.ts";
import { HELLO_ID, LENGTH_BYTES } from "./frames.ts";
import { type ByteReader, NEWLINE, READ_BUFFER_BYTES } from "./reader.ts";

/** Our own protocol, a course dialect in frames or in lines, or something that a browser sends. */
export type Speech = "native" | "framed" | "text" | "HTTP" | "TLS";

const TLS_HANDSHAKE = 0x16;
const MAX_METHOD_BYTES = 24;

/** What the peer speaks, once a byte is available. It waits for no byte that may never come. */
export async function sniff(reader: ByteReader): Promise<Speech> {
  const [first] = reader.peek(1);
  if (first === TLS_HANDSHAKE) return "TLS";
  if (first !== 0) return await isHttp(reader) ? "HTTP" : "text";
  const throughId = LENGTH_BYTES + 4;
  const hasId = await reader.fill(LENGTH_BYTES) && viewOf(reader.peek()).getUint32(0) >= 4 &&
    await reader.fill(throughId);
  return hasId && viewOf(reader.peek()).getUint32(LENGTH_BYTES) === HELLO_ID ? "native" : "framed";
}

/** Any web page can make a browser post lines of its choosing to a port on this machine. */
async function isHttp(reader: ByteReader): Promise<boolean> {
  const start = (count: number): string => new TextDecoder().decode(reader.peek(count));
  while (reader.available < MAX_METHOD_BYTES && /^[A-Z-]*$/.test(start(MAX_METHOD_BYTES))) {
    if (!await reader.fill(reader.available + 1)) return false;
  }
  if (!/^[A-Z-]{3,} /.test(start(MAX_METHOD_BYTES))) return false;
  while (!reader.peek().includes(NEWLINE)) {
    // A long URL must not hide the end of the line.
    if (reader.available === READ_BUFFER_BYTES) return true;
    if (!await reader.fill(reader.available + 1)) break;
  }
  return /^[^\n]* HTTP\/\d/.test(start(READ_BUFFER_BYTES));
}
