import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { columns, describeFailure } from "../../cli/output.ts";
import { listenOptions } from "../../cli/shared-flags.ts";
import { flag, subcommand, UsageError } from "../../cli/subcommand.ts";
import { SfsError } from "../../src/base/errors.ts";
import { assertFails } from "../support/mod.ts";

async function parse(...argv) {
  let seen;
  await subcommand({
    usage: ["[IMAGE]"],
    about: "",
    maxArguments: 1,
    flags: {
      blockSize: flag.size("").default("1K"),
      type: flag.choice(["ext2", "ufs"], "").short("t"),
      command: flag.text("TEXT", "").short("c").repeated(),
      count: flag.integer("N", "", { min: 1, max: 9 }),
      delay: flag.number("N", ""),
      force: flag.toggle("").short("f"),
    },
    run: async (flags, args) => void (seen = { ...flags, args }),
  }).main("try", argv);
  return JSON.parse(JSON.stringify(seen));
}

Deno.test("flags arrive typed, in every usual spelling, with their defaults", async () => {
  assertEquals(await parse(), { blockSize: 1024, command: [], force: false, args: [] });
  assertEquals(
    await parse(
      "--block-size=4k",
      "-ftufs",
      "-c",
      "ls -l",
      "007",
      "-c",
      "-",
      "--command=--x",
      "--delay",
      ".5",
    ),
    {
      blockSize: 4096,
      type: "ufs",
      command: ["ls -l", "-", "--x"],
      delay: 0.5,
      force: true,
      args: ["007"],
    },
  );
  assertEquals((await parse("--", "--force")).args, ["--force"]);
});

Deno.test("wrong usage names the flag, the fault and the likely meaning", async () => {
  const messages = {
    "--blocksize 1K": 'unknown flag --blocksize; did you mean "--block-size"?',
    "--constructor": "unknown flag --constructor",
    "-x": "unknown flag -x",
    "--force=no": "--force takes no value",
    "--count": "--count needs a value: --count N",
    "-c --force": "-c needs a value",
    "--count 1.5": '--count: "1.5" is not a whole number',
    "--count 10": "the most is 9",
    "--delay -1": "the least is 0",
    "--delay 1e999": "too large",
    "--delay=": "is not a number",
    "--block-size big": '--block-size: "big" is not a size',
    "-t ext": '"ext" is not one of ext2, ufs; did you mean "ext2"?',
    "a b": 'unexpected argument "b"',
  };
  for (const [line, message] of Object.entries(messages)) {
    await assertRejects(() => parse(...line.split(" ")), UsageError, message);
  }
});

Deno.test("a certificate needs its key, and both must be readable", async () => {
  assertThrows(() => listenOptions({ cert: "a" }), UsageError, "--key");
  await assertFails(() => listenOptions({ cert: "no.pem", key: "no.pem" }), "ENOENT", "no.pem");
});

Deno.test("a failure is described by its first cause, and a bug as a bug", () => {
  const first = new SfsError("EIO", "first");
  assertEquals(describeFailure(new SuppressedError(new Error("while closing"), first)), "first");
  assertStringIncludes(describeFailure(new TypeError("oops")), "internal error: oops");
});

Deno.test("help text wraps within 100 columns and loses no word", () => {
  const text = columns([["-a", "word ".repeat(60).trim()], ["x".repeat(50), "last"]]);
  assertEquals(text.split("\n").filter((line) => line.length > 100), []);
  assertEquals(text.trim().split(/\s+/).length, 63);
});
