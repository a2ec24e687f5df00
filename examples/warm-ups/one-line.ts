/** The shape of both warm-ups: a line in, a reply out, and the connection closes. @module */

import { messageOf, SfsError } from "../../src/base/errors.ts";
import { decodeName } from "../../src/base/names.ts";
import { type AddressLike, formatAddress } from "../../src/net/address.ts";
import { dial } from "../../src/net/dial.ts";
import { readLine, writeMessage } from "../../src/net/dialect.ts";
import { listen, type Server } from "../../src/net/listener.ts";
import { sniff } from "../../src/net/sniff.ts";

const MAX_REPLY_BYTES = 16 * 1024 * 1024;

/** Answers each connection's one line. It has no login, so it listens only on loopback. */
export function serveLines(
  address: AddressLike,
  answer: (line: string) => string | Promise<string>,
): Server {
  return listen({
    lacks: "a login",
    async serve(connection): Promise<void> {
      const { reader, writer } = connection;
      if (!await connection.nextMessage() || await sniff(reader) !== "text") return;
      try {
        writeMessage(writer, await answer(await readLine(reader) ?? ""));
      } catch (error) {
        writeMessage(writer, `error: ${messageOf(error)}\n`);
      }
    },
  }, { listen: address });
}

/** Sends a line, and gives all that comes back. */
export async function ask(address: AddressLike, line: string): Promise<string> {
  await using connection = await dial(address, { name: "server" });
  const { reader, writer } = connection;
  writeMessage(writer, `${line}\n`);
  connection.expect(true);
  const pieces: Uint8Array<ArrayBuffer>[] = [];
  for (let totalBytes = 0; await reader.fill(1);) {
    totalBytes += reader.available;
    if (totalBytes > MAX_REPLY_BYTES) throw new SfsError("EMSGSIZE", "the reply is too long");
    pieces.push(reader.take(reader.available).slice());
  }
  return decodeName(await new Blob(pieces).bytes());
}

/** The command line of both: `serve ADDRESS ARGUMENT...` or `ask ADDRESS WORD...`. */
export async function main(
  usage: string,
  start: (address: string, ...args: string[]) => Server,
): Promise<void> {
  const [mode, address, ...args] = Deno.args;
  if (address === undefined || (mode !== "serve" && mode !== "ask")) {
    console.error(usage);
    Deno.exit(2);
  }
  try {
    if (mode === "ask") console.log((await ask(address, args.join(" "))).replace(/\n$/, ""));
    else console.error(`listening on ${formatAddress(start(address, ...args).address)}`);
  } catch (error) {
    console.error(messageOf(error));
    Deno.exit(1);
  }
}
