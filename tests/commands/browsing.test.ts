import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { complete } from "../../src/commands/complete.ts";
import { listHostDirectory } from "../../src/commands/host-paths.ts";
import { columns, modeText } from "../../src/commands/text.ts";
import { debugfs, loadImage, mke2fs, tempDir, testWith } from "../support/mod.ts";
import { Shell } from "./shell.ts";

Deno.test("cd keeps the real path, and stays put when it fails", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir -p a/b", "ln -s a/b link", "ln -s loop loop", "mk a/f");
  assertEquals(await sh.ok("cd link/", "pwd", "cd ..", "pwd"), "/a/b\n/a\n");
  await sh.fails("cd f", "ENOTDIR");
  await sh.fails("cd gone", "ENOENT");
  await sh.fails("cd /loop", "ELOOP");
  assertEquals(await sh.ok("pwd", "cd ../../..", "pwd"), "/a\n/\n");
  await sh.ok("cd a/b");
  await sh.another().ok("rmdir a/b");
  await sh.fails("ls", "ENOENT");
  assertEquals(await sh.ok("cd ..", "pwd", "cd", "pwd"), "/a\n/\n");
});

Deno.test("ls sorts, and lays out for a script or for a screen", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir d", "cd d", "mk z", `mk "a b"`, "mk .dot", "mkdir m", "ln -s gone n");
  assertEquals(await sh.ok("ls"), ".dot\na b\nm\nn\nz\n");
  assertEquals(await sh.ok("ls -a m", "ls z", "ls n", "ls m"), ".\n..\nz\nn\n");
  assertEquals(await sh.onScreen("ls"), `.dot   <blue>m</>/  z\n"a b"  <cyan>n</>\n`);
  assertMatch(
    await sh.ok("ls -l"),
    /^lrwxrwxrwx {2}1 {2}root {2}root +4 {2}[\d: -]{16} {2}n -> gone$/m,
  );
  const { inode } = await sh.volume.stat("/d/z");
  assertEquals(await sh.json("ls z"), { entries: [{ name: "z", inode, type: "file" }] });
  await sh.fails("ls gone", "ENOENT");
  await sh.fails("ls z/x", "ENOTDIR");
});

Deno.test("columns count wide characters twice, and colours and accents not at all", () => {
  const cells = ["日本語", "e\u0301", "\x1b[1mab\x1b[0m", "x"];
  assertEquals(columns(cells, 13), ["日本語  \x1b[1mab\x1b[0m", "e\u0301       x"]);
});

Deno.test("a mode shows its special bits", () => {
  assertEquals(modeText({ type: "file", mode: 0o7654 }), "-rwSr-sr-T");
  assertEquals(modeText({ type: "directory", mode: 0o1777 }), "drwxrwxrwt");
});

Deno.test("no result or error shows a name's control characters", async () => {
  await using sh = await Shell.open({ hostFiles: true });
  const name = String.raw`"\x1b[2J\n\xc2\x9b\xff\xe2\x80\xae"`;
  await sh.ok(`mkdir ${name}`, `ln -s ${name} link`, `setfattr link user.${name} ${name}`);
  assertEquals(await sh.ok("ls"), `${name}\nlink\nlost+found\n`);
  const lines = ["ls -l", "tree", "stat link", "getfattr link", "stat %", "du %", "mk %", "cat %"];
  for (const line of [...lines, "%", "chown link %", "cp % x", "put %", "cd link", "pwd"]) {
    const { bytes, failure } = await sh.attempt(line.replace("%", name));
    const text = failure?.message ?? String(bytes);
    assert(!/[\p{Cc}\p{Cs}\u202e\ufffd]/u.test(text.replace(/(?<!2J)[\n\t]/g, "")), text);
    if (line !== "cd link") assertStringIncludes(text, "\\x1b[2J");
  }
});

Deno.test("tree draws every level, and marks what it may not read", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir -p t/b/c", "mk t/b/c/f", "mkdir t/a", "mk t/b/d", "ln -s b t/link");
  const drawn = "t\n├── a\n├── b\n│   ├── c\n│   │   └── f\n│   └── d\n└── link -> b\n";
  assertEquals(await sh.ok("tree t"), drawn);
  assertStringIncludes(await sh.onScreen("tree t"), "3 directories, 3 files");
  assertEquals((await sh.json("tree t")).entries[1].entries[0].entries[0].name, "f");
  await sh.ok("chmod t/b 700", "cacc ada pw", "cacc ada pw");
  assertEquals(await sh.ok("tree t"), "t\n├── a\n├── b  [permission denied]\n└── link -> b\n");
  for (const line of ["tree t/b", "cd t/b", "ls t/b", "du t"]) await sh.fails(line, "EACCES");
});

Deno.test("du counts space in use, and a linked file once", async () => {
  await using sh = await Shell.open();
  const { blockBytes, freeBlocks } = await sh.json("df");
  await sh.ok("mkdir -p d/e", "mk d/f", "w d/f 3 abc", "ln d/f d/g", "mk d/h", "truncate d/h 1M");
  const allocatedBytes = (freeBlocks - (await sh.json("df")).freeBlocks) * blockBytes;
  const expected = { path: "/d", files: 2, directories: 2, bytes: 2 ** 20 + 3, allocatedBytes };
  assertEquals(await sh.json("du d"), expected);
  assertEquals(await sh.ok("du d"), `${allocatedBytes}\t/d\n`);
});

testWith(["mke2fs", "debugfs"], "a directory that contains itself ends a walk", async () => {
  await using image = await mke2fs();
  await debugfs(image, ["mkdir a", "mkdir a/b", "ln a a/b/loop"], { write: true });
  await using sh = await Shell.on(await loadImage(image));
  for (const line of ["tree a", "du a", "rm -r a"]) await sh.fails(line, "EUCLEAN");
});

Deno.test("completion knows commands, paths, directories and local paths", async () => {
  await using sh = await Shell.open({ hostFiles: true });
  await using local = await tempDir();
  Deno.mkdirSync(local.join("photos"));
  await sh.ok(`mkdir "my dir"`, `mk "my dir/it's"`, "mk notes1", "mk notes2", `mk "-\\n"`);
  await sh.ok(`ln -s "my dir" short`, "mk 😀", "mk 😁");
  const completed = {
    "trun": "truncate ",
    "help who": "help whoami ",
    "cat n": "cat notes",
    "cat /my": "cat /my\\ dir/",
    'cat "my dir/': "cat my\\ dir/it\\'s ",
    "rm -r my\\ ": "rm -r my\\ dir/",
    "cat ./-": 'cat ./-"\\n" ',
    "cd s": "cd short/",
    "cd ..": "cd ../",
    [`put -r ${local.path}/p`]: `put -r ${local.path}/photos/`,
    "put x notes1": "put x notes1 ",
  };
  for (const [typed, line] of Object.entries(completed)) {
    assertEquals((await complete(sh.session, typed, listHostDirectory)).line, line);
  }
  for (const line of ["cd n", "w notes1 1 n", "cacc ada n", "cat gone/", "zz n", "ls # n"]) {
    assertEquals(await complete(sh.session, line), { line, choices: [] });
  }
  assertEquals((await complete(sh.session, "mk")).choices, ["mk", "mkdir", "mknod"]);
  assertEquals((await complete(sh.session, "cd ")).choices, ["lost+found/", "my dir/", "short/"]);
});
