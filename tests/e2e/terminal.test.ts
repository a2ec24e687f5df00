import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { dumpe2fs, mke2fs, sfsOk, startSfs, testWith } from "../support/mod.ts";
import { Terminal } from "./tmux.ts";

const NEEDS = ["tmux", "mke2fs"];

testWith(NEEDS, "the shell edits, completes, pastes and remembers", async () => {
  await using image = await mke2fs();
  Deno.writeTextFileSync(image.dir.join("local file"), "from the host");
  await using terminal = await Terminal.start(image.dir, ["client", image.path]);
  await terminal.shows("root:/#");
  assertStringIncludes(await terminal.screen({ colours: true }), "\x1b[32m");

  await terminal.press("mkdri 'my dir'", "Enter");
  await terminal.shows(`did you mean "mkdir"?\nroot:/#`);
  await terminal.press("Up", "Home", "Right", "Right", "Right", "DC", "Right", "r", "Enter");
  await terminal.press("cd m", "Tab", "Enter", "put lo", "Tab", "Enter");
  await terminal.press("cat ", "Tab", "Enter");
  await terminal.shows("cat local\\ file\nfrom the host\nroot:/my dir#");
  await terminal.press("mk", "Tab");
  await terminal.shows("mk  mkdir  mknod\nroot:/my dir# mk");

  // Wide characters over three rows, edited at both ends.
  const name = "日本語😀".repeat(16);
  await terminal.press(` ${name}😀`, "BSpace", "Home", "M-f", "x", "Enter", "ls", "Enter");
  await terminal.shows(
    RegExp(
      `mknod\nroot:/my dir# mk x ?${name.replace(/./gu, "$& ?")}\n.*# ls\n.*\nx${name}\n`,
      "u",
    ),
  );

  await terminal.paste("mk p\nw p 3 a\tb\nmk never");
  await terminal.shows("# mk never");
  await terminal.press("C-c");
  await terminal.shows("mk never^C\nroot:/my dir#");
  await terminal.press("C-d");
  await terminal.exits(0);
  assertEquals(
    await sfsOk(["client", image.path, "-c", "cd 'my dir'", "-c", "cat p", "-c", "ls"]),
    `a\tblocal file\np\nx${name}\n`,
  );

  await using again = await Terminal.start(image.dir, ["client", image.path], ["NO_COLOR=1"]);
  await again.shows("root:/#");
  await again.press("Up", "Up", "Enter", "ls", "Enter", "cat gone", "Enter");
  await again.shows(/# mk p\n.*# ls\nlost\+found\/ {2}"my dir"\/ {2}p\n.*\n.*no such file/);
  assert(!(await again.screen({ colours: true })).includes("\x1b"));
  Deno.kill(again.pid, "SIGTERM");
  await again.exits(0);
  assertEquals((await dumpe2fs(image))["Filesystem features"].includes("needs_recovery"), false);
});

testWith(NEEDS, "passwords stay unseen, f asks, and Ctrl-C stops a transfer", async () => {
  await using image = await mke2fs();
  await using server = await startSfs(["fs", image.path, "--listen", "0"]);
  await using terminal = await Terminal.start(image.dir, ["client", server.address]);
  await terminal.shows("root:/#");
  await terminal.press("cacc ada", "Enter");
  await terminal.shows("New password for ada:");
  await terminal.press("hunter", "C-c");
  await terminal.shows("cacc: cancelled\nroot:/#");
  await terminal.press("passwd", "Enter");
  await terminal.shows("New password for root:");
  await terminal.press("hunter3", "BSpace", "2", "Enter", "hunter2", "Enter");
  await terminal.shows(/locked.*\nroot:\/#$/);

  await terminal.press("mk hole", "Enter", "f", "Enter");
  await terminal.shows("[y/N]");
  await terminal.press("Enter");
  await terminal.shows("nothing was erased\nroot:/#");
  await terminal.press("truncate hole 15G", "Enter", "get hole /dev/null", "Enter");
  await terminal.shows(/\n\[[#-]{24}\] +\d+%.* of 15 GiB.*$/);
  await terminal.press("C-c");
  await terminal.shows("get hole /dev/null\nget: interrupted\nroot:/#");
  await terminal.press("f", "Enter", "y", "Enter", "ls", "Enter", "e", "Enter");
  await terminal.exits(0);
  const screen = await terminal.shows(/# ls\nhome\/ {2}lost\+found\/ {2}passwd\n/);
  assert(!(screen + Deno.readTextFileSync(image.dir.join("history"))).includes("hunter"));

  await using login = await Terminal.start(image.dir, ["client", server.address, "--user", "root"]);
  await login.shows("Password for root:");
  await login.press("hunter2", "Enter");
  await login.shows("root:/#");
  // A server that does not answer cannot trap the user.
  Deno.kill(server.pid, "SIGSTOP");
  await login.press("df", "Enter");
  await login.shows("# df");
  await login.press("C-c");
  await login.shows(/Ctrl-C again leaves at once$/);
  await login.press("C-c");
  await login.exits(1);
});

testWith(
  NEEDS,
  "-c asks for a missing password, and loses no key that is typed ahead",
  async () => {
    await using image = await mke2fs();
    const args = ["client", image.path, "-c", "passwd", "-c", "whoami"];
    await using terminal = await Terminal.start(image.dir, args);
    await terminal.shows("New password for root:");
    await terminal.press("hunter2", "Enter", "hunter2", "Enter");
    await terminal.exits(0);
    await terminal.shows(
      /^New password for root:\nThe same again:\nset root's password[^]*\nroot\n/,
    );
  },
);
