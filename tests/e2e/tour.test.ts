/** Takes the tour in the manual: runs each command, and compares what it prints with the page. @module */

import { assert, assertMatch } from "@std/assert";
import { ROOT, run, sfsCommand, tempDir, testWith } from "../support/mod.ts";

const SHELL_PROMPT = "root:/# ";
const TIMEOUT_MS = 120_000;

function stepsOf(page: string) {
  const blocks = [...page.matchAll(/^```console\n([^]*?)^```$/gm)].map(([, text]) => text);
  return blocks.flatMap((text) => text.split(/^(?=\$ |root:\/# )/m)).map((step) => {
    const [, prompt, command, shown] = /^(\S+ )(.*)\n([^]*)/.exec(step)!;
    return { prompt, command, shown };
  });
}

/** A line of "..." stands for any lines, or none. Every other must be exactly as shown. */
function patternOf(shown: string) {
  const lines = shown.split("\n").slice(0, -1);
  const parts = lines.map((line) => line === "..." ? "(?:.*\\n)*" : `${RegExp.escape(line)}\\n`);
  return new RegExp(`^${parts.join("")}$`);
}

/** The first terminal: `sfs up`, on free ports, typed at line by line. */
async function openShell(args: string[], cwd: string) {
  const [program, all] = sfsCommand([...args, "--listen", "0", "--disk-listen", "0"]);
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const child = new Deno.Command(program, { args: all, cwd, signal, ...pipes }).spawn();
  const keyboard = child.stdin.getWriter();
  const [stdout, stderr] = [child.stdout, child.stderr].map((stream) =>
    stream.pipeThrough(new TextDecoderStream()).getReader()
  );
  const readUntil = async (reader, end: RegExp) => {
    let text = "";
    for (let piece; !end.test(text) && !(piece = await reader.read()).done;) text += piece.value;
    return text;
  };
  const greeting = await readUntil(stderr, /listening on .*\n/);
  return {
    greeting,
    diskPort: /disk server is at \S+:(\d+)/.exec(greeting)![1],
    /** A script has no prompt to wait for, so "pwd" marks the end of the answer. */
    async type(line: string) {
      await keyboard.write(new TextEncoder().encode(`${line}\npwd\n`));
      const text = await readUntil(stdout, /^\/\n/m);
      if (line === "e") assert((await child.status).success);
      else assertMatch(text, /^\/\n/m, `"${line}" ended the shell`);
      return text.replace(/^\/\n/m, "");
    },
    async [Symbol.asyncDispose]() {
      await keyboard.close().catch(() => {});
      await Promise.all([stdout.cancel(), stderr.cancel(), child.status]);
    },
  };
}

testWith(["unix", "sh", "dd", "od", "seq"], "the tour goes as its page says", async () => {
  const steps = stepsOf(await Deno.readTextFile(`${ROOT}/docs/tour.md`));
  assert(steps.length > 20);
  await using dir = await tempDir();
  await using stack = new AsyncDisposableStack();
  const words = sfsCommand([]).flat().map((word) => `'${word.replaceAll("'", `'\\''`)}'`);
  let shell;
  for (const { prompt, command, shown } of steps) {
    let output;
    if (prompt === SHELL_PROMPT) output = await shell.type(command);
    else if (command.startsWith("sfs up")) {
      shell = stack.use(await openShell(command.split(" ").slice(1), dir.path));
      output = shell.greeting;
    } else {
      const line = command.replace("--disk 7780", () => `--disk ${shell.diskPort}`);
      const script = `sfs() { ${words.join(" ")} "$@"; }; exec 2>&1; ${line}`;
      const { code, stdout } = await run("sh", ["-c", script], { cwd: dir.path });
      assert(code === 0, `${command} failed:\n${stdout}`);
      output = stdout;
    }
    assert(
      patternOf(shown).test(output),
      `${command} prints:\n${output}\nbut the tour shows:\n${shown}`,
    );
  }
});
