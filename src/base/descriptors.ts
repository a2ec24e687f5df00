/** Host paths such as /dev/fd/9, which stand for an open descriptor of this process. @module */

import { SfsError } from "./errors.ts";

const CLOSE_ON_EXEC = 0o2000000;

/** The descriptor that a path stands for, if it stands for one. */
export function descriptorOf(path: string): number | undefined {
  if (path === "/dev/stdin") return 0;
  const digits = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(path)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** Refuses a descriptor that Deno opened for itself: most are its caches, which writing would spoil. */
export function checkInherited(path: string): void {
  const descriptor = descriptorOf(path);
  if (descriptor === undefined || !closesOnExec(descriptor)) return;
  throw new SfsError(
    "EBADF",
    `${path} was not passed to sfs: open that descriptor, and name it on the command line`,
  );
}

/** If so, it cannot have been inherited. Only Linux tells. */
function closesOnExec(descriptor: number): boolean {
  try {
    const info = Deno.readTextFileSync(`/proc/self/fdinfo/${descriptor}`);
    return (parseInt(/^flags:\s*(\d+)/m.exec(info)![1], 8) & CLOSE_ON_EXEC) !== 0;
  } catch {
    return false;
  }
}
