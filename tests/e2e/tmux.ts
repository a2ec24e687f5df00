/** sfs in a real terminal: a tmux server of the test's own. @module */

import { assertEquals } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { run, runOk, sfsCommand, type TempDir } from "../support/mod.ts";

const PATIENCE_MS = 60_000;
const shellWord = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

export class Terminal implements AsyncDisposable {
  readonly #socket: string;

  private constructor(readonly dir: TempDir) {
    this.#socket = dir.join(crypto.randomUUID().slice(0, 8));
  }

  /** Runs `sfs ARGS` in that directory, on a screen of 60 columns. */
  static async start(dir: TempDir, args: string[], env: string[] = []): Promise<Terminal> {
    const terminal = new Terminal(dir);
    const sfs = [
      "env",
      "-u",
      "NO_COLOR",
      "SFS_HISTORY=history",
      ...env,
      ...sfsCommand(args).flat(),
    ];
    const script = `stty -g >before; sh -c 'echo $$ >pid; exec "$@"' sh ` +
      `${sfs.map(shellWord).join(" ")}; code=$?; stty -g >after; echo "exit $code"; sleep 600`;
    await terminal.#tmux("new-session", "-d", "-x60", "-y50", "-c", dir.path, "sh", "-c", script);
    return terminal;
  }

  get pid(): number {
    return Number(Deno.readTextFileSync(this.dir.join("pid")));
  }

  /** Presses keys, by tmux's names for them. A string that names no key is typed. */
  async press(...keys: string[]): Promise<void> {
    await this.#tmux("send-keys", ...keys);
  }

  async paste(text: string): Promise<void> {
    Deno.writeTextFileSync(this.dir.join("paste"), text);
    await this.#tmux("load-buffer", this.dir.join("paste"), ";", "paste-buffer", "-p");
  }

  /** The screen, with wrapped lines joined, and on request with its colour codes. */
  async screen({ colours = false } = {}): Promise<string> {
    const text = await this.#tmux("capture-pane", colours ? "-pJe" : "-pJ");
    return text.replace(/ +$/gm, "").trimEnd();
  }

  /** Waits until the screen matches, or ends with this text. */
  async shows(expected: string | RegExp): Promise<string> {
    for (const deadline = Date.now() + PATIENCE_MS;;) {
      const screen = await this.screen();
      if (typeof expected === "string" ? screen.endsWith(expected) : expected.test(screen)) {
        return screen;
      }
      if (Date.now() > deadline) throw new Error(`expected ${expected}\non the screen:\n${screen}`);
      await sleep(25);
    }
  }

  /** Waits for sfs to end with this code, and asserts that it gave the terminal back as it was. */
  async exits(code: number): Promise<void> {
    await this.shows(`exit ${code}`);
    const modes = (name: string) => Deno.readTextFileSync(this.dir.join(name));
    assertEquals(modes("after"), modes("before"));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await run("tmux", ["-S", this.#socket, "kill-server"]);
  }

  #tmux(...args: string[]): Promise<string> {
    const env = { LC_ALL: "C.UTF-8" };
    return runOk("tmux", ["-u", "-f", "/dev/null", "-S", this.#socket, ...args], { env });
  }
}
