/** Linux's system calls on a directory, as any user, with errors as codes. Only for root. @module */

import { ERRNO } from "../../src/base/errors.ts";
import type { Credentials } from "../../src/volume/permissions.ts";

const SIGNATURES = {
  setfsuid: ["u32"],
  setfsgid: ["u32"],
  mkdir: ["buffer", "u32"],
  mknod: ["buffer", "u32", "u64"],
  symlink: ["buffer", "buffer"],
  link: ["buffer", "buffer"],
  unlink: ["buffer"],
  rmdir: ["buffer"],
  renameat2: ["i32", "buffer", "i32", "buffer", "u32"],
  chmod: ["buffer", "u32"],
  chown: ["buffer", "i32", "i32"],
  lchown: ["buffer", "i32", "i32"],
  utimensat: ["i32", "buffer", "buffer", "i32"],
  truncate: ["buffer", "i64"],
  open: ["buffer", "i32", "u32"],
  write: ["i32", "buffer", "usize"],
  close: ["i32"],
  readlink: ["buffer", "buffer", "usize"],
  faccessat: ["i32", "buffer", "i32", "i32"],
  lsetxattr: ["buffer", "buffer", "buffer", "usize", "i32"],
  lgetxattr: ["buffer", "buffer", "buffer", "usize"],
  lremovexattr: ["buffer", "buffer"],
  umask: ["u32"],
} as const;

export class KernelError {
  constructor(readonly code: string) {}
}

export class Kernel implements Disposable {
  readonly #libc = Deno.dlopen("libc.so.6", {
    __errno_location: { parameters: [], result: "pointer" },
    ...Object.fromEntries(
      Object.entries(SIGNATURES).map(([name, parameters]) => [name, { parameters, result: "i32" }]),
    ),
  } as Deno.ForeignLibraryInterface);
  readonly #symbols = this.#libc.symbols as Record<string, (...args: unknown[]) => number>;
  readonly #errno = new Int32Array(
    Deno.UnsafePointerView.getArrayBuffer(this.#symbols.__errno_location() as never, 4),
  );

  /** Makes a system call. Strings go as C strings. */
  call(name: keyof typeof SIGNATURES, ...args: unknown[]): number {
    const passed = args.map((arg) =>
      typeof arg === "string" ? new TextEncoder().encode(`${arg}\0`) : arg
    );
    const result = this.#symbols[name](...passed);
    const [errno] = this.#errno;
    if (result >= 0) return result;
    throw new KernelError(Object.entries(ERRNO).find(([, n]) => n === errno)?.[0] ?? `${errno}`);
  }

  /** Runs synchronous work with these file system ids, which belong to this thread alone. */
  as<T>({ uid, gid }: Credentials, work: () => T): T {
    const umask = this.call("umask", 0);
    this.call("setfsgid", gid);
    this.call("setfsuid", uid);
    try {
      return work();
    } finally {
      this.call("setfsuid", 0);
      this.call("setfsgid", 0);
      this.call("umask", umask);
    }
  }

  [Symbol.dispose](): void {
    this.#libc.close();
  }
}
