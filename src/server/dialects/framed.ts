/** The `framed` dialect of Shanghai Jiao Tong's CS2303 since 2024: a frame in, a frame out. @module */

import { type ErrorCode, SfsError } from "../../base/errors.ts";
import type { ListedEntry } from "../../commands/browsing.ts";
import type { FileBytes } from "../../commands/contents.ts";
import { COMMANDS } from "../../commands/table.ts";
import { modeText, shortTime } from "../../commands/text.ts";
import { asLine } from "../../commands/words.ts";
import { type FileDialect, type Reply, verb } from "./dialect.ts";

const SUCCESS = "Success.";
const MAX_FRAME_BYTES = 2 ** 32 - 1;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Any other failure is a read error or a write error, according to the command. */
const FAILURES: readonly [words: string, codes: ErrorCode[]][] = [
  ["Not found.", ["ENOENT", "ENOTDIR", "EISDIR", "ELOOP"]],
  ["Already exists.", ["EEXIST"]],
  ["Permission denied.", ["EACCES", "EPERM", "EROFS"]],
  ["Disk is full.", ["ENOSPC", "EFBIG"]],
  ["Wrong format.", ["EINVAL", "ENAMETOOLONG", "EMSGSIZE"]],
];

/** The table. */
export const framed: FileDialect = {
  verbs: {
    f: verb(COMMANDS.f, ""),
    cd: verb(COMMANDS.cd, "", { words: 1 }),
    pwd: verb(COMMANDS.pwd, ({ path }) => path),
    mk: verb(COMMANDS.mk, SUCCESS),
    mkdir: verb(COMMANDS.mkdir, SUCCESS),
    rm: verb(COMMANDS.rm, SUCCESS),
    rmdir: verb(COMMANDS.rmdir, SUCCESS),
    w: verb(COMMANDS.w, SUCCESS),
    i: verb(COMMANDS.i, SUCCESS),
    d: verb(COMMANDS.d, SUCCESS),
    chmod: verb(COMMANDS.chmod, SUCCESS),
    cat: verb(COMMANDS.cat, oneFrame),
    ls: verb(COMMANDS.ls, ({ entries }) => entries.map(listingLine).join(""), {
      parse: () => ({ long: true, all: true }),
    }),
    cacc: verb(
      COMMANDS.cacc,
      ({ created }) => created ? "New account created." : "Change to existed account.",
      { words: 2 },
    ),
    rmacc: verb(COMMANDS.rmacc, "Account removed.", { words: 2 }),
    r: verb(COMMANDS.r, ""),
    e: verb(COMMANDS.e, undefined),
    E: verb(COMMANDS.E, "Goodbye!"),
  },
  failure({ code }, verb): string {
    const [words] = FAILURES.find(([, codes]) => codes.includes(code)) ??
      [verb?.command.changes ? "Write error." : "Read error."];
    return `Error: ${words}`;
  },
};

function oneFrame(file: FileBytes): Reply {
  if (file.size > MAX_FRAME_BYTES) throw new SfsError("E2BIG", "no frame can hold the file");
  return { before: "", file, after: "" };
}

function listingLine({ name, stat }: ListedEntry): string {
  const { gid, uid, size, mtime } = stat!;
  const [, month, dayAndTime] = /-(\d\d)-(.*)$/.exec(shortTime(mtime)) ?? ["", "01", "01 00:00"];
  return [
    modeText(stat!),
    String(gid).padStart(5),
    String(uid).padStart(5),
    String(size).padStart(10),
    `${MONTHS[Number(month) - 1]} ${dayAndTime}`,
    `${asLine(name)}\n`,
  ].join(" ");
}
