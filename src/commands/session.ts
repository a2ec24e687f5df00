/**
 * One user's run of commands: a volume, a current directory, and what the caller lends to commands.
 * The caller runs one command at a time, and closes the volume when it is done.
 *
 * @module
 */

import { hasCode, SfsError } from "../base/errors.ts";
import { checkSignal, Pace } from "../transfer/pace.ts";
import { childPath } from "../transfer/tree.ts";
import type { Volume } from "../volume/volume.ts";
import type { Command } from "./command.ts";
import type { ArgumentsOf, Parameters } from "./parameters.ts";
import { COMMANDS } from "./table.ts";

/** How far a long command has come. A total is absent while it is unknown. */
export interface Progress {
  readonly files: number;
  readonly bytes: number;
  readonly totalBytes?: number;
}

/** How a command reaches the person who typed it. Leave out what there is no one for. */
export interface Interaction {
  /** Asks a question of yes or no. Without it, commands go ahead. */
  confirm?(question: string): Promise<boolean>;
  /** Asks for text without showing it. Without it, a password must be on the line. */
  askSecret?(prompt: string): Promise<string>;
  /** Called often during a long command. */
  progress?(progress: Progress): void;
}

/** What a session may do beyond its volume. By default, nothing. */
export interface SessionOptions {
  /** Offer `put` and `get`, which touch this machine's files. Never for a remote user. */
  hostFiles?: boolean;
  /** Claims standard input for `put -`. False if it is a script or a terminal, or was claimed. */
  takeInput?(): boolean;
  /** Refuse every command that would change the volume, even if the volume would take it. */
  readOnly?: boolean;
  interaction?: Interaction;
  /** Makes a new connection to the server, for `r`. */
  reconnect?(): Promise<void>;
  /** Commands to offer beside those of the table. */
  extraCommands?: readonly Command[];
}

/** The state that commands share. */
export class Session {
  /** The current directory. It is a path, not an inode, so it outlives a restart of the server. */
  directory = "/";
  /** Set by `e` and `E`: the caller should read no more commands. */
  ended = false;
  /** Stops the running command at its next step, with `EINTR`. */
  signal?: AbortSignal;
  /** The commands that this session offers. */
  readonly commands: readonly Command[];
  readonly interaction: Interaction;
  readonly #pace = new Pace();

  constructor(readonly volume: Volume, readonly options: SessionOptions = {}) {
    this.commands = [...Object.values<Command>(COMMANDS), ...options.extraCommands ?? []]
      .filter((command) => this.#allows(command));
    this.interaction = options.interaction ?? {};
  }

  /** The absolute form of a path. ".." is left to the volume, which knows the symbolic links. */
  resolve(path: string): string {
    if (path === "") throw new SfsError("ENOENT", "a name cannot be empty");
    return path.startsWith("/") ? path : childPath(this.directory, path);
  }

  /** For each step of a long job: lets signals be heard, and fails if the command should stop. */
  breathe(): Promise<void> | undefined {
    checkSignal(this.signal);
    return this.#pace.breathe();
  }

  /** Runs a command. What it changed is committed before this returns, or throws. */
  async run<Takes extends Parameters, Result>(
    command: Command<Takes, Result>,
    args: ArgumentsOf<Takes>,
  ): Promise<Result> {
    if (!this.#allows(command)) {
      throw new SfsError("EPERM", `only "sfs client" can reach the files of its own machine`);
    }
    if (!command.changes) return await command.run(this, args);
    if (command.changes === true && this.options.readOnly) {
      throw new SfsError("EROFS", "the client was started with --read-only");
    }
    let result: Result;
    try {
      result = await command.run(this, args);
    } catch (error) {
      // A command over many files keeps those it finished. Its own error is the one to report.
      const lost = hasCode(error, "ECONNRESET", "ECONNREFUSED", "ETIMEDOUT");
      if (!lost) await this.volume.commit().catch(() => {});
      throw error;
    }
    await this.volume.commit();
    return result;
  }

  #allows(command: Command): boolean {
    return !command.usesHostFiles || this.options.hostFiles === true;
  }
}
