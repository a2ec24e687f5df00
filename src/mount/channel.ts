/**
 * The loop that reads requests from `/dev/fuse` and writes the replies.
 *
 * A program waits for each reply before it makes its next request, so what counts is the time of one
 * round trip, and handing a read to another thread would take longer than most requests do. While
 * requests keep coming the loop therefore makes its system calls on this thread, and stays out of
 * the event loop. It goes back there when a request has to wait, when none has come for a moment,
 * and every few milliseconds in any case, so that timers, signals and commits get their turn.
 *
 * @module
 */

import { setImmediate } from "node:timers";
import { ERRNO, SfsError } from "../base/errors.ts";
import { type Descriptor, Watch } from "./libc.ts";
import { type Message, Request } from "./request.ts";

/** Requests under way at once. More wait in the kernel. */
const MAX_REQUESTS = 32;
/** The longest that the event loop goes without a turn, but for one slow request. */
const TURN_MS = 5;
/** How long to keep asking for the next request. Falling asleep and being woken takes as long. */
const SPIN_MS = 0.05;
/** How long to block this thread for it after that. */
const BLOCK_MS = 1;

/** A read that fails with one of these has only found no request. */
const NO_REQUEST: readonly number[] = [ERRNO.EAGAIN, ERRNO.EINTR, ERRNO.ENOENT];
/** A reply that fails with one of these is no longer awaited, or has failed only its own request. */
const REPLY_DROPPED: readonly number[] = [ERRNO.ENOENT, ERRNO.ENODEV, ERRNO.EINVAL];

/** The connection to the kernel. */
export class Channel {
  readonly #device: Descriptor;
  readonly #spare: Request[] = [];
  readonly #spinMs = navigator.hardwareConcurrency > 1 ? SPIN_MS : 0;
  #underWay = 0;
  #ended = false;
  #failure: { error: unknown } | undefined;
  /** When the event loop was asked for the turn that it has not had yet. */
  #turnAskedMs: number | undefined;
  #resume = (): void => {};

  constructor(device: Descriptor) {
    this.#device = device;
  }

  /** Has each request answered, until the unmount or `stop`. Then it closes the device. */
  async serve(answer: (request: Request) => Promise<void>): Promise<void> {
    using _device = this.#device;
    await using watch = new Watch(this.#device);
    const wake = (): void => this.#resume();
    while (!this.#ended || this.#underWay > 0) {
      if (!this.#ended && this.#underWay < MAX_REQUESTS && !this.#turnIsDue()) {
        const request = this.#receive(watch);
        if (request) this.#start(request, answer);
        else if (this.#ended) continue;
        else watch.whenReady(wake);
      }
      await new Promise<void>((resolve) => this.#resume = resolve);
    }
    if (this.#failure) throw this.#failure.error;
  }

  /** Takes no more requests. */
  stop(): void {
    this.#ended = true;
    this.#resume();
  }

  /** Sends a sealed reply or notice. */
  send({ output, length }: Message): void {
    const errno = -this.#device.write(output, length);
    if (errno > 0 && !REPLY_DROPPED.includes(errno)) this.#fail(refused("write to", errno));
  }

  /** The next request, if one is there or comes soon. */
  #receive(watch: Watch): Request | undefined {
    const request = this.#spare.pop() ?? new Request();
    if (this.#read(request)) return request;
    // A request that is under way is waiting for the event loop, so then we must not linger.
    if (this.#underWay === 0) {
      const deadlineMs = performance.now() + this.#spinMs;
      while (performance.now() < deadlineMs) if (this.#read(request)) return request;
      if (watch.block(BLOCK_MS) && this.#read(request)) return request;
    }
    this.#spare.push(request);
    return undefined;
  }

  #read(request: Request): boolean {
    const errno = -this.#device.read(request.input);
    if (errno < 0) return true;
    if (errno === ERRNO.ENODEV) this.#ended = true;
    else if (!NO_REQUEST.includes(errno)) this.#fail(refused("read", errno));
    return false;
  }

  /** The loop resumes when the request is answered or, if it has to wait, at the next turn. */
  #start(request: Request, answer: (request: Request) => Promise<void>): void {
    const finish = (): void => {
      this.#underWay--;
      this.#spare.push(request);
      this.#resume();
    };
    this.#underWay++;
    answer(request).then(finish, (error) => {
      this.#fail(error);
      finish();
    });
    if (this.#turnAskedMs !== undefined) return;
    this.#turnAskedMs = performance.now();
    setImmediate(() => {
      this.#turnAskedMs = undefined;
      this.#resume();
    });
  }

  #turnIsDue(): boolean {
    return this.#turnAskedMs !== undefined && performance.now() - this.#turnAskedMs > TURN_MS;
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.stop();
  }
}

function refused(action: string, errno: number): SfsError {
  return new SfsError("EIO", `cannot ${action} /dev/fuse: the kernel gave error ${errno}`);
}
