/**
 * The one error type. Every failure that a user can cause or meet is an {@linkcode SfsError} whose
 * message says what failed, why, and what to do. Anything else that is thrown is a bug.
 *
 * @module
 */

/** Linux's number for each code, for the protocols that carry numbers. */
export const ERRNO = {
  EPERM: 1,
  ENOENT: 2,
  EINTR: 4,
  EIO: 5,
  ENXIO: 6,
  E2BIG: 7,
  EBADF: 9,
  EAGAIN: 11,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  EXDEV: 18,
  ENODEV: 19,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  EMFILE: 24,
  EFBIG: 27,
  ENOSPC: 28,
  EROFS: 30,
  EMLINK: 31,
  EPIPE: 32,
  ERANGE: 34,
  ENAMETOOLONG: 36,
  ENOTEMPTY: 39,
  ELOOP: 40,
  /** No such extended attribute. */
  ENODATA: 61,
  EPROTO: 71,
  EMSGSIZE: 90,
  /** The format, or a feature of it, cannot do this. */
  ENOTSUP: 95,
  EADDRINUSE: 98,
  EADDRNOTAVAIL: 99,
  ECONNRESET: 104,
  ETIMEDOUT: 110,
  ECONNREFUSED: 111,
  ESTALE: 116,
  /** A structure on the disk is damaged. */
  EUCLEAN: 117,
  /** The disk is blank: it holds no volume yet. */
  ENOMEDIUM: 123,
  /** The disk holds something other than a volume. */
  EMEDIUMTYPE: 124,
  /** The file is encrypted. */
  ENOKEY: 126,
} as const;

/** An errno-style name for the kind of failure. */
export type ErrorCode = keyof typeof ERRNO;

/** A failure with an errno-style {@linkcode SfsError.code} and a message fit to show a user. */
export class SfsError extends Error {
  /** The same for every code. */
  override readonly name = "SfsError";

  /** An error of this kind. The message says what failed, why, and what to do. */
  constructor(readonly code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}

/** Text that should have been an address. On a command line that is wrong usage. */
export class AddressError extends SfsError {}

/** Whether `error` is an {@linkcode SfsError} with one of these codes. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): error is SfsError {
  return error instanceof SfsError && codes.includes(error.code);
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The error for a damaged structure: it names the structure, the block and the fault. */
export function corrupt(structure: string, block: number, fault: string): SfsError {
  return new SfsError(
    "EUCLEAN",
    `damaged ${structure} in block ${block}: ${fault}; run "sfs fsck DISK --repair"`,
  );
}

/** The host's name for an error: empty if it is not known, and none if the host did not raise it. */
export function hostCodeOf(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  if ("code" in error && error.code !== undefined) return String(error.code);
  // For some, such as EFBIG, Deno gives only the number. Every Unix agrees on those up to ERANGE.
  const number = Number(/\(os error (\d+)\)/.exec(error.message)?.[1]);
  if (!number) return undefined;
  if (number > ERRNO.ERANGE || Deno.build.os === "windows") return "";
  return Object.entries(ERRNO).find(([, known]) => known === number)?.[0] ?? "";
}

/**
 * Turns an error of the host system into ours: `hostError(error, "cannot read notes.txt")` reads
 * "cannot read notes.txt: no such file or directory".
 */
export function hostError(error: unknown, action: string): SfsError {
  if (error instanceof SfsError) return error;
  const hostCode = hostCodeOf(error) ?? "";
  const code = Object.hasOwn(ERRNO, hostCode) ? hostCode as ErrorCode : "EIO";
  // Deno says "No such file (os error 2): open 'x'", and Node "ENOENT: no such file, open 'x'".
  const cause = messageOf(error).replace(/ \(os error \d+\).*/s, "")
    .replace(/^E[A-Z0-9]+: (.*?), \w+( '.*)?$/s, "$1");
  return new SfsError(code, `${action}: ${cause.charAt(0).toLowerCase()}${cause.slice(1)}`, {
    cause: error,
  });
}
