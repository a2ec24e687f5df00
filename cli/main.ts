/**
 * The `sfs` executable: picks a subcommand, runs it, and turns how it ended into an exit code.
 * Each subcommand loads only when it is named, so that none pays for another's start-up.
 *
 * @module
 */

import project from "../deno.json" with { type: "json" };
import { AddressError } from "../src/base/errors.ts";
import { didYouMean } from "../src/base/suggest.ts";
import { UsageError } from "./flags.ts";
import { columns, describeFailure, isBrokenPipe, print } from "./output.ts";
import type { ExitCodes, Subcommand } from "./subcommand.ts";

type Entry = [summary: string, load: () => Promise<{ default: Subcommand }>];

const SUBCOMMANDS = new Map<string, Entry>([
  ["up", ["Start both servers on an image, and open the shell", () => import("./up.ts")]],
  ["mkfs", ["Make a volume: empty, or from a folder or a tar", () => import("./mkfs.ts")]],
  ["disk", ["Serve an image as a simulated disk", () => import("./disk.ts")]],
  ["fs", ["Serve the files on a disk or an image", () => import("./fs.ts")]],
  ["client", ["Run commands on a file server, an image or a disk", () => import("./client.ts")]],
  ["fsck", ["Check a volume, and repair it", () => import("./fsck.ts")]],
  ["inspect", ["Show a volume's blocks, inodes and journal", () => import("./inspect.ts")]],
  ["mount", ["Show an image or a file server as a directory", () => import("./mount.ts")]],
]);

/** What a shell reports for a program that SIGPIPE ended. */
const BROKEN_PIPE_EXIT_CODE = 141;

let program = "sfs";
let exitCodes: ExitCodes = { failed: 1, usage: 2 };

function helpText(): string {
  return `Usage: sfs COMMAND [ARGUMENTS]

A disk, a file system (ext2, ext3, ext4) and a file server in one program.

Commands:
${columns([...SUBCOMMANDS].map(([name, [summary]]) => [name, summary]))}

New here? Run "sfs up". "sfs COMMAND --help" explains a command; "sfs --version" gives the version.
`;
}

async function main([name, ...argv]: readonly string[]): Promise<number> {
  if (name === undefined) {
    console.error(helpText().trimEnd());
    return exitCodes.usage;
  }
  if (name === "help" && argv.length > 0) return await main([argv[0], "--help"]);
  const isHelp = ["help", "--help", "-h"].includes(name);
  if (isHelp || name === "--version" || name === "-V") {
    print(isHelp ? helpText() : `sfs ${project.version}\n`);
    return 0;
  }
  const [, load] = SUBCOMMANDS.get(name) ?? [];
  if (load === undefined) {
    const hint = didYouMean(name, [...SUBCOMMANDS.keys(), "help", "--help", "--version"]);
    throw new UsageError(`unknown ${name.startsWith("-") ? "flag" : "command"} "${name}"${hint}`);
  }
  program = `sfs ${name}`;
  const { default: subcommand } = await load();
  exitCodes = subcommand.exitCodes ?? exitCodes;
  return await subcommand.main(name, argv);
}

function fail(error: unknown): never {
  if (isBrokenPipe(error)) Deno.exit(BROKEN_PIPE_EXIT_CODE);
  if (error instanceof UsageError || error instanceof AddressError) {
    console.error(`${program}: ${error.message}\nRun "${program} --help" for the usage.`);
    Deno.exit(exitCodes.usage);
  }
  console.error(`${program}: ${describeFailure(error)}`);
  Deno.exit(exitCodes.failed);
}

addEventListener("unhandledrejection", (event) => fail(event.reason));
addEventListener("error", (event) => fail(event.error));
Deno.exit(await main(Deno.args).catch(fail));
