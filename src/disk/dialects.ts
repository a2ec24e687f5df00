/** The course dialects of the disk server: one set of requests, and a table of replies. @module */

import { SfsError } from "../base/errors.ts";
import type { Connection } from "../net/connection.ts";
import { type Message, type ReplyLog, writeMessage } from "../net/dialect.ts";
import { type Dialect, type DialectRequest, RequestReader, type Syntax } from "../net/requests.ts";
import { wholeNumber } from "../net/requests.ts";
import { claimsOn } from "./claims.ts";
import type { Disk } from "./disk.ts";
import { sectorAt } from "./geometry.ts";

/** How one dialect words things. Our client of other people's servers reads the same table. */
export interface Wording {
  /** The sector size of the course that uses it. */
  readonly sectorBytes: number;
  /** What stands between `W c s` and the data: a length and this separator, or no length. */
  readonly afterLength?: string;
  readonly yes: string;
  readonly no: string;
  /** What stands around the sector in the answer to `R`. */
  readonly beforeSector: string;
  readonly afterSector: string;
  /** What ends every other reply, and every request. */
  readonly lineEnd: string;
}

/** Every dialect's wording. */
export const WORDINGS: Readonly<Record<Dialect, Wording>> = {
  framed: {
    sectorBytes: 256,
    afterLength: " ",
    yes: "Yes",
    no: "No",
    beforeSector: "Yes ",
    afterSector: "",
    lineEnd: "",
  },
  yesno: {
    sectorBytes: 256,
    yes: "Yes",
    no: "No",
    beforeSector: "Yes ",
    afterSector: "\n",
    lineEnd: "\n",
  },
  codes: {
    sectorBytes: 128,
    afterLength: "\n",
    yes: "1",
    no: "0",
    beforeSector: "1",
    afterSector: "",
    lineEnd: "\n",
  },
};

const WORD_COUNTS = new Map([["I", 0], ["R", 2], ["W", 2], ["E", 0]]);

/** Serves one client until it leaves. True if it asked, with `E`, for the server to stop. */
export async function serveDiskDialect(
  disk: Disk,
  connection: Connection,
  dialect: Dialect,
  log?: ReplyLog,
): Promise<boolean> {
  const wording = WORDINGS[dialect];
  const write: Syntax = { words: 2, data: wording.afterLength === undefined ? "rest" : "counted" };
  using requests = new RequestReader(connection, {
    dialect,
    maxDataBytes: disk.sectorBytes,
    syntaxOf: (verb) => verb === "W" ? write : WORD_COUNTS.has(verb) ? {} : undefined,
  });
  for (let request; (request = await requests.next());) {
    if (request.verb === "" && dialect === "codes") continue;
    const answered = await answer(disk, connection, wording, request).catch((error) => {
      if (!(error instanceof SfsError)) throw error;
    });
    const reply = answered ?? wording.no + wording.lineEnd;
    log?.record(reply);
    writeMessage(connection.writer, reply, dialect === "framed");
    if (answered && request.verb === "E") return true;
    await connection.writer.pace();
  }
  return false;
}

async function answer(
  disk: Disk,
  connection: Connection,
  { yes, beforeSector, afterSector, lineEnd }: Wording,
  { verb, words, data, fault }: DialectRequest,
): Promise<Message> {
  const { geometry, sectorBytes } = disk;
  if (fault) throw fault;
  if (words.length !== WORD_COUNTS.get(verb)) throw new SfsError("EINVAL", "wrong number of words");
  if (verb === "I") return `${geometry.cylinders} ${geometry.sectorsPerCylinder}${lineEnd}`;
  if (verb === "E") {
    await disk.flush();
    return `Goodbye!${lineEnd}`;
  }
  const offsetBytes = sectorAt(geometry, wholeNumber(words[0]), wholeNumber(words[1])) *
    sectorBytes;
  const sector = new Uint8Array(sectorBytes);
  if (verb === "R") {
    await disk.read(offsetBytes, sector);
    return [beforeSector, sector, afterSector];
  }
  sector.set(data);
  claimsOn(disk).admitWrite(connection);
  await disk.write(offsetBytes, sector);
  return yes + lineEnd;
}
