/** The page's command box: one session, which runs a line at a time and traces each. @module */

import { Buffer } from "node:buffer";
import { SfsError } from "../base/errors.ts";
import { escapeControls } from "../base/escape.ts";
import { PLAIN } from "../commands/command.ts";
import { complete, type Completion } from "../commands/complete.ts";
import { runLine } from "../commands/interpreter.ts";
import { findCommand } from "../commands/parse.ts";
import { withoutSecrets } from "../commands/secrets.ts";
import { Session } from "../commands/session.ts";
import { COMMANDS } from "../commands/table.ts";
import { useText } from "../commands/text.ts";
import { requestText } from "../commands/trace.ts";
import { wordAt } from "../commands/words.ts";
import type { VolumeHost } from "../volume/host.ts";
import type { Trace, TracedBlocks, TracedRequest, TracedRun } from "../volume/trace/types.ts";
import { hostOf, type Machine } from "./machine.ts";

export const MAX_OUTPUT_BYTES = 64 * 1024;
const MAX_TRACE_ROWS = 200;
const STYLE = { ...PLAIN, columns: 56 };

/** A row of a trace, with words for what its blocks are. */
export type Labelled<Run extends TracedRun> = Run & { readonly label: string };

/** A trace, cut down to what a page can show. */
export interface ShownTrace extends Trace {
  readonly blocks: Labelled<TracedBlocks>[];
  readonly requests: Labelled<TracedRequest>[];
}

/** What came of a line. */
export interface Outcome {
  /** The line without any password, to be shown and remembered. */
  readonly line: string;
  readonly output: string;
  readonly failure?: string;
  /** What the command wants agreed to. It has done nothing, and may be run again with `agreed`. */
  readonly question?: string;
  /** Absent for anyone but root, and on a blank disk. */
  readonly trace?: ShownTrace;
  /** Whether the servers have been stopped, so that no later call will be answered. */
  readonly shutDown?: boolean;
}

/** The session behind the command box. It starts as root, as for anyone who can open the image. */
export class Console {
  #current: { host: VolumeHost; session: Session } | undefined;
  #running: AbortController | undefined;
  #shutDown = false;

  constructor(private readonly machine: Machine) {
    machine.tier.shutDown.then(() => this.#shutDown = true);
  }

  /** Whether a command is running. */
  get busy(): boolean {
    return this.#running !== undefined;
  }

  /** Who and where the session is, as a shell's prompt says it. */
  async prompt(): Promise<string> {
    const { volume, directory } = this.#session();
    const name = (await volume.whoami()).user?.name ?? "(not logged in)";
    return escapeControls(`${name}:${directory}${name === "root" ? "#" : "$"}`);
  }

  /** Completes a half-typed line. */
  async complete(line: string): Promise<Completion> {
    const completion = await complete(this.#session(), line);
    return { ...completion, choices: completion.choices.map(escapeControls) };
  }

  /** Runs a line. With `agreed`, a command that would ask first goes ahead. */
  async run(line: string, agreed: boolean): Promise<Outcome> {
    if (this.#running) throw new SfsError("EBUSY", "another command is running: wait, or stop it");
    const session = this.#session();
    let question: string | undefined;
    session.interaction.confirm = async (asked) => {
      if (!agreed) question = asked;
      return agreed;
    };
    this.#running = new AbortController();
    session.signal = this.#running.signal;
    try {
      // Every command is traced here, and traces do not nest.
      const command = line.replace(/^\s*(trace\s+)+(?=\S)/, "");
      const result = await traced(session, () => capture(session, command));
      const shown = withoutSecrets(session.commands, line) ?? line;
      return { ...result, question, line: shown, shutDown: this.#shutDown };
    } finally {
      this.#running = undefined;
      if (session.ended) this.#leave(session);
    }
  }

  /** Stops the running command at its next step. */
  stop(): void {
    this.#running?.abort(new SfsError("EINTR", "interrupted"));
  }

  #session(): Session {
    const host = hostOf(this.machine);
    if (this.#current?.host !== host) {
      this.#current = { host, session: new Session(host.connect({ trusted: true })) };
    }
    return this.#current.session;
  }

  /** After `e` the next line gets a new session. The host reports a volume that cannot be synced. */
  #leave({ volume }: Session): void {
    this.#current = undefined;
    volume.close().catch(() => {});
  }
}

type Captured = Pick<Outcome, "output" | "failure">;

async function capture(session: Session, line: string): Promise<Captured> {
  const command = findCommand(Object.values(COMMANDS), wordAt(line, 0)?.text ?? "");
  if (command?.usesHostFiles) {
    const reason = `the page cannot reach this machine's files: use the terminal, or "sfs client"`;
    return { output: "", failure: `${command.name}: ${reason}` };
  }
  const pieces: Uint8Array[] = [];
  let roomBytes = MAX_OUTPUT_BYTES;
  const write = (piece: string | Uint8Array): void => {
    const bytes = Buffer.from(piece);
    pieces.push(bytes.subarray(0, roomBytes));
    if ((roomBytes -= bytes.length) >= 0) return;
    const shown = `the page shows only the first ${MAX_OUTPUT_BYTES} bytes`;
    throw new SfsError("EFBIG", `${shown}: "sfs client" gives them all`);
  };
  const failure = await runLine(session, line, { write, style: STYLE });
  return { output: Buffer.concat(pieces).toString(), failure: failure?.message };
}

async function traced(
  { volume }: Session,
  work: () => Promise<Captured>,
): Promise<Captured & { trace?: ShownTrace }> {
  // A command must still run, and be answered, when it cannot be traced.
  const untraced = (error: unknown): undefined => {
    if (!(error instanceof SfsError)) throw error;
  };
  const started = await volume.startTrace().then(() => true, untraced);
  let captured: Captured;
  let trace: Trace | undefined;
  try {
    captured = await work();
  } finally {
    if (started) trace = await volume.stopTrace().catch(untraced);
  }
  return { ...captured, trace: trace && shorten(trace) };
}

function shorten(trace: Trace): ShownTrace {
  const { blocks, requests } = trace;
  const label = <Run extends TracedRun>(runs: Run[], text: (run: Run) => string): Labelled<Run>[] =>
    runs.slice(0, MAX_TRACE_ROWS).map((run) => ({ ...run, label: text(run) }));
  const truncated = trace.truncated || Math.max(blocks.length, requests.length) > MAX_TRACE_ROWS;
  return {
    ...trace,
    blocks: label(blocks, useText),
    requests: label(requests, requestText),
    truncated,
  };
}
