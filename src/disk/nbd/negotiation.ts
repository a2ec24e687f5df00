/** The server's side of an NBD handshake: the greeting, then options until one opens the disk. @module */

import { equalBytes } from "../../base/bytes.ts";
import { SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import { decode } from "../../net/codec.ts";
import type { Connection } from "../../net/connection.ts";
import { claimsOn } from "../claims.ts";
import type { Disk } from "../disk.ts";
import { checkToken } from "../server.ts";
import * as nbd from "./protocol.ts";
import { ANSWER, EXPORT_FLAG, HANDSHAKE, INFO, OPTION, pack } from "./protocol.ts";

const MAX_OPTIONS = 64;
const MAX_OPTION_BYTES = 16 * 1024;
const PREFERRED_BYTES = 4096;

/** One client's handshake. */
export class Negotiation {
  #padded = true;
  /** Whether the client has given the right name, without which it may claim nothing. */
  #named = false;

  /** With a `token`, that is the export's name. Without one, any name will do. */
  constructor(
    private readonly disk: Disk,
    private readonly connection: Connection,
    private readonly token: string | undefined,
  ) {}

  /** Says whether the client went on to use the disk. */
  async run(): Promise<boolean> {
    const { connection, connection: { reader, writer } } = this;
    const offered = HANDSHAKE.fixedNewstyle | HANDSHAKE.noZeroes;
    const greeting = { magic: nbd.SERVER_MAGIC, style: nbd.OPTION_MAGIC, flags: offered };
    writer.write(pack(nbd.Greeting, nbd.GREETING_BYTES, greeting));
    connection.expect(true);
    const flags = viewOf(await reader.read(4)).getUint32(0);
    if (flags & ~offered) throw notNbd();
    this.#padded = !(flags & HANDSHAKE.noZeroes);

    for (let count = 0; count < MAX_OPTIONS; count++) {
      connection.expect(true);
      const { magic, option, length } = new nbd.Option(viewOf(await reader.read(nbd.OPTION_BYTES)));
      if (!equalBytes(magic, nbd.OPTION_MAGIC)) throw notNbd();
      if (length > MAX_OPTION_BYTES) {
        if (option === OPTION.exportName) throw notNbd();
        await reader.skip(length);
        this.#answer(option, ANSWER.tooBig, `an option has at most ${MAX_OPTION_BYTES} bytes`);
        continue;
      }
      const outcome = await this.#consider(option, await reader.read(length));
      if (outcome !== undefined) return outcome;
    }
    throw new SfsError("EPROTO", `dropped an NBD client after ${MAX_OPTIONS} options`);
  }

  /** Answers one option. True opens the disk, false ends the connection. */
  async #consider(option: number, data: Uint8Array): Promise<boolean | undefined> {
    switch (option) {
      case OPTION.exportName:
        await this.#checkName(data); // It has no way to refuse but to hang up.
        this.connection.writer.write(this.#exportInfo().subarray(2));
        if (this.#padded) this.connection.writer.write(new Uint8Array(nbd.EXPORT_PADDING_BYTES));
        return true;
      case OPTION.abort:
        this.#answer(option, ANSWER.ack);
        return false;
      case OPTION.list:
        return void this.#list(data);
      case OPTION.info:
      case OPTION.go:
        return await this.#describe(option, data) && option === OPTION.go || undefined;
      case OPTION.claim:
        return void this.#claim(data);
      default:
        return void this.#answer(option, ANSWER.unsupported, `sfs has no NBD option ${option}`);
    }
  }

  #list(data: Uint8Array): void {
    if (data.length > 0) return this.#answer(OPTION.list, ANSWER.invalid, "it takes no data");
    if (this.token) return this.#answer(OPTION.list, ANSWER.policy, "the name is a secret");
    this.#answer(OPTION.list, ANSWER.server, new Uint8Array(4));
    this.#answer(OPTION.list, ANSWER.ack);
  }

  /** The data is a counted name, and a counted list of what to tell. We always tell all. */
  async #describe(option: number, data: Uint8Array): Promise<boolean> {
    const view = viewOf(data);
    const nameEnd = data.length < 4 ? Infinity : 4 + view.getUint32(0);
    if (nameEnd + 2 > data.length || nameEnd + 2 + 2 * view.getUint16(nameEnd) !== data.length) {
      this.#answer(option, ANSWER.invalid, "its lengths do not add up");
      return false;
    }
    try {
      await this.#checkName(data.subarray(4, nameEnd));
    } catch {
      this.#answer(option, ANSWER.unknownExport, "the export's name is the disk server's token");
      return false;
    }
    const sizes = pack(nbd.BlockSizeInfo, nbd.BLOCK_SIZE_INFO_BYTES, {
      info: INFO.blockSize,
      minimum: this.disk.sectorBytes,
      preferred: PREFERRED_BYTES,
      maximum: nbd.MAX_PAYLOAD_BYTES,
    });
    this.#answer(option, ANSWER.info, this.#exportInfo());
    this.#answer(option, ANSWER.info, sizes);
    this.#answer(option, ANSWER.ack);
    return true;
  }

  #claim(data: Uint8Array): void {
    try {
      if (!this.#named) throw new SfsError("EACCES", "name the export first");
      claimsOn(this.disk).claim(this.connection, decode(nbd.claimCodec, data));
      this.#answer(OPTION.claim, ANSWER.ack);
    } catch (error) {
      if (!(error instanceof SfsError)) throw error;
      const answer = error.code === "ESTALE" ? ANSWER.unknownExport : ANSWER.policy;
      this.#answer(OPTION.claim, error.code === "EPROTO" ? ANSWER.invalid : answer, error.message);
    }
  }

  async #checkName(name: Uint8Array): Promise<void> {
    if (this.token) await checkToken(this.token, decodeName(name));
    this.#named = true;
  }

  #exportInfo(): Uint8Array {
    const { hasFlags, flush, multiConn, readOnly, fua, trim, writeZeroes } = EXPORT_FLAG;
    const flags = hasFlags | flush | multiConn |
      (this.disk.readOnly ? readOnly : fua | trim | writeZeroes);
    const fields = { info: INFO.export, size: this.disk.sizeBytes, flags };
    return pack(nbd.ExportInfo, nbd.EXPORT_INFO_BYTES, fields);
  }

  #answer(option: number, answer: number, content: Uint8Array | string = ""): void {
    const data = typeof content === "string" ? encodeName(content) : content;
    const header = { magic: nbd.OPTION_REPLY_MAGIC, option, answer, length: data.length };
    this.connection.writer.write(pack(nbd.OptionReply, nbd.OPTION_REPLY_BYTES, header));
    this.connection.writer.write(data);
  }
}

function notNbd(): SfsError {
  return new SfsError("EPROTO", "dropped a connection that does not speak NBD");
}
