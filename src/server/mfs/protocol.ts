/**
 * The datagrams of MFS. The course fixes the calls but no wire format, so this one is ours.
 *
 * A client has one call open at a time, and numbers its calls. The server runs a call only under
 * the ticket that it gave that client, and only if its number is the highest yet. A server that has
 * restarted, or has forgotten the client, gives a new ticket, so older datagrams are all void.
 *
 * @module
 */

import { i32, layout, u32, u64, viewOf } from "../../base/layout.ts";

/** "MFS?" and "MFS!". They differ so that no reply can be taken for a request. */
export const REQUEST_MAGIC = 0x4d46533f;
export const REPLY_MAGIC = 0x4d465321;
export const HEADER_BYTES = 36;
/** The most that one call reads or writes. */
export const MAX_DATA_BYTES = 4096;

/** The number of each call. */
export const CALLS = {
  lookup: 1,
  stat: 2,
  write: 3,
  read: 4,
  creat: 5,
  unlink: 6,
  shutdown: 7,
} as const;

/** The types of file, by their number. */
export const TYPES = ["directory", "file"] as const;

/** The status that says "nothing was done: send it again under the ticket in this reply". */
export const NEW_TICKET = -1;

const preamble = {
  magic: u32(0),
  /** Chosen at random by each client, below 2^53. */
  client: u64(4),
  sequence: u32(12),
  /** 0 until the server has given one. */
  ticket: u32(16),
};

/** A request. A name, or the bytes to write, follow it. */
export const Request = layout("big-endian", {
  ...preamble,
  call: u32(20),
  inode: i32(24),
  /** The offset of a read or write; the type to create. */
  argument: i32(28),
  /** How many bytes follow or, for a read, are wanted. */
  count: u32(32),
});

/** A reply. The bytes read, or the message of a failure, follow it. */
export const Reply = layout("big-endian", {
  ...preamble,
  /** 0, {@linkcode NEW_TICKET}, or Linux's number for the failure. */
  status: i32(20),
  inode: i32(24),
  type: i32(28),
  size: i32(32),
});

export type RequestHeader = InstanceType<typeof Request>;
export type ReplyHeader = InstanceType<typeof Reply>;

/** A header with these fields, the others zero, and then the data. */
export function datagram<Header extends object>(
  Layout: new (view: DataView) => Header,
  fields: Partial<Header>,
  data: Uint8Array = new Uint8Array(),
): Uint8Array {
  const bytes = new Uint8Array(HEADER_BYTES + data.length);
  Object.assign(new Layout(viewOf(bytes)), fields);
  bytes.set(data, HEADER_BYTES);
  return bytes;
}

/** 32 random bits that are not all zero. */
export function randomWord(): number {
  return crypto.getRandomValues(new Uint32Array(1))[0] || 1;
}
