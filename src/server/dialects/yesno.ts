/** The `yesno` dialect of Shanghai Jiao Tong's CS2303 in 2023: a line in, a line out. @module */

import type { Listing } from "../../commands/browsing.ts";
import type { Session } from "../../commands/session.ts";
import { COMMANDS } from "../../commands/table.ts";
import { asLine } from "../../commands/words.ts";
import { type FileDialect, verb, withoutLostAndFound } from "./dialect.ts";

const YES = "Yes\n";
const GOODBYE = "Goodbye!\n";

/** The table. */
export const yesno: FileDialect = {
  verbs: {
    f: verb(COMMANDS.f, "Done\n", { parse: () => ({ bare: true }) }),
    cd: verb(COMMANDS.cd, YES, { words: 1 }),
    pwd: verb(COMMANDS.pwd, ({ path }) => `${asLine(path)}\n`),
    mk: verb(COMMANDS.mk, YES),
    mkdir: verb(COMMANDS.mkdir, YES),
    rm: verb(COMMANDS.rm, YES),
    rmdir: verb(COMMANDS.rmdir, YES),
    w: verb(COMMANDS.w, YES),
    i: verb(COMMANDS.i, YES),
    d: verb(COMMANDS.d, YES),
    chmod: verb(COMMANDS.chmod, YES),
    cat: verb(COMMANDS.cat, (file) => ({ before: "", file, after: "\n" })),
    ls: verb(COMMANDS.ls, listing),
    cacc: verb(COMMANDS.cacc, YES, { words: 2 }),
    rmacc: verb(COMMANDS.rmacc, YES, { words: 2 }),
    r: verb(COMMANDS.r, "Recover\n"),
    e: verb(COMMANDS.e, GOODBYE),
    E: verb(COMMANDS.E, GOODBYE),
  },
  failure: (): string => "No\n",
};

function listing(result: Listing, session: Session): string {
  const entries = withoutLostAndFound(result, session);
  const names = (directories: boolean): string[] =>
    entries.filter(({ type }) => (type === "directory") === directories)
      .map(({ name }) => asLine(name));
  return [...names(false), "&", ...names(true)].join(" ") + "\n";
}
