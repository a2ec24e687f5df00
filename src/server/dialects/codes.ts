/** The `codes` dialect of CS4440: 0 is success, 1 "exists" or "missing", 2 anything else. @module */

import { hasCode, SfsError } from "../../base/errors.ts";
import type { ListedEntry, Listing } from "../../commands/browsing.ts";
import type { Session } from "../../commands/session.ts";
import { COMMANDS } from "../../commands/table.ts";
import { asLine } from "../../commands/words.ts";
import { type FileDialect, verb, withoutLostAndFound } from "./dialect.ts";

const OK = "0\n";

/** The table. */
export const codes: FileDialect = {
  verbs: {
    F: verb(COMMANDS.f, OK, { parse: () => ({ bare: true }) }),
    C: verb(COMMANDS.mk, OK),
    D: verb(COMMANDS.rm, OK),
    W: verb(COMMANDS.w, OK),
    R: verb(COMMANDS.cat, (file) => ({ before: `0 ${file.size}\n`, file, after: "\n" })),
    L: verb(COMMANDS.ls, listing, { words: 1, parse: ([detail]) => ({ long: isOn(detail) }) }),
    mkdir: verb(COMMANDS.mkdir, OK),
    rmdir: verb(COMMANDS.rmdir, OK),
    cd: verb(COMMANDS.cd, OK, { words: 1 }),
    pwd: verb(COMMANDS.pwd, ({ path }) => `0 ${asLine(path)}\n`),
    cacc: verb(COMMANDS.cacc, OK, { words: 2 }),
    r: verb(COMMANDS.r, OK),
    e: verb(COMMANDS.e, OK),
    E: verb(COMMANDS.E, OK),
  },
  failure(error, verb): string {
    const code = hasCode(error, "EEXIST", "ENOENT") ? 1 : 2;
    return verb === codes.verbs.R ? `${code} 0\n` : `${code}\n`;
  },
};

function isOn(flag: string): boolean {
  if (flag === "0" || flag === "1") return flag === "1";
  throw new SfsError("EINVAL", "L takes 0 or 1");
}

function listing(result: Listing, session: Session): string {
  const lines = withoutLostAndFound(result, session).map(listingLine);
  return `0 ${lines.length}\n${lines.join("")}`;
}

function listingLine({ name, type, stat }: ListedEntry): string {
  const shown = asLine(name);
  if (stat === undefined) return type === "directory" ? `${shown}/\n` : `${shown}\n`;
  return type === "directory" ? `D ${shown} 0\n` : `F ${shown} ${stat.size}\n`;
}
