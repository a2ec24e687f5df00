/** One connection to a file server, with what lives and dies with it. @module */

import { messageOf, SfsError } from "../base/errors.ts";
import type { Bulk, Client } from "../net/client.ts";
import type { ArgsOf, ResultOf } from "../net/protocol.ts";
import { Tally } from "../volume/holds.ts";
import { type FileProtocol, MAX_UPLOADS } from "./protocol.ts";

/** The name of a call, and what that call takes and gives. */
export type CallName = keyof FileProtocol["calls"];
export type Args<Name extends CallName> = ArgsOf<FileProtocol["calls"][Name]>;
export type Result<Name extends CallName> = ResultOf<FileProtocol["calls"][Name]>;

/** A connection. Handles, holds and uploads mean nothing on any other. */
export class Line {
  /** The inodes that are held through it. */
  readonly held: Tally = new Tally();
  readonly #freeUploads = Array.from({ length: MAX_UPLOADS }, (_, number) => number);
  readonly #waitingUploads: ((number: number) => void)[] = [];
  readonly #unanswered = new Set<Promise<unknown>>();

  constructor(readonly client: Client<FileProtocol>) {}

  /** Why the connection has ended, if it has. A call that fails with this may or may not have run. */
  get lost(): SfsError | undefined {
    return this.client.lost;
  }

  /** Makes a call, once. */
  async call<Name extends CallName>(
    name: Name,
    args: Args<Name>,
    bulk?: Bulk,
  ): Promise<Result<Name>> {
    const answer = this.client.call(name, args, bulk);
    this.#unanswered.add(answer);
    try {
      return await answer;
    } catch (error) {
      if (error instanceof SfsError) throw error;
      // Only encoding throws anything else: an untyped caller has passed the wrong kind of value.
      throw new SfsError("EINVAL", `${name}: an argument has the wrong type: ${messageOf(error)}`);
    } finally {
      this.#unanswered.delete(answer);
    }
  }

  /** Runs `work` with a number that no other upload has, waiting for one if need be. */
  async withUpload<T>(work: (upload: number) => Promise<T>): Promise<T> {
    const upload = this.#freeUploads.pop() ??
      await new Promise<number>((resolve) => this.#waitingUploads.push(resolve));
    try {
      return await work(upload);
    } finally {
      const next = this.#waitingUploads.shift();
      if (next) next(upload);
      else this.#freeUploads.push(upload);
    }
  }

  /** Hangs up, once the calls that have been made are answered. */
  async hangUp(): Promise<void> {
    await Promise.allSettled(this.#unanswered);
    await this.client.close();
  }
}
