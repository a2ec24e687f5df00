/**
 * The system calls that Deno has no API for, through the C library. This is all the FFI in sfs.
 * The numbers and layouts are those of 64-bit Linux, on x64 and arm64 alike.
 *
 * @module
 */

import { messageOf, SfsError } from "../base/errors.ts";
import { i32, layout, u16, u64, viewOf } from "../base/layout.ts";

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const F_SETFD = 2;
const F_SETFL = 4;
const FD_CLOEXEC = 1;
const O_NONBLOCK = 0o4000;
const O_CLOEXEC = 0o2000000;
const MSG_DONTWAIT = 0x40;
const MSG_CMSG_CLOEXEC = 0x40000000;
const SCM_RIGHTS = 1;
const POLLIN = 1;
const FOR_EVER = -1;

const PollFd = layout("little-endian", { fd: i32(0), events: u16(4) });
const POLL_FD_BYTES = 8;

/** A `msghdr`, followed by the one `iovec` and the one control message that it points at. */
const Envelope = layout("little-endian", {
  msg_iov: u64(16),
  msg_iovlen: u64(24),
  msg_control: u64(32),
  msg_controllen: u64(40),
  iov_base: u64(56),
  iov_len: u64(64),
  cmsg_type: i32(84),
  fd: i32(88),
});
const ENVELOPE = { iovec: 56, control: 72, data: 96, bytes: 128 };

const SYMBOLS = {
  __errno_location: { parameters: [], result: "pointer" },
  close: { parameters: ["i32"], result: "i32" },
  eventfd: { parameters: ["u32", "i32"], result: "i32" },
  eventfd_write: { parameters: ["i32", "u64"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  poll: { parameters: ["buffer", "usize", "i32"], result: "i32" },
  pollAside: {
    name: "poll",
    parameters: ["buffer", "usize", "i32"],
    result: "i32",
    nonblocking: true,
  },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  socketpair: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
} as const;

interface Libc {
  readonly calls: Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];
  readonly errno: Int32Array;
}

let loaded: Libc | undefined;

function libc(): Libc {
  if (loaded) return loaded;
  try {
    const calls = Deno.dlopen("libc.so.6", SYMBOLS).symbols;
    const errno = Deno.UnsafePointerView.getArrayBuffer(calls.__errno_location()!, 4);
    return loaded = { calls, errno: new Int32Array(errno) };
  } catch (cause) {
    const message = `mounting needs the GNU C library, and --allow-ffi: ${messageOf(cause)}`;
    throw new SfsError("ENOTSUP", message, { cause });
  }
}

function checked(call: string, result: number): number {
  if (result >= 0) return result;
  throw new SfsError("EIO", `the system call ${call} failed with error ${libc().errno[0]}`);
}

/** An open file descriptor. */
export class Descriptor implements Disposable {
  readonly #libc = libc();

  constructor(readonly fd: number) {}

  /** Two connected sockets. A child process inherits the second. */
  static socketPair(): [ours: Descriptor, childs: Descriptor] {
    const { calls } = libc();
    const fds = new Int32Array(2);
    checked("socketpair", calls.socketpair(AF_UNIX, SOCK_STREAM, 0, fds));
    checked("fcntl", calls.fcntl(fds[0], F_SETFD, FD_CLOEXEC));
    return [new Descriptor(fds[0]), new Descriptor(fds[1])];
  }

  /** The count of bytes read, or minus the error's number. */
  read(into: Uint8Array<ArrayBuffer>): number {
    const count = this.#libc.calls.read(this.fd, into, BigInt(into.length));
    return count < 0 ? -this.#libc.errno[0] : count;
  }

  /** Writes the first `length` bytes, and gives the count or minus the error's number. */
  write(bytes: Uint8Array<ArrayBuffer>, length: number): number {
    const count = this.#libc.calls.write(this.fd, bytes, BigInt(length));
    return count < 0 ? -this.#libc.errno[0] : count;
  }

  /** The descriptor that has been sent to this socket, if one has. Reading it never blocks. */
  receiveDescriptor(): Descriptor | undefined {
    const { calls } = this.#libc;
    const bytes = new Uint8Array(new ArrayBuffer(ENVELOPE.bytes));
    const address = Number(Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes)));
    const envelope = Object.assign(new Envelope(viewOf(bytes)), {
      msg_iov: address + ENVELOPE.iovec,
      msg_iovlen: 1,
      msg_control: address + ENVELOPE.control,
      msg_controllen: ENVELOPE.data - ENVELOPE.control,
      iov_base: address + ENVELOPE.data,
      iov_len: 1,
    });
    const count = calls.recvmsg(this.fd, bytes, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (count <= 0 || envelope.cmsg_type !== SCM_RIGHTS) return undefined;
    checked("fcntl", calls.fcntl(envelope.fd, F_SETFL, O_NONBLOCK));
    return new Descriptor(envelope.fd);
  }

  [Symbol.dispose](): void {
    this.#libc.calls.close(this.fd);
  }
}

/** Waits for a descriptor to have something to read, or to fail. */
export class Watch implements AsyncDisposable {
  readonly #calls = libc().calls;
  /** Becomes readable to call off a wait, since nothing else can reach the waiting thread. */
  readonly #alarm = new Descriptor(checked("eventfd", this.#calls.eventfd(0, O_CLOEXEC)));
  readonly #fds = new Uint8Array(new ArrayBuffer(2 * POLL_FD_BYTES));
  #waiting: Promise<unknown> | undefined;

  constructor(watched: Descriptor) {
    [watched, this.#alarm].forEach(({ fd }, i) => {
      Object.assign(new PollFd(viewOf(this.#fds), i * POLL_FD_BYTES), { fd, events: POLLIN });
    });
  }

  /** Blocks this thread for at most so long, and says whether the descriptor is ready. */
  block(timeoutMs: number): boolean {
    return this.#calls.poll(this.#fds, 1n, timeoutMs) > 0;
  }

  /** Waits on another thread, unless one is waiting already, and then calls back. */
  whenReady(callback: () => void): void {
    this.#waiting ??= this.#calls.pollAside(this.#fds, 2n, FOR_EVER).then(() => {
      this.#waiting = undefined;
      callback();
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    using alarm = this.#alarm;
    this.#calls.eventfd_write(alarm.fd, 1n);
    await this.#waiting;
  }
}
