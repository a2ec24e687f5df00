/** Input that can be read only once, and may keep its reader waiting: standard input, or a pipe. @module */

import { hostError } from "../base/errors.ts";

/** Whether a name on the host stands for standard input. */
export function isStandardInput(name: string): boolean {
  return /^(-|\/dev\/stdin|\/(dev|proc\/self)\/fd\/0)$/.test(name);
}

/** Whether a name stands for an open descriptor, as an outer shell's `<(COMMAND)` does. */
export function isDescriptor(name: string): boolean {
  return /^\/(dev|proc\/self)\/fd\/\d+$/.test(name);
}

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
