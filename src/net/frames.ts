/**
 * The frames of our own protocols. A frame is a 4-byte big-endian length, then that many bytes: a
 * header, encoded fields, and bulk data. The data stands apart so that it is never copied.
 *
 * @module
 */

import { ERRNO, type ErrorCode, SfsError } from "../base/errors.ts";
import { layout, u32, u8, viewOf } from "../base/layout.ts";
import { type Codec, decode, Output, string, struct, uint } from "./codec.ts";
import { MAX_DATA_BYTES, MAX_FIELDS_BYTES } from "./limits.ts";
import type { ByteReader } from "./reader.ts";
import type { ByteWriter } from "./writer.ts";

/** The size of the length that starts every frame. */
export const LENGTH_BYTES = 4;
const HEADER_BYTES = 13;

const Header = layout("big-endian", {
  length: u32(0x0),
  id: u32(0x4),
  code: u8(0x8),
  fieldsBytes: u32(0x9),
});

/** The id of the first request: 0xF5, which no UTF-8 text holds, then "sfs". */
export const HELLO_ID = 0xf5736673;
/** The id of what a server says unasked: that it is still working, or why it is hanging up. */
export const NOTICE_ID = 0;
/** The code of a reply. A request's code names its call. */
export const STATUS = { done: 0, failed: 1 } as const;

/** What a frame says about itself. */
export interface FrameHeader {
  readonly id: number;
  readonly code: number;
  readonly fieldsBytes: number;
  readonly dataBytes: number;
}

/** Reads a header. If it is refused, the stream is out of step and must be closed. */
export async function readHeader(reader: ByteReader): Promise<FrameHeader> {
  if (reader.available < LENGTH_BYTES) await reader.fill(LENGTH_BYTES);
  // The length is judged alone first, because the rest of a header may never follow a bad one.
  if (reader.available >= LENGTH_BYTES) checkLength(viewOf(reader.peek(LENGTH_BYTES)).getUint32(0));
  const { length, id, code, fieldsBytes } = new Header(viewOf(await reader.read(HEADER_BYTES)));
  const dataBytes = LENGTH_BYTES + length - HEADER_BYTES - fieldsBytes;
  if (dataBytes < 0) throw new SfsError("EPROTO", "malformed frame: its fields run past its end");
  checkSizes(fieldsBytes, dataBytes);
  return { id, code, fieldsBytes, dataBytes };
}

function checkLength(length: number): void {
  const least = HEADER_BYTES - LENGTH_BYTES;
  const most = least + MAX_FIELDS_BYTES + MAX_DATA_BYTES;
  if (length < least) {
    throw new SfsError("EPROTO", `malformed frame: ${length} bytes cannot hold a header`);
  }
  if (length > most) throw tooLarge("a frame", length, most);
}

/** Refuses a message that is over the limits. */
export function checkSizes(fieldsBytes: number, dataBytes: number): void {
  if (fieldsBytes > MAX_FIELDS_BYTES) throw tooLarge("a message", fieldsBytes, MAX_FIELDS_BYTES);
  if (dataBytes > MAX_DATA_BYTES) throw tooLarge("data", dataBytes, MAX_DATA_BYTES);
}

function tooLarge(what: string, sizeBytes: number, limitBytes: number): SfsError {
  return new SfsError(
    "EMSGSIZE",
    `${what} of ${sizeBytes} bytes is over the limit of ${limitBytes}`,
  );
}

const scratch = new Output();

/** Writes all of a frame but its data, which the caller writes next. If it throws, nothing is. */
export function writeFrame<T>(
  writer: ByteWriter,
  { id, code, dataBytes = 0 }: { id: number; code: number; dataBytes?: number },
  codec: Codec<T>,
  fields: T,
): void {
  scratch.length = HEADER_BYTES;
  codec.write(scratch, fields);
  checkSizes(scratch.length - HEADER_BYTES, dataBytes);
  const header = new Header(scratch.view);
  header.length = scratch.length + dataBytes - LENGTH_BYTES;
  header.id = id;
  header.code = code;
  header.fieldsBytes = scratch.length - HEADER_BYTES;
  writer.write(scratch.bytes.subarray(0, scratch.length));
}

const failure = struct({ errno: uint, message: string });
const MAX_MESSAGE_LENGTH = 16 * 1024;

/** Writes the reply that carries an error. */
export function writeFailure(writer: ByteWriter, id: number, error: SfsError): void {
  const fields = { errno: ERRNO[error.code], message: error.message.slice(0, MAX_MESSAGE_LENGTH) };
  writeFrame(writer, { id, code: STATUS.failed }, failure, fields);
}

/** The error that a failed reply's fields carry. */
export function decodeFailure(fields: Uint8Array): SfsError {
  const { errno, message } = decode(failure, fields);
  const code = (Object.keys(ERRNO) as ErrorCode[]).find((code) => ERRNO[code] === errno);
  return new SfsError(code ?? "EIO", message);
}
