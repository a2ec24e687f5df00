/** What the command line prints: results, help and the last words of a failure. @module */

import { hasCode, messageOf, SfsError } from "../src/base/errors.ts";

const LINE_WIDTH = 100;
const MAX_TERM_WIDTH = 30;

/** Writes exactly this to standard output. If the reader has gone it throws, and sfs ends quietly. */
export function print(output: string | Uint8Array): void {
  const bytes = typeof output === "string" ? new TextEncoder().encode(output) : output;
  for (let done = 0; done < bytes.length;) done += Deno.stdout.writeSync(bytes.subarray(done));
}

/** Terms and their descriptions, side by side and wrapped. */
export function columns(rows: readonly (readonly [term: string, description: string])[]): string {
  const lengths = rows.map(([term]) => term.trimEnd().length);
  const indent = Math.max(0, ...lengths.filter((length) => length <= MAX_TERM_WIDTH)) + 4;
  return rows.map(([term, description]) => {
    const left = `  ${term.trimEnd()}`;
    if (left.length + 2 <= indent) return hang(left.padEnd(indent), description);
    return `${left}\n${hang(" ".repeat(indent), description)}`;
  }).join("\n");
}

/** Text after a lead, wrapped so that it all stays to the lead's right. "[-a B]" is not split. */
export function hang(lead: string, text: string): string {
  const line = new RegExp(`\\S.{0,${LINE_WIDTH - lead.length - 1}}(?= (?![^[]*\\])|$)|\\S+`, "g");
  return lead + (text.match(line) ?? []).join("\n" + " ".repeat(lead.length));
}

/** Whether the failure is only that no one reads our output any more, as after `| head`. */
export function isBrokenPipe(error: unknown): boolean {
  return error instanceof Deno.errors.BrokenPipe || hasCode(error, "EPIPE");
}

/** What to tell the user about a failure. Only `SFS_DEBUG` brings out a stack trace. */
export function describeFailure(error: unknown): string {
  if (Deno.env.get("SFS_DEBUG")) return Deno.inspect(error);
  // A failure while cleaning up is usually a consequence of the one that it hides.
  if (error instanceof SuppressedError) return describeFailure(error.suppressed);
  const isTheHosts = error instanceof Error && /\(os error \d+\)/.test(error.message);
  if (error instanceof SfsError || isTheHosts) return messageOf(error);
  return `internal error: ${messageOf(error)} (a bug in sfs; SFS_DEBUG=1 shows where)`;
}

/** Gives the function by which a subcommand tells the user something, on standard error. */
export function notifier(subcommand: string): (message: string) => void {
  return (message) => console.error("sfs %s: %s", subcommand, message);
}

/** A server's `onError`. It keeps quiet about a client that just leaves, as any may. */
export function dropReporter(
  notify: (message: string) => void,
): (error: unknown, peer: string) => void {
  return (error, peer) => {
    if (!hasCode(error, "ECONNRESET")) notify(`${peer}: ${describeFailure(error)}`);
  };
}
