/** Serves one client of a course dialect: reads a request, runs its command, words the reply. @module */

import { SfsError } from "../../base/errors.ts";
import { Session } from "../../commands/session.ts";
import type { Connection } from "../../net/connection.ts";
import { bytesOf, type ReplyLog, writeLength, writeMessage } from "../../net/dialect.ts";
import type { Allowance } from "../../net/memory.ts";
import { type Dialect, type DialectRequest, RequestReader } from "../../net/requests.ts";
import type { VolumeHost } from "../../volume/host.ts";
import { codes } from "./codes.ts";
import { type FileDialect, findVerb, type Reply } from "./dialect.ts";
import { framed } from "./framed.ts";
import { yesno } from "./yesno.ts";

const MAX_DATA_BYTES = 1024 * 1024;
const TABLES: Readonly<Record<Dialect, FileDialect>> = { framed, yesno, codes };

/** What a server lends to a dialect's connection. */
export interface DialectOptions {
  log?: ReplyLog;
  memory?: Allowance;
}

/** Serves one client until it leaves. */
export async function serveFileDialect(
  host: VolumeHost,
  connection: Connection,
  dialect: Dialect,
  { log, memory }: DialectOptions = {},
): Promise<void> {
  const table = TABLES[dialect];
  await using volume = host.connect();
  const session = new Session(volume);
  using requests = new RequestReader(connection, {
    dialect,
    maxDataBytes: MAX_DATA_BYTES,
    syntaxOf: (name) => findVerb(table, name),
  }, memory);
  for (let request; !session.ended && (request = await requests.next());) {
    if (request.verb === "" && dialect !== "framed") continue;
    await send(connection, await answer(table, session, request), dialect === "framed", log);
    await connection.writer.pace();
  }
}

async function answer(
  table: FileDialect,
  session: Session,
  { verb: name, words, data, fault }: DialectRequest,
): Promise<Reply> {
  const verb = findVerb(table, name);
  if (fault) return table.failure(fault, verb);
  try {
    if (words.length !== verb?.words) throw new SfsError("EINVAL", "wrong number of words");
    return await verb.answer(session, words, data);
  } catch (error) {
    if (error instanceof SfsError) return table.failure(error, verb);
    throw error;
  }
}

/** A file that fails half way cannot be taken back, so that ends the connection. */
async function send(
  { writer }: Connection,
  reply: Reply,
  inFrame: boolean,
  log: ReplyLog | undefined,
): Promise<void> {
  if (reply === undefined) return;
  if (typeof reply === "string") {
    log?.record(reply);
    return writeMessage(writer, reply, inFrame);
  }
  const emit = (bytes: Uint8Array): Promise<void> => {
    log?.append(bytes);
    writer.lend(bytes);
    return writer.pace();
  };
  const [before, after] = [bytesOf(reply.before), bytesOf(reply.after)];
  if (inFrame) writeLength(writer, before.length + reply.file.size + after.length);
  await emit(before);
  for await (const chunk of reply.file.chunks) await emit(chunk);
  log?.record(reply.after);
  writer.lend(after);
}
