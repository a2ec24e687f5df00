/** Hands each request to its handler, and turns how that ended into the reply. @module */

import { ERRNO, type ErrorCode, hasCode, messageOf, SfsError } from "../base/errors.ts";
import type { Channel } from "./channel.ts";
import type { Context, Handler } from "./context.ts";
import * as attributes from "./handlers/attributes.ts";
import * as directories from "./handlers/directories.ts";
import * as files from "./handlers/files.ts";
import * as names from "./handlers/names.ts";
import * as volume from "./handlers/volume.ts";
import { Outage, UNREACHABLE } from "./outage.ts";
import { ENOSYS, LinkIn, OPCODES, type Operation, RenameIn } from "./protocol.ts";
import type { Request } from "./request.ts";

const BY_NAME: Record<Operation, Handler> = {
  ...volume,
  ...names,
  ...attributes,
  ...files,
  ...directories,
};
const HANDLERS: (Handler | undefined)[] = [];
for (const [name, opcode] of Object.entries(OPCODES)) HANDLERS[opcode] = BY_NAME[name as Operation];

const UNANSWERED: readonly number[] = [OPCODES.FORGET, OPCODES.BATCH_FORGET];
/** These give something back, and the kernel will not ask twice. They need no server. */
const LETTING_GO: readonly number[] = [...UNANSWERED, OPCODES.RELEASE, OPCODES.RELEASEDIR];
/** Of these a program would hear only a number, so whoever mounted is told the cause. */
const TROUBLE: ErrorCode[] = ["EIO", "EUCLEAN", "EROFS", ...UNREACHABLE];

/** Answers the requests of one mount. */
export class Dispatcher {
  readonly #outage: Outage;
  readonly #greeting = Promise.withResolvers<void>();
  #lastReport: string | undefined;

  constructor(
    private readonly context: Context,
    private readonly channel: Channel,
    private readonly notify: (message: string) => void,
  ) {
    this.#outage = new Outage(context.volume, (message) => this.#report(message));
  }

  /** Settles when the kernel's first request has been answered. */
  get greeted(): Promise<void> {
    return this.#greeting.promise;
  }

  /** Answers a request. Its failure is the program's, and the mount carries on. */
  async answer(request: Request): Promise<void> {
    const { opcode, unique } = request.header;
    const handler = HANDLERS[opcode];
    let errno = handler ? 0 : ENOSYS;
    try {
      if (this.#outage.isOn && handler && !LETTING_GO.includes(opcode)) await this.#outage.pass();
      request.rewind();
      await handler?.(this.context, request);
    } catch (error) {
      if (opcode === OPCODES.INIT) this.#greeting.reject(error);
      const mayRecover = this.context.volume.remote && hasCode(error, "ESTALE");
      errno = mayRecover ? await this.#recover(handler!, request) : this.#errnoOf(error);
    }
    if (UNANSWERED.includes(opcode)) return;
    request.seal(unique, -errno);
    this.channel.send(request);
    if (opcode === OPCODES.INIT) this.#greeting.resolve();
  }

  /** The holds went with a lost connection, so the server has done nothing, and may be asked again. */
  async #recover(handler: Handler, request: Request): Promise<number> {
    try {
      for (const id of nodeIdsOf(request)) await this.context.nodes.recover(id);
      request.rewind();
      await handler(this.context, request);
      return 0;
    } catch (error) {
      return this.#errnoOf(error);
    }
  }

  #errnoOf(error: unknown): number {
    if (!(error instanceof SfsError)) {
      this.#report(`internal error: ${messageOf(error)} (a bug in sfs)`);
      return ERRNO.EIO;
    }
    if (TROUBLE.includes(error.code) && !this.#outage.isOn) this.#report(error.message);
    if (!UNREACHABLE.includes(error.code)) return ERRNO[error.code];
    if (this.context.volume.remote) this.#outage.begin();
    return ERRNO.EIO;
  }

  #report(message: string): void {
    if (message !== this.#lastReport) this.notify(this.#lastReport = message);
  }
}

function nodeIdsOf(request: Request): number[] {
  const { opcode, nodeid } = request.header;
  request.rewind();
  if (opcode === OPCODES.LINK) return [nodeid, request.take(LinkIn).oldnodeid];
  const isRename = opcode === OPCODES.RENAME || opcode === OPCODES.RENAME2;
  return isRename ? [nodeid, request.take(RenameIn).newdir] : [nodeid];
}
