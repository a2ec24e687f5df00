/** Frames as bytes, for tests that send what no client would. @module */

import { Buffer } from "node:buffer";
import { encode } from "../../src/net/codec.ts";
import { HELLO_ID } from "../../src/net/frames.ts";
import { type ArgsOf, type Call, greeting, type Protocol } from "../../src/net/protocol.ts";

/** The payload behind its length. */
export function framed(...parts: Uint8Array[]): Uint8Array {
  const frame = Buffer.concat([new Uint8Array(4), ...parts]);
  frame.writeUInt32BE(frame.length - 4);
  return new Uint8Array(frame);
}

/** A request with any bytes for its fields. */
export function rawFrame(id: number, code: number, fields: Uint8Array, data = new Uint8Array()) {
  const header = Buffer.alloc(9);
  header.writeUInt32BE(id, 0);
  header.writeUInt8(code, 4);
  header.writeUInt32BE(fields.length, 5);
  return framed(header, fields, data);
}

/** A well-formed request. */
export function frameOf<C extends Call>(id: number, call: C, args: ArgsOf<C>, data?: Uint8Array) {
  return rawFrame(id, call.code, encode(call.args, args), data?.slice());
}

/** The frame that opens a connection. */
export function helloOf<P extends Protocol>(protocol: P, args: ArgsOf<P["hello"]>): Uint8Array {
  const fields = [encode(greeting, protocol), encode(protocol.hello.args, args)];
  return rawFrame(HELLO_ID, 0, Buffer.concat(fields));
}
