/** The shell as a person meets it: a prompt, completion, history, and Ctrl-C. @module */

import { hasCode } from "../../src/base/errors.ts";
import { escapeControls } from "../../src/base/escape.ts";
import { complete } from "../../src/commands/complete.ts";
import { listHostDirectory } from "../../src/commands/host-paths.ts";
import type { Session } from "../../src/commands/session.ts";
import { INTERRUPTED } from "../input.ts";
import type { Runner } from "../runner.ts";
import type { Editor } from "./editor.ts";
import { History, historyPath } from "./history.ts";
import { screen, screenColumns, show, styleOf } from "./screen.ts";

/** How long the prompt and Tab wait for a server that may have gone. */
const PATIENCE_MS = 1500;
/** How long a command has to stop before another Ctrl-C leaves without it. */
const GRACE_MS = 1000;

/** Reads and runs commands until the user leaves, or `stop` fires. */
export async function converse(runner: Runner, editor: Editor, stop: AbortSignal): Promise<void> {
  const { session } = runner;
  const history = new History(historyPath(), session.commands);
  const aids = {
    history: history.lines,
    complete: (line: string) =>
      unlessSlow(complete(session, line, listHostDirectory), { line, choices: [] }),
  };
  await greet(session);
  let user: string | undefined;
  for (let mayHaveChanged = true; !session.ended && !stop.aborted;) {
    if (mayHaveChanged) {
      user = await unlessSlow(session.volume.whoami().then(({ user }) => user?.name), user);
    }
    const line = await editor.readLine(promptFor(user, session.directory), aids);
    if (line === undefined) return;
    history.add(line);
    mayHaveChanged = line !== "" && await runInterruptibly(runner, editor, line, stop);
  }
}

async function greet({ volume }: Session): Promise<void> {
  const notes = [`Type "help" for the commands. Tab completes, and Ctrl-D leaves.`];
  const { user } = await volume.whoami();
  if (user === undefined) notes.push(`This volume is locked: log in with "cacc NAME".`);
  else {
    const reason = await volume.info().then((info) => info.readOnlyReason, (error) => {
      if (hasCode(error, "ENOMEDIUM")) notes.push(`The disk is blank: "f" formats it.`);
    });
    if (reason) notes.push(`This volume is read-only: ${escapeControls(reason)}`);
  }
  show(`${styleOf(screen()).paint("dim", notes.join("\n"))}\n`);
}

function promptFor(user: string | undefined, directory: string): string {
  const { paint } = styleOf(screen());
  const characters = [...escapeControls(directory)];
  const room = screenColumns() >> 1;
  const place = (characters.length > room ? "…" : "") + characters.slice(-room).join("");
  const who = user === undefined ? "(not logged in)" : escapeControls(user);
  return `${paint("green", who)}:${paint("blue", place)}${user === "root" ? "#" : "$"} `;
}

/** Gives whether the command succeeded. */
async function runInterruptibly(
  runner: Runner,
  editor: Editor,
  line: string,
  stop: AbortSignal,
): Promise<boolean> {
  const cancel = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isStuck = false;
  using _watch = editor.keyboard.watch(() => {
    if (isStuck) Deno.exit(1);
    cancel.abort(INTERRUPTED);
    timer ??= setTimeout(() => {
      isStuck = true;
      runner.warn("the command has not stopped yet: Ctrl-C again leaves at once");
    }, GRACE_MS);
  });
  const failure = await runner.run(line, AbortSignal.any([stop, cancel.signal]))
    .finally(() => clearTimeout(timer));
  runner.endLine();
  if (failure !== undefined) runner.report(failure.message);
  return failure === undefined;
}

/** The result of some work, or the fallback if it fails or is slow. */
async function unlessSlow<T>(work: Promise<T>, fallback: T): Promise<T> {
  const late = Promise.withResolvers<T>();
  const timer = setTimeout(() => late.resolve(fallback), PATIENCE_MS);
  return await Promise.race([work.catch(() => fallback), late.promise])
    .finally(() => clearTimeout(timer));
}
