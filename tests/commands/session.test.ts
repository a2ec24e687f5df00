import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { usageOf } from "../../src/commands/parse.ts";
import { COMMANDS } from "../../src/commands/table.ts";
import { assertFails, ROOT } from "../support/mod.ts";
import { Shell } from "./shell.ts";

/** A person who gives these answers, and the questions that they were asked. */
function person(...answers: string[]) {
  const asked: string[] = [];
  const askSecret = async (question: string) => (asked.push(question), answers.shift()!);
  const confirm = async (question: string) => await askSecret(question) === "y";
  return { asked, interaction: { askSecret, confirm } };
}

Deno.test("cacc creates an account, then logs into it, and rmacc removes it", async () => {
  await using sh = await Shell.open();
  assertEquals((await sh.json("cacc ada pw")).created, true);
  assertEquals(await sh.ok("whoami"), "root\n");
  await sh.fails("cacc ada wrong", "EACCES");
  assertEquals(await sh.ok("cacc ada pw", "whoami", "cd", "pwd"), "ada\n/home/ada\n");
  for (const line of ["f", "E", "passwd root x"]) await sh.fails(line, "EPERM");
  assertEquals(sh.session.ended, false);
  await sh.refuses("cacc bob", "PASSWORD is missing");
  const root = sh.another();
  await root.fails("rmacc ada wrong", "EACCES");
  await root.ok("rmacc ada pw");
  assertEquals((await root.volume.users()).map(({ name }) => name), ["root"]);
});

Deno.test("after passwd root, a new connection can do nothing until it logs in", async () => {
  await using sh = await Shell.open();
  assertStringIncludes(await sh.onScreen("passwd root secret"), "locked");
  const other = sh.another();
  assertEquals(await other.ok("whoami"), "(not logged in)\n");
  for (const line of ["ls", "mk a", "f", "df", "passwd", "cacc eve pw"]) {
    await other.fails(line, "EACCES");
  }
  assertEquals(await other.ok("cacc root secret", "mk a", "whoami"), "root\n");
});

Deno.test("a password that is left out is asked for, and a new one twice", async () => {
  const { asked, interaction } = person("a", "b", "a", "a", "a", "c", "c");
  await using sh = await Shell.open({ interaction });
  await sh.fails("cacc ada", "EINVAL", "differ");
  await sh.ok("cacc ada", "cacc ada", "passwd");
  assertEquals(asked.slice(4), [
    "Password for ada: ",
    "New password for ada: ",
    "The same again: ",
  ]);
  assertEquals(await sh.another().ok("cacc ada c", "whoami"), "ada\n");
});

Deno.test("f asks only when there are files to erase", async () => {
  const { asked, interaction } = person("n", "y");
  await using sh = await Shell.open({ type: "blank", interaction });
  await sh.fails("ls", "ENOMEDIUM", `"f"`);
  await sh.ok("f --bare", "f --bare", "mkdir d", "cd d");
  assertEquals(asked, []);
  await sh.fails("f", "EINTR", "nothing was erased");
  assertEquals(await sh.ok("ls /"), "d\nlost+found\n");
  assertEquals(await sh.ok("f ext2", "pwd", "ls"), "/\nhome\nlost+found\npasswd\n");
  assertStringIncludes(await sh.ok("df"), "ext2 (no journal)");
});

Deno.test("r reconnects and returns to the root; e and E end the session", async () => {
  const events: string[] = [];
  await using sh = await Shell.open({ reconnect: async () => void events.push("reconnect") });
  sh.host.onShutdown = () => void events.push("shutdown");
  assertEquals(await sh.ok("cd lost+found", "r", "pwd", "sync"), "/\n");
  for (const line of ["e", "exit", "quit", "E"]) {
    const other = sh.another();
    await other.ok(line);
    assert(other.session.ended);
  }
  assertEquals(events, ["reconnect", "shutdown"]);
});

Deno.test("every change is on the disk by the time that it is answered", async () => {
  await using sh = await Shell.open();
  const state = async (shell: Shell) =>
    JSON.stringify([await shell.json("ls -l"), await shell.json("tree")]);
  const script = `mk f; w f 1 a; i f 0 1 b; d f 0 1; append f 1 c; truncate f 9; chmod f 600;
    chown f 7; setfattr f user.a b; setfacl f u:1:r; mkdir d; mknod p p; ln f g; mv g d; cp f h;
    rm h; rm d/g; rmdir d; cacc ada a; passwd ada longer; rmacc ada longer; f --bare`;
  for (const line of script.split(/;\s+/)) {
    await sh.ok(line);
    await using afterCrash = await Shell.on(sh.device.clone());
    assertEquals(await state(afterCrash), await state(sh), line);
  }
});

Deno.test("from a cold cache, ls, mk and w cost at most 16 disk requests", async () => {
  const device = await (await Shell.open({ sizeBytes: 64 * 1024 * 1024 })).close();
  await using sh = await Shell.on(device);
  const before = (await sh.json("stats")).cache;
  await sh.ok("ls", "mk file", "w file 3 abc");
  const after = (await sh.json("stats")).cache;
  const requests = after.reads + after.writes - before.reads - before.writes;
  assert(requests > 0 && requests <= 16, `${requests} requests`);
  assertMatch(await sh.ok("stats"), RegExp(`^cache hits +${after.hits} .*\ncache misses +\\d+\n`));
});

Deno.test("a read-only session refuses changes, but logs in", async () => {
  await using sh = await Shell.open();
  await sh.ok("cacc ada pw");
  const reader = sh.another({ readOnly: true });
  for (const line of ["mk a", "f", "E", "passwd root x"]) await reader.fails(line, "EROFS");
  await reader.fails("cacc bob pw", "EACCES");
  assertEquals(await reader.ok("cacc ada pw", "whoami"), "ada\n");
});

Deno.test("the host's files are out of reach unless the caller grants them", async () => {
  await using sh = await Shell.open();
  for (const line of ["put a", "get a", "help put"]) await sh.refuses(line, "unknown command");
  await assertFails(sh.session.run(COMMANDS.put, { local: "a" }), "EPERM");
  await assertFails(sh.session.run(COMMANDS.get, { path: "a" }), "EPERM");
});

Deno.test("a signal stops each long command", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir d", "mk d/f", "truncate d/f 10G");
  sh.session.signal = AbortSignal.abort();
  for (const line of ["cat d/f", "tree", "du", "ls", "cp -r d e", "rm -r d"]) {
    await sh.fails(line, "EINTR", "interrupted");
  }
});

Deno.test("help and the manual give the usage of every command", async () => {
  await using sh = await Shell.open({ hostFiles: true });
  const manual = Deno.readTextFileSync(`${ROOT}/docs/shell.md`);
  const documented = [...manual.matchAll(/^\| `([^`]+)` +\|/gm)].map(([, usage]) => usage);
  const overview = await sh.ok("help");
  assert(overview.split("\n").every((line) => line.length <= 80), overview);
  for (const command of sh.session.commands) {
    const usage = usageOf(command);
    assert(documented.includes(usage), `the manual lacks ${usage}`);
    assertStringIncludes(overview, usage);
    assertStringIncludes(await sh.ok(`help ${command.name}`), `${usage}: ${command.summary}`);
  }
});
