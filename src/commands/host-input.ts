/** Input that can be read only once, and may keep its reader waiting: standard input, or a pipe. @module */

import { hostError } from "../base/errors.ts";

/** A stream's bytes, until it ends or `stop` fires. `label` is what to call it in an error. */
export async function* readUntil(
  stream: ReadableStream<Uint8Array>,
  label: string,
  stop?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const reader = stream.getReader();
  const interrupt = (): void => reader.releaseLock(); // This fails the read that is waiting.
  stop?.addEventListener("abort", interrupt);
  try {
    for (let next; !stop?.aborted && !(next = await reader.read()).done;) yield next.value;
  } catch (error) {
    if (!stop?.aborted) throw hostError(error, `cannot read ${label}`);
  } finally {
    stop?.removeEventListener("abort", interrupt);
    reader.releaseLock();
  }
  stop?.throwIfAborted();
}
