/** The numbers and structures of the NBD protocol: fixed newstyle, with simple replies. @module */

import { bytes, layout, u16, u32, u64, viewOf } from "../../base/layout.ts";
import { encodeName } from "../../base/names.ts";
import { boolean, type Codec, string, struct } from "../../net/codec.ts";
import type { ClaimRequest } from "../claims.ts";

export const DEFAULT_NBD_PORT = 10809;
/** The most data in one request, unless the server says otherwise. */
export const MAX_PAYLOAD_BYTES = 32 * 1024 * 1024;

export const SERVER_MAGIC = encodeName("NBDMAGIC");
export const OPTION_MAGIC = encodeName("IHAVEOPT");
export const OPTION_REPLY_MAGIC = 0x3e889045565a9;
export const REQUEST_MAGIC = 0x25609513;
export const REPLY_MAGIC = 0x67446698;

/** The flags of the greeting, and of the client's answer to it. */
export const HANDSHAKE = { fixedNewstyle: 1, noZeroes: 2 } as const;
/** The padding after the answer to `exportName`, unless both sides do without. */
export const EXPORT_PADDING_BYTES = 124;

/** `claim` is our own ("sfs" and 1). Any other server answers that it does not know it. */
export const OPTION = {
  exportName: 1,
  abort: 2,
  list: 3,
  info: 6,
  go: 7,
  claim: 0x73667301,
} as const;
export const claimCodec: Codec<ClaimRequest> = struct({
  owner: string,
  exclusive: boolean,
  resuming: boolean,
});

/** Answers from this one up are refusals. */
export const FIRST_REFUSAL = 2 ** 31;
export const ANSWER = {
  ack: 1,
  server: 2,
  info: 3,
  unsupported: FIRST_REFUSAL + 1,
  policy: FIRST_REFUSAL + 2,
  invalid: FIRST_REFUSAL + 3,
  needsTls: FIRST_REFUSAL + 5,
  unknownExport: FIRST_REFUSAL + 6,
  tooBig: FIRST_REFUSAL + 9,
} as const;

export const INFO = { export: 0, blockSize: 3 } as const;

/** What an export offers. */
export const EXPORT_FLAG = {
  hasFlags: 1 << 0,
  readOnly: 1 << 1,
  flush: 1 << 2,
  fua: 1 << 3,
  trim: 1 << 5,
  writeZeroes: 1 << 6,
  multiConn: 1 << 8,
} as const;

export const COMMAND = { read: 0, write: 1, disconnect: 2, flush: 3, trim: 4, zero: 6 } as const;
export const COMMAND_FLAG = { fua: 1, noHole: 2 } as const;

/** The errors that a reply can carry. */
export const NBD_ERRNO = { EPERM: 1, EIO: 5, ENOMEM: 12, EINVAL: 22, ENOSPC: 28 } as const;
export const ESHUTDOWN = 108;

export const GREETING_BYTES = 18;
export const Greeting = layout("big-endian", {
  magic: bytes(0, 8),
  style: bytes(8, 8),
  flags: u16(16),
});

export const OPTION_BYTES = 16;
export const Option = layout("big-endian", { magic: bytes(0, 8), option: u32(8), length: u32(12) });

export const OPTION_REPLY_BYTES = 20;
export const OptionReply = layout("big-endian", {
  magic: u64(0),
  option: u32(8),
  answer: u32(12),
  length: u32(16),
});

/** Without its first field, it is also the answer to `exportName`. */
export const EXPORT_INFO_BYTES = 12;
export const ExportInfo = layout("big-endian", { info: u16(0), size: u64(2), flags: u16(10) });

export const BLOCK_SIZE_INFO_BYTES = 14;
export const BlockSizeInfo = layout("big-endian", {
  info: u16(0),
  minimum: u32(2),
  preferred: u32(6),
  maximum: u32(10),
});

/** The cookie is in halves because it may have more bits than a number holds. */
export const REQUEST_BYTES = 28;
export const Request = layout("big-endian", {
  magic: u32(0),
  flags: u16(4),
  command: u16(6),
  cookieHigh: u32(8),
  cookieLow: u32(12),
  offset: u64(16),
  length: u32(24),
});

export const REPLY_BYTES = 16;
export const Reply = layout("big-endian", {
  magic: u32(0),
  error: u32(4),
  cookieHigh: u32(8),
  cookieLow: u32(12),
});

/** The bytes of a structure with these fields, and zeros in the others. */
export function pack<Fields extends object>(
  Layout: new (view: DataView) => Fields,
  lengthBytes: number,
  fields: Partial<Fields>,
): Uint8Array {
  const packed = new Uint8Array(lengthBytes);
  Object.assign(new Layout(viewOf(packed)), fields);
  return packed;
}
