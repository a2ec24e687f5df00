/** `sfs client --dialect`: sends each line to anyone's file server, and prints its replies. @module */

import { hasCode } from "../src/base/errors.ts";
import type { Dialect } from "../src/net/requests.ts";
import { DialectClient } from "../src/server/dialects/client.ts";
import { print } from "./output.ts";

/** What `sfs client --dialect` was asked to do. */
export interface DialectClientOptions {
  address: string;
  dialect: Dialect;
  lines: AsyncIterable<string> | Iterable<string>;
  /** Whether a person is typing. A failure is then not the end. */
  interactive: boolean;
}

/** Runs the requests, and gives the exit code. */
export async function runDialectClient(options: DialectClientOptions): Promise<number> {
  const { address, dialect, lines, interactive } = options;
  await using client = await DialectClient.connect(address, dialect);
  for await (const line of lines) {
    const [verb] = line.trim().split(/\s/, 1);
    let succeeded: boolean;
    try {
      succeeded = await client.request(line, print);
    } catch (error) {
      if (!hasCode(error, "EINVAL")) throw error;
      console.error("%s: %s", verb, error.message);
      if (interactive) continue;
      return 2;
    }
    if (interactive && succeeded && dialect === "framed" && verb === "cat") print("\n");
    // A server need not know `e`: hanging up does as well.
    if (verb === "e" || (verb === "E" && succeeded)) break;
    if (!succeeded && !interactive) return 1;
  }
  return 0;
}
