/** The client's side of an NBD handshake: it opens an export, and learns its size and limits. @module */

import { equalBytes } from "../../base/bytes.ts";
import { SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import { encode } from "../../net/codec.ts";
import type { Connection } from "../../net/connection.ts";
import type { ClaimRequest } from "../claims.ts";
import * as nbd from "./protocol.ts";
import { ANSWER, EXPORT_FLAG, HANDSHAKE, INFO, OPTION, pack } from "./protocol.ts";

const MAX_ANSWERS = 64;
const MAX_ANSWER_BYTES = 16 * 1024;
const MAX_MINIMUM_BYTES = 64 * 1024;
/** What every server takes, if it states no minimum. */
const SAFE_MINIMUM_BYTES = 512;

/** What a server says of its export. */
export interface Export {
  readonly sizeBytes: number;
  readonly flags: number;
  /** Offsets and lengths are multiples of this. */
  readonly minimumBytes: number;
  readonly maximumBytes: number;
}

/** The last answer to an option, and the information that came before it. */
interface Outcome {
  readonly answer: number;
  readonly message: string;
  readonly infos: DataView[];
}

/** Opens an export. One of our own servers also grants the claim, or else refuses. */
export async function openExport(
  connection: Connection,
  name: string,
  claim: ClaimRequest,
): Promise<Export> {
  const { reader, writer } = connection;
  const greeting = new nbd.Greeting(viewOf(await reader.read(nbd.GREETING_BYTES)));
  if (!equalBytes(greeting.magic, nbd.SERVER_MAGIC)) throw broken("it does not speak NBD");
  if (!equalBytes(greeting.style, nbd.OPTION_MAGIC)) throw broken("it speaks only oldstyle NBD");
  const flags = greeting.flags & (HANDSHAKE.fixedNewstyle | HANDSHAKE.noZeroes);
  writer.write(Uint8Array.of(0, 0, 0, flags));

  // A server that is not "fixed" may hang up on an option that it does not know.
  if (flags & HANDSHAKE.fixedNewstyle) {
    const question = askAbout(encodeName(name));
    const info = await ask(connection, OPTION.info, question);
    if (info.answer !== ANSWER.unsupported) {
      const readOnly = describe(accepted(info)).flags & EXPORT_FLAG.readOnly;
      await makeClaim(connection, { ...claim, exclusive: claim.exclusive && !readOnly });
      return describe(accepted(await ask(connection, OPTION.go, question)));
    }
  }
  send(connection, OPTION.exportName, encodeName(name));
  const info = new Uint8Array(nbd.EXPORT_INFO_BYTES);
  await reader.readInto(info.subarray(2));
  if (!(flags & HANDSHAKE.noZeroes)) await reader.skip(nbd.EXPORT_PADDING_BYTES);
  return describe([viewOf(info)]);
}

/** A counted name, and a list of one thing to tell: the block sizes. */
function askAbout(name: Uint8Array): Uint8Array {
  const data = Uint8Array.of(0, 0, 0, 0, ...name, 0, 1, 0, INFO.blockSize);
  viewOf(data).setUint32(0, name.length);
  return data;
}

async function makeClaim(connection: Connection, claim: ClaimRequest): Promise<void> {
  const { answer, message } = await ask(connection, OPTION.claim, encode(nbd.claimCodec, claim));
  if (answer === ANSWER.policy) throw new SfsError("EBUSY", message);
  if (answer === ANSWER.unknownExport) throw new SfsError("ESTALE", message);
}

function send({ writer }: Connection, option: number, data: Uint8Array): void {
  const header = { magic: nbd.OPTION_MAGIC, option, length: data.length };
  writer.write(pack(nbd.Option, nbd.OPTION_BYTES, header));
  writer.write(data);
}

async function ask(connection: Connection, asked: number, data: Uint8Array): Promise<Outcome> {
  const { reader } = connection;
  const infos: DataView[] = [];
  send(connection, asked, data);
  while (infos.length < MAX_ANSWERS) {
    const header = viewOf(await reader.read(nbd.OPTION_REPLY_BYTES));
    const { magic, option, answer, length } = new nbd.OptionReply(header);
    if (magic !== nbd.OPTION_REPLY_MAGIC || option !== asked || length > MAX_ANSWER_BYTES) break;
    const content = await reader.readInto(new Uint8Array(length));
    if (answer !== ANSWER.info) {
      return { answer, message: decodeName(content).replace(/\p{Cc}/gu, " "), infos };
    }
    infos.push(viewOf(content));
  }
  throw broken("its answer to an option is malformed");
}

function accepted({ answer, message, infos }: Outcome): DataView[] {
  if (answer === ANSWER.ack) return infos;
  const detail = message === "" ? "" : ` (${message})`;
  if (answer === ANSWER.needsTls) {
    throw new SfsError("ENOTSUP", "it wants TLS, which our NBD does not have: use a tunnel");
  }
  if (answer === ANSWER.unknownExport) {
    throw new SfsError("ENOENT", `it has no such export${detail}: write nbd://HOST:PORT/NAME`);
  }
  throw new SfsError("EACCES", `it refused with error ${answer - nbd.FIRST_REFUSAL}${detail}`);
}

function describe(infos: DataView[]): Export {
  const find = (info: number, lengthBytes: number): DataView | undefined =>
    infos.find((view) => view.byteLength === lengthBytes && view.getUint16(0) === info);
  const basics = find(INFO.export, nbd.EXPORT_INFO_BYTES);
  if (basics === undefined) throw broken("it did not give the size of the export");
  const { size: sizeBytes, flags } = new nbd.ExportInfo(basics);
  const sizes = find(INFO.blockSize, nbd.BLOCK_SIZE_INFO_BYTES);
  const { minimum, maximum } = sizes
    ? new nbd.BlockSizeInfo(sizes)
    : { minimum: SAFE_MINIMUM_BYTES, maximum: nbd.MAX_PAYLOAD_BYTES };
  const isPowerOfTwo = minimum > 0 && (minimum & (minimum - 1)) === 0;
  if (!isPowerOfTwo || minimum > MAX_MINIMUM_BYTES || maximum < minimum) {
    throw broken(`its block sizes, from ${minimum} to ${maximum}, are impossible`);
  }
  if (!Number.isSafeInteger(sizeBytes)) throw broken("its export is larger than 8 PiB");
  return {
    sizeBytes,
    flags: flags & EXPORT_FLAG.hasFlags ? flags : 0,
    minimumBytes: minimum,
    maximumBytes: Math.min(maximum - maximum % minimum, nbd.MAX_PAYLOAD_BYTES),
  };
}

function broken(fault: string): SfsError {
  return new SfsError("EPROTO", fault);
}
