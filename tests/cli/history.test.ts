import { assertEquals } from "@std/assert";
import { History } from "../../cli/terminal/history.ts";
import { progressText } from "../../cli/terminal/progress.ts";
import { type Command, command } from "../../src/commands/command.ts";
import { COMMAND } from "../../src/commands/parameters.ts";
import { COMMANDS } from "../../src/commands/table.ts";
import { tempDir, testWith } from "../support/mod.ts";

const time = command({ name: "time", summary: "", takes: { inner: COMMAND }, run: async () => {} });
const TABLE = [...Object.values<Command>(COMMANDS), time];

testWith("unix", "the history file is private, and no slip puts a password in it", async () => {
  await using dir = await tempDir();
  const path = dir.join("state", "history");
  const history = new History(path, TABLE);
  const slips = ["passwd secret", "cac ada secret", "secret", `"rmacc" "ada secret`];
  for (const line of ["ls", "ls", "", "cacc ada secret", ...slips, "time cacc a secret"]) {
    history.add(line);
  }
  assertEquals(new History(path, TABLE).lines, ["ls", "cacc", "passwd", `"rmacc"`, "time cacc"]);
  assertEquals(Deno.statSync(path).mode! & 0o777, 0o600);
});

Deno.test("the history is bounded, and does without a file that it cannot use", async () => {
  await using dir = await tempDir();
  const path = dir.join("history");
  Deno.writeTextFileSync(path, Array.from({ length: 2500 }, (_, i) => `mk ${i}\n`).join(""));
  assertEquals(new History(path, TABLE).lines[0], "mk 1500");
  assertEquals(Deno.readTextFileSync(path).split("\n").length, 1001);
  const unusable = new History(dir.path, TABLE);
  unusable.add("ls");
  assertEquals(unusable.lines, ["ls"]);
});

Deno.test("progress has a bar where the total is known", () => {
  assertEquals(
    progressText({ files: 1, bytes: 2 ** 20, totalBytes: 2 ** 22 }, 2000),
    "[######------------------]  25%  1 MiB of 4 MiB  512 KiB/s  6 s left",
  );
  assertEquals(progressText({ files: 7, bytes: 0 }, 2000), "7 files");
});
