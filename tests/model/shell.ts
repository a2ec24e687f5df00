/** Runs operations as shell command lines, wherever a command says the same thing. @module */

import { Buffer } from "node:buffer";
import { runLine } from "../../src/commands/interpreter.ts";
import { Session } from "../../src/commands/session.ts";
import { bytesOf, type Data, Digest } from "./content.ts";
import { type Operation, Performer } from "./operations.ts";

/** `cat` prints holes as zeros, which takes too long past this size. */
const MAX_CAT_BYTES = 4 * 1024 * 1024;

const counted = (data: Data) => `${data.length} ${Buffer.from(bytesOf(data))}`;

export class ShellPerformer extends Performer {
  readonly #session = new Session(this.volume);

  protected override async act(operation: Operation): Promise<unknown> {
    const line = await this.#lineFor(operation);
    if (line === undefined) return await super.act(operation);
    const digest = new Digest();
    const write = (piece: string | Uint8Array) => digest.add(Buffer.from(piece));
    const failure = await runLine(this.#session, line, { write });
    if (failure) throw failure;
    return operation.op === "read" ? digest.toString() : undefined;
  }

  async #lineFor(o: Operation): Promise<string | undefined> {
    if (!("path" in o)) return undefined;
    const path = `"${o.path}"`;
    const stat = (path: string) => this.volume.stat(path).catch(() => undefined);
    // mv and ln put a file inside a directory that exists, which the model does not.
    const isPlain = async (to: string) => {
      const found = await this.volume.lstat(to).catch((error) => error);
      return found.type === "file" ||
        found.code === "ENOENT" && await stat(to.replace(/[^/]*$/, ""));
    };
    switch (o.op) {
      case "mk":
      case "mkdir":
      case "rmdir":
        return `${o.op} ${path}`;
      case "unlink":
        return `rm ${path}`;
      case "read":
        return ((await stat(o.path))?.size ?? 0) <= MAX_CAT_BYTES ? `cat ${path}` : undefined;
      case "write":
        return o.create ? undefined : `w ${path} ${counted(o.data)}`;
      case "append":
        return `append ${path} ${counted(o.data)}`;
      case "splice":
        if (o.removeBytes === 0) return `i ${path} ${o.offset} ${counted(o.data)}`;
        return o.data.length === 0 ? `d ${path} ${o.offset} ${o.removeBytes}` : undefined;
      case "truncate":
        return `truncate ${path} ${o.size}`;
      case "chmod":
        return `chmod ${path} ${o.mode.toString(8)}`;
      case "rename":
      case "link":
        return await isPlain(o.to)
          ? `${o.op === "link" ? "ln" : "mv"} ${path} "${o.to}"`
          : undefined;
      case "symlink":
        return await isPlain(o.path) ? `ln -s "${o.target}" ${path}` : undefined;
    }
  }
}
