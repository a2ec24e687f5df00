import { assert, assertEquals, assertThrows } from "@std/assert";
import { decodeName, encodeName } from "../../src/base/names.ts";
import { Random } from "../../src/base/random.ts";
import { type Command, command, CommandUsageError } from "../../src/commands/command.ts";
import { COMMAND } from "../../src/commands/parameters.ts";
import { parseLine, parseWords } from "../../src/commands/parse.ts";
import { COMMANDS } from "../../src/commands/table.ts";
import { asBareWord, asWord } from "../../src/commands/words.ts";

const time = command({ name: "time", summary: "", takes: { inner: COMMAND }, run: async () => {} });
const TABLE = [...Object.values<Command>(COMMANDS), time];
const argsOf = (line: string) => parseLine(TABLE, line)!.args;
const refused = (line: string, message: string) =>
  assertThrows(() => parseLine(TABLE, line), CommandUsageError, message);

Deno.test("quotes and backslashes make one word of any name", () => {
  const cases = [
    [`"a b"`, "a b"],
    [`'a "b" \\n'`, `a "b" \\n`],
    [`a\\ b`, "a b"],
    [`it\\'s`, "it's"],
    [`"a\\n\\t\\"\\\\\\x41"`, 'a\n\t"\\A'],
    [`"\\xc3\\xa9"`, "é"],
    [`"\\xff"`, "\udcff"],
    [`a"b c"'d'`, "ab cd"],
    [`C:\\new\\table`, "C:\\new\\table"],
    [`"-r"`, "-r"],
    [`-- -r`, "-r"],
    [`a#b # a comment`, "a#b"],
  ];
  for (const [typed, path] of cases) assertEquals(argsOf(`\t mk  ${typed} `), { path });
});

Deno.test("every name is shown without controls, in a form that reads back as itself", () => {
  const random = new Random(1);
  const pieces = [..." '\"\\#-nx41é日\n\t\x1b\x7f\x9b\u202e\u2028😀"].map(encodeName);
  for (let i = 0; i < 3000; i++) {
    const piece = () => [...random.below(4) ? random.pick(pieces) : random.bytes(1)];
    const path = decodeName(Uint8Array.from(Array.from({ length: 1 + i % 6 }, piece).flat()));
    for (const shown of [asWord(path), asBareWord(path)]) {
      assert(!/[\p{Cc}\p{Cs}\u202e\u2028]/u.test(shown), shown);
      assertEquals(argsOf(`mk ${shown}`), { path });
    }
  }
});

Deno.test("DATA is the rest of the line, and LEN counts its bytes", () => {
  for (const text of ["", " ", "  a  ", `"q" \\n # c`, "-r", "é日😀", "a\nb\r", "\udcff\0"]) {
    const data = encodeName(text);
    assertEquals(argsOf(`w f ${data.length} ${text}`), { path: "f", data });
    assertEquals(argsOf(`i f 7 ${data.length} ${text}`), { path: "f", position: 7, data });
  }
  assertEquals(argsOf("w f 0").data, new Uint8Array(0));
  refused("w notes 5 hello!", "w notes: length is 5 but the data has 6 bytes");
  refused("w notes 1 é", "length is 1 but the data has 2 bytes");
  refused("append notes 3", "length is 3 but the data has 0 bytes");
});

Deno.test("options may be joined, spelt out or put last, and a password is never one", () => {
  assertEquals(argsOf("ls -la"), { long: true, all: true });
  assertEquals(argsOf("rm a --recursive"), { path: "a", recursive: true });
  assertEquals(argsOf("get --tar / -"), { tar: true, path: "/", local: "-" });
  assertEquals(argsOf("cacc ada -secret").password, "-secret");
  assertEquals(argsOf("cacc ada #secret").password, "#secret");
});

Deno.test("blank lines and comments are no commands", () => {
  for (const line of ["", " \t", "# mk a", "  #'"]) assertEquals(parseLine(TABLE, line), undefined);
});

Deno.test("a malformed line is refused with its cause", () => {
  refused("mk", "mk: FILE is missing; usage: mk FILE");
  refused("mk a b", "too many arguments");
  refused("w f", "LEN DATA is missing");
  refused("ls -z", `unknown option "-z"; usage: ls [-l] [-a] [PATH]`);
  refused("mk it's", "a ' is not closed");
  refused("chmod 644 f", `MODE must be an octal number from 0 to 7777, not "f"`);
  for (const mode of ["8", "17777", "u+x"]) refused(`chmod f ${mode}`, "MODE must be");
  refused("truncate f 1X", "SIZE must be a size");
  for (const number of ["-1", "1.5", "1e3", "0x10", "9007199254740992", "٣"]) {
    refused(`d f ${number} 1`, "POS must be a whole number");
    refused(`w f ${number} a`, "LEN must be a whole number");
  }
  for (const line of ["mk a\nls", "# c\rmk a", "ls # c\nmk a"]) refused(line, "a line break");
  refused(`mk ${"a".repeat(400_000)}`, "a word is longer");
  refused("constructor", "unknown command");
});

Deno.test("an unknown command brings up the one that was meant", () => {
  const meant = { mkdri: "mkdir", LS: "ls", sl: "ls", touch: "mk", hlep: "help", format: "f" };
  for (const [typed, name] of Object.entries(meant)) refused(typed, `did you mean "${name}"?`);
  refused("xylophone", `"help" lists the commands`);
});

Deno.test("a command can take another, but not without end", () => {
  assertEquals(argsOf("time w f 1 a").inner, parseLine(TABLE, "w f 1 a"));
  refused("time", "COMMAND is missing");
  refused(`${"time ".repeat(10_000)}ls`, "nested too deeply");
});

Deno.test("words that are already apart are checked, but never unquoted or taken as options", () => {
  const data = Uint8Array.of(0, 10, 255);
  assertEquals(parseWords(COMMANDS.i, ['-r"', "3"], data), { path: '-r"', position: 3, data });
  assertThrows(() => parseWords(COMMANDS.i, ["f", "-3"], data), CommandUsageError, "POS");
  assertThrows(() => parseWords(COMMANDS.w, ["f"]), CommandUsageError, "is missing");
  assertThrows(() => parseWords(COMMANDS.mk, ["a", "b"]), CommandUsageError, "too many");
});
