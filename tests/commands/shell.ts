/** A shell on a real volume in memory, for the tests of commands. @module */

import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import type { ErrorCode } from "../../src/base/errors.ts";
import { CommandUsageError, type Style } from "../../src/commands/command.ts";
import { runLine } from "../../src/commands/interpreter.ts";
import { Session, type SessionOptions } from "../../src/commands/session.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { mkfs } from "../../src/formats/registry.ts";
import type { FormatType } from "../../src/formats/types.ts";
import { VolumeHost } from "../../src/volume/host.ts";
import { assertFails } from "../support/mod.ts";

/** A screen of 40 columns on which a colour shows as its name. */
export const SCREEN: Style = { columns: 40, paint: (colour, text) => `<${colour}>${text}</>` };

export class Shell implements AsyncDisposable {
  readonly session: Session;

  constructor(readonly host: VolumeHost, readonly device: MemoryDevice, options?: SessionOptions) {
    this.session = new Session(host.connect(), options);
  }

  /** On a new volume, or with the type "blank" on none. */
  static async open(
    options: SessionOptions & { type?: FormatType | "blank"; sizeBytes?: number } = {},
  ): Promise<Shell> {
    const device = new MemoryDevice(options.sizeBytes ?? 16 * 1024 * 1024);
    if (options.type !== "blank") await mkfs(device, { type: options.type });
    return await Shell.on(device, options);
  }

  static async on(device: MemoryDevice, options?: SessionOptions): Promise<Shell> {
    return new Shell(await VolumeHost.open(device, { loginDelayMs: 1 }), device, options);
  }

  get volume() {
    return this.session.volume;
  }

  /** Another connection to the same volume. */
  another(options?: SessionOptions): Shell {
    return new Shell(this.host, this.device, options);
  }

  async attempt(line: string, form: { json?: boolean; style?: Style } = {}) {
    const pieces: Uint8Array[] = [];
    const write = (piece: string | Uint8Array) => void pieces.push(Buffer.from(piece));
    const failure = await runLine(this.session, line, { ...form, write });
    return { failure, bytes: Buffer.concat(pieces) };
  }

  /** The output of a line that must succeed. */
  async bytes(line: string, form?: { json?: boolean; style?: Style }): Promise<Buffer> {
    const { failure, bytes } = await this.attempt(line, form);
    if (failure) throw failure;
    return bytes;
  }

  /** The same for several lines, as text. */
  async ok(...lines: string[]): Promise<string> {
    let text = "";
    for (const line of lines) text += await this.bytes(line);
    return text;
  }

  async onScreen(line: string): Promise<string> {
    return String(await this.bytes(line, { style: SCREEN }));
  }

  async json(line: string) {
    const reply = JSON.parse(String(await this.bytes(line, { json: true })));
    assertEquals(reply.ok, true);
    return reply.result;
  }

  fails(line: string, code: ErrorCode, message?: string | RegExp) {
    return assertFails(this.bytes(line), code, message);
  }

  /** Asserts that the line is wrong usage. */
  async refuses(line: string, message: string | RegExp): Promise<void> {
    assert(await this.fails(line, "EINVAL", message) instanceof CommandUsageError);
  }

  /** Unmounts, and gives the device for a judge to look at. */
  async close(): Promise<MemoryDevice> {
    await this.host.close();
    return this.device;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }
}
