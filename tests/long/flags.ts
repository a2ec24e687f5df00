/** The command line of a long run. @module */

import { parseArgs } from "node:util";
import { parseNumber } from "../../cli/flags.ts";

/** Reads `--NAME VALUE` for each of these defaults. A default that is a number asks for one. */
export function readFlags<T extends Record<string, string | number>>(defaults: T): T {
  const options = Object.fromEntries(
    Object.keys(defaults).map((name) => [name, { type: "string" as const }]),
  );
  const given = Object.entries(parseArgs({ args: Deno.args, options }).values).map((
    [name, text],
  ) => [name, typeof defaults[name] === "number" ? parseNumber(text as string) : text]);
  return { ...defaults, ...Object.fromEntries(given) };
}
