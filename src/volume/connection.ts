/**
 * What one connection has going on: its calls in progress, uploads, open files and holds. Every call
 * passes through here, so that closing and formatting can wait for it, and let go of what it took.
 *
 * @module
 */

import { whenDiskIsBack } from "../disk/control.ts";
import type { Inode } from "../formats/format.ts";
import type { Session } from "./accounts/session.ts";
import type { Drive, Tenant } from "./drive.ts";
import { Tally } from "./holds.ts";
import type { Caller, Mount } from "./mount.ts";
import { explain, Refusal, type Subject } from "./refusal.ts";
import type { Tracer } from "./trace/tracer.ts";
import type { Trace } from "./trace/types.ts";
import type { Upload } from "./upload.ts";

const MAX_HANDLES = 16_384;

/** One user's stay on a drive. */
export class Connection implements Tenant {
  readonly uploads = new Set<Upload>();
  readonly #held = new Tally();
  readonly #opened = new Tally();
  readonly #abort = new AbortController();
  #tracer: Promise<Tracer> | undefined;
  #handles = 0;
  #calls = 0;
  #idle: PromiseWithResolvers<void> | undefined;
  #closed: Promise<void> | undefined;

  constructor(readonly drive: Drive, readonly session: Session) {
    drive.tenants.add(this);
  }

  /** Aborts when the connection starts to close. */
  get closing(): AbortSignal {
    return this.#abort.signal;
  }

  get isBusy(): boolean {
    return this.#calls > 0;
  }

  /** Runs a call as the connection's user. A call on an open file names the file's mount. */
  run<T>(subject: Subject, work: (caller: Caller) => Promise<T>, opener?: Mount): Promise<T> {
    return this.use(subject, () => {
      const { drive, session } = this;
      if (opener && opener !== drive.mount) throw formatted();
      const user = session.require(drive.roll);
      const mount = drive.requireMount();
      return work({ mount, user, trusted: session.trusted, held: this.#held });
    });
  }

  /** Runs a call for anyone. The volume is neither formatted nor closed while it runs. */
  async use<T>(subject: Subject, work: () => Promise<T>): Promise<T> {
    const { drive } = this;
    // A failed write makes the volume read-only for good, so nothing starts that is bound to fail.
    const back = this.#closed ? undefined : whenDiskIsBack(drive.device);
    if (back) await back;
    while (drive.formatting) await drive.formatting;
    this.#calls++;
    for (const { callers } of drive.tracers) callers.add(this);
    try {
      this.#checkOpen();
      return await work();
    } catch (error) {
      throw explain(error, subject);
    } finally {
      if (drive.mount?.accounts.stale) await drive.mount.accounts.load();
      this.#leave();
    }
  }

  /** Runs a call that may wait long, so that closing and formatting do not wait for it. */
  async aside<T>(work: () => T | Promise<T>): Promise<T> {
    while (this.drive.formatting) await this.drive.formatting;
    try {
      this.#checkOpen();
      return await work();
    } catch (error) {
      throw explain(error, undefined);
    }
  }

  /** Starts this connection's one trace. */
  async startTrace(): Promise<void> {
    if (this.#tracer) throw new Refusal("EBUSY", "a trace is running already");
    this.#tracer = import("./trace/tracer.ts").then(({ Tracer }) => Tracer.start(this.drive));
    try {
      await this.#tracer;
    } catch (error) {
      this.#tracer = undefined;
      throw error;
    }
  }

  async stopTrace(): Promise<Trace> {
    const tracer = this.#tracer;
    if (!tracer) throw new Refusal("ESTALE", "no trace is running on this connection");
    this.#tracer = undefined;
    return await (await tracer).stop(this);
  }

  /** Counts a file as open, within the transaction that found it. */
  addHandle(mount: Mount, inode: Inode): void {
    if (this.#handles >= MAX_HANDLES) {
      throw new Refusal("EMFILE", `a connection may have ${MAX_HANDLES} files open: close some`);
    }
    mount.holds.take(inode);
    this.#opened.count(inode);
    this.#handles++;
    inode.tx.onUndo(() => this.#handles--);
  }

  /** Counts a file as closed. */
  async removeHandle(mount: Mount, number: number): Promise<void> {
    if (mount !== this.drive.mount) return;
    this.#handles--;
    await this.#giveBack(this.#opened, number, 1);
  }

  /** Gives back holds. Any that it does not have are passed over: a format may have ended them. */
  release(number: number, count: number): Promise<void> {
    return this.#giveBack(this.#held, number, count);
  }

  interrupt(reason: Refusal = formatted()): Promise<void> | undefined {
    for (const upload of this.uploads) upload.interrupt(reason);
    return this.#calls === 0 ? undefined : (this.#idle ??= Promise.withResolvers()).promise;
  }

  forget(): void {
    this.#held.clear();
    this.#opened.clear();
    this.#handles = 0;
  }

  close(): Promise<void> {
    return this.#closed ??= this.#close();
  }

  async #close(): Promise<void> {
    const reason = new Refusal("EBADF", "the volume has been closed");
    this.#abort.abort(reason);
    try {
      await this.interrupt(reason);
      if (this.#tracer) await this.stopTrace().catch(() => {});
      for (const tally of [this.#opened, this.#held]) {
        for (const [number, count] of tally) await this.#giveBack(tally, number, count);
      }
      await this.drive.mount?.format.store.sync();
    } finally {
      this.drive.tenants.delete(this);
    }
  }

  async #giveBack(tally: Tally, number: number, wanted: number): Promise<void> {
    const count = Math.min(wanted, tally.get(number) ?? 0);
    if (count === 0) return;
    tally.add(number, -count);
    this.#calls++;
    try {
      await this.drive.mount!.holds.release(number, count);
    } finally {
      this.#leave();
    }
  }

  #checkOpen(): void {
    if (this.#closed) throw this.closing.reason;
  }

  #leave(): void {
    if (--this.#calls > 0) return;
    this.#idle?.resolve();
    this.#idle = undefined;
  }
}

function formatted(): Refusal {
  return new Refusal("ESTALE", "the disk has been formatted meanwhile");
}
