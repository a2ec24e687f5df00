/** The shell on a volume that is already open, for `sfs client` and `sfs up`. @module */

import { CommandUsageError } from "../src/commands/command.ts";
import { asWord } from "../src/commands/words.ts";
import { Pace } from "../src/transfer/pace.ts";
import type { Volume } from "../src/volume/volume.ts";
import { batchLines, hasTerminal, INTERRUPTED, stopController } from "./input.ts";
import { Runner } from "./runner.ts";
import { flag, type FlagValues, UsageError } from "./subcommand.ts";
import type { Editor } from "./terminal/editor.ts";

/** The flags of a subcommand that opens the shell. */
export const shellFlags = {
  command: flag.text("COMMAND", "Run this command in place of reading any; may be repeated")
    .short("c").repeated(),
  user: flag.text("NAME", "Log in first, with the password in SFS_PASSWORD or typed unseen"),
  json: flag.toggle("Print each result as one line of JSON"),
};

/** How to run the shell. */
export interface ShellOptions extends FlagValues<typeof shellFlags> {
  readOnly?: boolean;
  /** Makes a new connection to the server, for `r`. */
  reconnect?(): Promise<void>;
}

/**
 * Runs commands from `-c`, a pipe or the terminal, and gives the exit code. A signal stops it at
 * the next step, so that the caller can always close the volume.
 */
export async function runShell(volume: Volume, options: ShellOptions): Promise<number> {
  const stop = stopController();
  if (options.command.length === 0 && hasTerminal()) return await runTyped(volume, options, stop);

  // The terminal is held from a command's first question to its end, so no key is lost or shown.
  let editor: Editor | undefined;
  const askSecret = !hasTerminal() ? undefined : async (prompt: string): Promise<string> => {
    editor ??= await openEditor(stop.signal);
    return await editor.readSecret(prompt);
  };
  const releaseTerminal = (): void => {
    editor?.keyboard.close();
    editor = undefined;
  };
  await logIn(volume, options.user, askSecret).finally(releaseTerminal);
  let inputsLeft = options.command.length > 0 && !Deno.stdin.isTerminal() ? 1 : 0;
  const takeInput = (): boolean => inputsLeft-- > 0;
  const runner = new Runner(volume, { ...options, takeInput, interaction: { askSecret } });
  const pace = new Pace(stop.signal);
  let number = 0;
  for await (const line of batchLines(options.command, stop.signal)) {
    await pace.breathe();
    number++;
    const failure = await runner.run(line, stop.signal).finally(releaseTerminal);
    if (failure !== undefined) {
      runner.endLine();
      runner.report((options.command.length > 0 ? "" : `line ${number}: `) + failure.message);
      return failure instanceof CommandUsageError ? 2 : 1;
    }
    if (runner.session.ended) break;
  }
  runner.endLine();
  return 0;
}

async function runTyped(
  volume: Volume,
  options: ShellOptions,
  stop: AbortController,
): Promise<number> {
  const { converse } = await import("./terminal/interactive.ts");
  using editor = await openEditor(stop.signal);
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGHUP", () => stop.abort(INTERRUPTED));
  const interaction = {
    askSecret: (prompt: string): Promise<string> => editor.readSecret(prompt),
    confirm: (question: string): Promise<boolean> => editor.confirm(question),
  };
  await logIn(volume, options.user, interaction.askSecret);
  await converse(new Runner(volume, { ...options, interaction }), editor, stop.signal);
  return 0;
}

async function openEditor(stop: AbortSignal): Promise<Editor> {
  const editor = new (await import("./terminal/editor.ts")).Editor();
  if (stop.aborted) editor.keyboard.end();
  stop.addEventListener("abort", () => editor.keyboard.end());
  return editor;
}

/** Logs in as `--user` says, with the password from the environment or else from `askSecret`. */
export async function logIn(
  volume: Volume,
  user: string | undefined,
  askSecret?: (prompt: string) => Promise<string>,
): Promise<void> {
  if (user === undefined) return;
  const password = Deno.env.get("SFS_PASSWORD") ??
    await askSecret?.(`Password for ${asWord(user)}: `);
  if (password === undefined) {
    throw new UsageError(
      "--user needs a password: set SFS_PASSWORD, or run at a terminal with no pipe",
    );
  }
  await volume.login(user, password);
}
