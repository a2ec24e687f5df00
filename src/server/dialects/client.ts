/** The other direction: a client of anyone's file server, in a course dialect. @module */

import { hasCode, messageOf, SfsError } from "../../base/errors.ts";
import { viewOf } from "../../base/layout.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import { type AddressLike, formatAddress, parseAddress } from "../../net/address.ts";
import type { Connection } from "../../net/connection.ts";
import { dial, type DialOptions } from "../../net/dial.ts";
import { readLine, writeMessage } from "../../net/dialect.ts";
import { LENGTH_BYTES } from "../../net/frames.ts";
import { READ_BUFFER_BYTES } from "../../net/reader.ts";
import type { Dialect } from "../../net/requests.ts";

/** In yesno nothing marks the end of a file that has several lines but this much silence. */
const QUIET_MS = 100;
const NEWLINE = 0x0a;

/** Takes a reply piece by piece. A piece is good only during the call. */
export type Show = (piece: string | Uint8Array) => void;

/** The verbs that end in `LEN DATA`, up to the length, and what follows it. */
const COUNTED = /^((?:[wW] +\S+|i +\S+ +\S+) +(\S+))(?:[ \n](.*))?$/s;

/** A connection to a file server that speaks a course dialect. */
export class DialectClient implements AsyncDisposable {
  private constructor(
    private readonly connection: Connection,
    private readonly dialect: Dialect,
    private readonly server: string,
  ) {}

  /** Connects. No dialect has a greeting. */
  static async connect(
    address: AddressLike,
    dialect: Dialect,
    options: DialOptions = {},
  ): Promise<DialectClient> {
    // A course server has no TLS, wherever it is.
    const connection = await dial(address, { tls: false, ...options, name: "file server" });
    return new DialectClient(connection, dialect, formatAddress(parseAddress(address)));
  }

  /** Sends one request, shows the reply as it comes, and says whether it tells of success. */
  async request(line: string, show: Show): Promise<boolean> {
    const { connection, dialect } = this;
    const request = line.trimStart();
    const verb = request.split(/\s/, 1)[0];
    const message = this.#spell(request);
    writeMessage(connection.writer, message, dialect === "framed");
    try {
      await connection.writer.flush();
      connection.expect(true);
      if (/^[eE]$/.test(verb) && !await this.#repliesToFarewell(verb)) return true;
      if (dialect === "framed") return await this.#framedReply(verb, show);
      return await (dialect === "yesno" ? this.#yesnoReply(verb, show) : this.#codes(verb, show));
    } catch (error) {
      const hint = hasCode(error, "ECONNRESET") ? "" : `; does it speak ${dialect}?`;
      const message = `lost the file server at ${this.server}: ${messageOf(error)}${hint}`;
      throw new SfsError("ECONNRESET", message, { cause: error });
    } finally {
      connection.expect(false);
    }
  }

  /** Hangs up. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.connection.close();
  }

  /** A wrong length is refused here: a server that trusts it would wait, or fall out of step. */
  #spell(request: string): string {
    const { dialect } = this;
    const [, head, length, data = ""] = COUNTED.exec(request) ?? [];
    const dataBytes = encodeName(data).length;
    if (head !== undefined && !(/^\d+$/.test(length) && Number(length) === dataBytes)) {
      throw new SfsError("EINVAL", `length is ${length} but the data has ${dataBytes} bytes`);
    }
    if (dialect === "framed") return request;
    if (head === undefined && request.includes("\n")) {
      throw new SfsError("EINVAL", "a request is one line");
    }
    return dialect === "codes" && head !== undefined ? `${head}\n${data}\n` : `${request}\n`;
  }

  async #repliesToFarewell(verb: string): Promise<boolean> {
    return !(this.dialect === "framed" && verb === "e") && await this.connection.reader.fill(1);
  }

  async #framedReply(verb: string, show: Show): Promise<boolean> {
    const { reader } = this.connection;
    const length = viewOf(await reader.read(LENGTH_BYTES)).getUint32(0);
    const start = await reader.read(Math.min(length, READ_BUFFER_BYTES));
    const failed = length < 64 && /^Error: [^\n]*\.\n?\0?$/.test(decodeName(start));
    show(start);
    const lastOfStart = start.at(-1);
    const last = await this.#copy(length - start.length, show) ?? lastOfStart;
    if ((failed || verb !== "cat") && last !== undefined && last !== NEWLINE) show("\n");
    return !failed;
  }

  async #yesnoReply(verb: string, show: Show): Promise<boolean> {
    if (verb !== "cat" && verb !== "ls") return !/^No\b/.test(await this.#line(show));
    const { reader } = this.connection;
    let start = "";
    for (
      let endsLine = false;
      !endsLine || (verb === "cat" && await reader.fillWithin(1, QUIET_MS));
    ) {
      if (!await reader.fill(1)) throw closed();
      const piece = reader.take(reader.available);
      start += decodeName(piece.subarray(0, Math.max(0, 8 - start.length)));
      endsLine = piece.findLast((byte) => byte !== 0) === NEWLINE;
      show(piece);
      this.connection.expect(true);
    }
    return !/^No\r?\n\0?$/.test(start);
  }

  async #codes(verb: string, show: Show): Promise<boolean> {
    const [code, count] = (await this.#line(show)).split(" ");
    if (code !== "0" || (verb !== "R" && verb !== "L")) return code === "0";
    if (!/^\d+$/.test(count)) throw new SfsError("EPROTO", "its reply has no count");
    if (verb === "R") await this.#copy(Number(count), show);
    for (let lines = verb === "R" ? 1 : Number(count); lines > 0; lines--) await this.#line(show);
    return true;
  }

  async #line(show: Show): Promise<string> {
    // A server in C may send its string's terminator, which then starts the next line.
    const line = (await readLine(this.connection.reader))?.replace(/^\0+/, "");
    if (line === undefined) throw closed();
    show(encodeName(`${line}\n`));
    this.connection.expect(true);
    return line;
  }

  /** Passes on that many bytes, and gives the last. */
  async #copy(countBytes: number, show: Show): Promise<number | undefined> {
    let last: number | undefined;
    for (let left = countBytes; left > 0; left -= READ_BUFFER_BYTES) {
      const piece = await this.connection.reader.read(Math.min(left, READ_BUFFER_BYTES));
      last = piece.at(-1);
      show(piece);
      this.connection.expect(true);
    }
    return last;
  }
}

function closed(): SfsError {
  return new SfsError("ECONNRESET", "it closed the connection");
}
