/**
 * How this layer says no. The code that finds the cause seldom knows the path that the user typed,
 * so it throws a cheap {@linkcode Refusal}, and the call turns that into an error naming both.
 *
 * @module
 */

import { type ErrorCode, SfsError } from "../base/errors.ts";
import type { Path } from "./types.ts";

const MAX_SHOWN_CHARACTERS = 300;

const USUAL_CAUSES: Partial<Record<ErrorCode, string>> = {
  EACCES: "permission denied",
  EEXIST: "already exists",
  EISDIR: "is a directory",
  ENOENT: "no such file or directory",
  ENOTDIR: "not a directory",
  ENOTEMPTY: "directory not empty",
};

/** A failure that does not name its path yet. It never leaves this layer. */
export class Refusal {
  constructor(readonly code: ErrorCode, readonly cause: string = USUAL_CAUSES[code] ?? code) {}
}

/** What a call is about: a path, the two paths of a link or a move, or no file at all. */
export type Subject = Path | readonly [Path, Path] | undefined;

/** The error to give the caller for whatever a call threw. */
export function explain(error: unknown, subject: Subject): unknown {
  const prefix = subject === undefined ? "" : `${show(subject)}: `;
  if (error instanceof Refusal) return new SfsError(error.code, prefix + error.cause);
  if (!(error instanceof SfsError) || prefix === "") return error;
  return new SfsError(error.code, prefix + error.message, { cause: error });
}

/** It takes anything, because the fault may be that the path is no path. */
function show(subject: unknown): string {
  if (Array.isArray(subject)) return subject.map(show).join(" -> ");
  if (typeof subject === "string") {
    if (subject.length > MAX_SHOWN_CHARACTERS) return `${subject.slice(0, 60)}...`;
    return subject === "" ? '""' : subject.replaceAll("\0", "\\0");
  }
  const { at, path } = Object(subject);
  if (typeof at !== "number") return "the path";
  return path === "" ? `inode ${at}` : `${show(path)} in inode ${at}`;
}
