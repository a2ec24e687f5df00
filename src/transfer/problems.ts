/**
 * What went wrong in a transfer. Like `cp`, a transfer carries on past a file that it cannot copy,
 * and fails at the end, naming it. A fault that would strike every later file stops it at once.
 *
 * @module
 */

import { type ErrorCode, hasCode, SfsError } from "../base/errors.ts";
import { escapeControls } from "../base/escape.ts";

const MAX_NAMED = 20;
/** The faults that belong to one file. */
const LOCAL_FAULTS: ErrorCode[] = [
  "EACCES",
  "EAGAIN",
  "EEXIST",
  "EFBIG",
  "EINVAL",
  "EISDIR",
  "ELOOP",
  "EMLINK",
  "ENAMETOOLONG",
  "ENOENT",
  "ENOKEY",
  "ENOTDIR",
  "ENOTSUP",
  "EPERM",
  "EUCLEAN",
];

/** The failures of one transfer. */
export class Problems {
  readonly #named: SfsError[] = [];
  #count = 0;
  #fatal: { readonly error: unknown } | undefined;

  /** With `strict`, any failure stops the transfer. */
  constructor(private readonly strict: boolean) {}

  /** Whether the transfer should start nothing more. */
  get stopped(): boolean {
    return this.#fatal !== undefined;
  }

  /** Records that the entry at this path was not copied. */
  add(path: string, cause: unknown): void {
    if (this.stopped) return;
    if (!(cause instanceof SfsError)) {
      this.#fatal = { error: cause };
      return;
    }
    // A volume names a place within a held directory by that inode's number, which helps no one.
    const reason = cause.message.replace(/^(.* in )?inode \d+: /s, "");
    const message = cause.code === "EINTR"
      ? "interrupted"
      : escapeControls(`cannot copy ${path}: ${reason}`);
    const error = new SfsError(cause.code, message, { cause });
    if (this.strict || !hasCode(error, ...LOCAL_FAULTS)) this.#fatal = { error };
    else if (++this.#count <= MAX_NAMED) this.#named.push(error);
  }

  /** Throws what stopped the transfer, if anything did. */
  throwIfStopped(): void {
    if (this.#fatal !== undefined) throw this.#fatal.error;
  }

  /** Throws one error for all the entries that were left out, if any were. */
  throwIfAny(): void {
    this.throwIfStopped();
    if (this.#count === 0) return;
    if (this.#count === 1) throw this.#named[0];
    const lines = this.#named.map(({ message }) => message);
    if (this.#count > MAX_NAMED) lines.push(`and ${this.#count - MAX_NAMED} more`);
    throw new SfsError(
      this.#named[0].code,
      [`${this.#count} entries were left out:`, ...lines].join("\n  "),
    );
  }
}
