/** Asserting that a call fails in the way that a user should see. @module */

import { assertEquals, assertMatch, assertRejects, assertStringIncludes } from "@std/assert";
import { type ErrorCode, SfsError } from "../../src/base/errors.ts";

/** Asserts an `SfsError`, thrown or rejected, with this code and these words in its message. */
export async function assertFails(
  call: (() => unknown) | Promise<unknown>,
  code: ErrorCode,
  message: string | RegExp = "",
): Promise<SfsError> {
  const attempt = async () => await (typeof call === "function" ? call() : call);
  const error: SfsError = await assertRejects(attempt, SfsError);
  assertEquals(error.code, code, error.message);
  if (typeof message === "string") assertStringIncludes(error.message, message);
  else assertMatch(error.message, message);
  return error;
}
