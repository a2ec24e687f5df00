/**
 * A seeded mutation test of the command language: well-formed lines are damaged and run on a real
 * volume. Each must end soon, and in a result or a clear error.
 *
 * @module
 */

import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { scriptLines } from "../../cli/script.ts";
import { withoutSecrets } from "../../src/commands/secrets.ts";
import { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { type Command, CommandUsageError } from "../../src/commands/command.ts";
import { complete } from "../../src/commands/complete.ts";
import { runLine } from "../../src/commands/interpreter.ts";
import { parseLine } from "../../src/commands/parse.ts";
import { COMMANDS } from "../../src/commands/table.ts";
import type { MemoryDevice } from "../../src/device/memory.ts";
import { mountOf } from "../../src/volume/host.ts";
import { SCREEN, Shell } from "./shell.ts";

const CASES_PER_VOLUME = 500;
const HANG_MS = 60_000;
/** Enough to reach streaming. A mutated size can make a file of terabytes. */
const MAX_OUTPUT_BYTES = 2 * 1024 * 1024;

const SETUP = ["mkdir -p a/b", "mk f", "w f 5 hello", "mk a/g", "ln -s a l", "ln -s loop loop"];
/** `put` and `get` are parsed but never run: the session does not grant the host's files. */
const SEEDS =
  `ls -la a; ls; cd a/b; cd ..; cd /; pwd; tree /; du a; mk f; mk "a/x y"; mkdir -p a/b/c;
  mkdir a; mknod n c 1 3; ln -s ../f a/s; ln f a/h; mv a/g g; mv a/b l/c; rm a/h; rm -rf a/b;
  rmdir a/b/c; cat f; cat l/g; w f 5 hello; append /f 3 é!; i f 2 3 a b; d f 1 2; truncate f 70K;
  put -r x y; get --tar / -; cp -r a c; cp f 'a/\\'; stat -L l; chmod f 4755; chown -h l 1000:root;
  getfattr f user.a; setfattr f user.a "\\x00\\xff\\n"; getfacl a; setfacl -d a u:7:rwx,m::r,o::-;
  setfacl -x f g:7; whoami; df; stats; sync; r; help w; e; E; # a comment`.split(/;\s+/);
/** These take tens of milliseconds, or leave little else to do. */
const RARE_SEEDS = ["cacc ada pw", "rmacc ada pw", "passwd root pw", "f", "f --bare ufs", "f sfs"];
const TOKENS = [
  ..." \t\"'\\/#-:,.\0\r\n\x1b\ufeff\u202e😀",
  ...["..", "--", "-r", "\\x", "//", "loop", "/passwd", "__proto__", "n".repeat(256)],
  ...["0", "-1", "1e9", "4294967295", "4294967296", "9007199254740991", "9".repeat(30), "15T"],
];

function mutate(random: Random, line: Buffer): Buffer {
  const at = random.below(line.length + 1);
  const splice = (removed: number, added: string | Uint8Array) =>
    Buffer.concat([line.subarray(0, at), Buffer.from(added), line.subarray(at + removed)]);
  const replaceWord = (word: string) => {
    const words = line.toString("latin1").split(" ");
    words[1 + random.below(words.length - 1)] = Buffer.from(word).toString("latin1");
    return Buffer.from(words.join(" "), "latin1");
  };
  return random.pick([
    () => splice(1, random.bytes(1)),
    () => splice(1 + random.below(4), ""),
    () => splice(line.length, ""),
    () => splice(0, random.pick(TOKENS)),
    () => splice(0, random.pick(TOKENS).repeat(random.below(300))),
    () => splice(line.length, random.pick(SEEDS).slice(random.below(8))),
    () => replaceWord(random.pick(TOKENS)),
    () => replaceWord(random.pick(TOKENS)),
    () => replaceWord(random.pick(random.pick(SEEDS).split(" "))),
    () => replaceWord(random.pick(["f", "a", "l", "/", "a/b", "l/..", "f/"])),
  ])();
}

export interface Tally {
  cases: number;
  done: number;
  failed: number;
  malformed: number;
}

/** Runs that many cases. `judge` sees each volume once it has been closed. */
export async function fuzzCommands(
  seed: number,
  cases: number,
  judge?: (device: MemoryDevice) => Promise<void>,
): Promise<Tally> {
  const random = new Random(seed);
  const tally = { cases: 0, done: 0, failed: 0, malformed: 0 };
  while (tally.cases < cases) {
    const type = random.pick(["ext4", "ext4", "ext2"] as const);
    await using sh = await Shell.open({ type, sizeBytes: 8 * 1024 * 1024 });
    await sh.ok(...SETUP);
    for (let i = 0; i < CASES_PER_VOLUME && tally.cases < cases; i++, tally.cases++) {
      let bytes: Buffer = Buffer.from(random.pick(random.below(500) === 0 ? RARE_SEEDS : SEEDS));
      for (let n = 1 + random.below(3) * random.below(2); n > 0; n--) bytes = mutate(random, bytes);
      const where = `seed ${seed}, case ${tally.cases}: ${
        JSON.stringify(bytes.toString("latin1"))
      }`;
      const late = Promise.withResolvers<never>();
      const timer = setTimeout(() => late.reject(new Error("it hangs")), HANG_MS);
      try {
        tally[await Promise.race([runCase(sh, bytes, random.below(3)), late.promise])]++;
      } catch (cause) {
        throw new Error(where, { cause });
      } finally {
        clearTimeout(timer);
      }
    }
    const isExt = mountOf(sh.host)!.format.info.posix;
    await sh.close();
    if (isExt) await judge?.(sh.device);
  }
  return tally;
}

async function runCase(sh: Shell, bytes: Buffer, form: number): Promise<keyof Tally> {
  let outcome: keyof Tally = "done";
  const lines = await Array.fromAsync(scriptLines(ReadableStream.from([bytes]))).catch((error) => {
    if (error instanceof SfsError) return undefined;
    throw error;
  });
  if (lines === undefined) return "malformed";
  for (const line of lines.slice(0, 3)) {
    withoutSecrets(sh.session.commands, line);
    await complete(sh.session, line);
    try {
      parseLine(Object.values<Command>(COMMANDS), line);
    } catch (error) {
      if (!(error instanceof CommandUsageError)) throw error;
    }

    let [written, text] = [0, ""];
    const write = (piece: string | Uint8Array) => {
      if (typeof piece === "string") text += piece;
      if ((written += piece.length) > MAX_OUTPUT_BYTES) throw new SfsError("EPIPE", "enough");
    };
    const { transactions } = await countersOf(sh);
    const json = form === 0;
    const failure = await runLine(sh.session, line, { write, json, style: [SCREEN][form - 1] });
    if (json && text !== "" && failure?.code !== "EPIPE") {
      assertEquals(JSON.parse(text).ok, !failure);
    }
    assert(!/[^\P{Cc}\n\t]/u.test(text + (failure?.message ?? "")), "a control was shown");
    assert(failure?.code !== "EUCLEAN" && failure?.code !== "EIO", failure?.message);
    if (failure instanceof CommandUsageError) {
      assertEquals((await countersOf(sh)).transactions, transactions, "it changed the volume");
      outcome = "malformed";
    } else if (failure) outcome = "failed";
  }
  return outcome;
}

async function countersOf(sh: Shell) {
  await using root = sh.host.connect({ trusted: true });
  return (await root.stats()).cache;
}
