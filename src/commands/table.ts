/** The command language. The shell, `help`, completion and every dialect use this table. @module */

import { cacc, passwd, rmacc, whoami } from "./accounts.ts";
import { getfacl, setfacl } from "./acls.ts";
import { chmod, chown, getfattr, setfattr, stat } from "./attributes.ts";
import { cd, du, ls, pwd, tree } from "./browsing.ts";
import { append, cat, d, i, truncate, w } from "./contents.ts";
import { help } from "./help.ts";
import { ln, mk, mkdir, mknod, mv, rm, rmdir } from "./names.ts";
import { df, E, e, f, r, stats, sync } from "./system.ts";
import { trace } from "./trace.ts";
import { cp, get, put } from "./transfers.ts";

/** Every command by name, in the order of `help`: `session.run(COMMANDS.mk, { path: "a" })`. */
export const COMMANDS = {
  ...{ ls, cd, pwd, tree, du },
  ...{ mk, mkdir, mknod, ln, mv, rm, rmdir },
  ...{ cat, w, append, i, d, truncate },
  ...{ put, get, cp },
  ...{ stat, chmod, chown, getfattr, setfattr, getfacl, setfacl },
  ...{ cacc, rmacc, passwd, whoami },
  ...{ f, df, stats, trace, sync, r, help, e, E },
} as const;
