import { assert, assertEquals, assertMatch } from "@std/assert";
import { Buffer } from "node:buffer";
import { Random } from "../../src/base/random.ts";
import { COMMANDS } from "../../src/commands/table.ts";
import { assertFails } from "../support/mod.ts";
import { Shell } from "./shell.ts";

for (const type of ["ext4", "ext2", "sfs", "ufs"] as const) {
  Deno.test(`w, i, d, append and truncate edit a file on ${type}`, async () => {
    await using sh = await Shell.open({ type });
    const steps = [
      ["mk f", ""],
      ["w f 11 hello world", "hello world"],
      ["i f 5 1 ,", "hello, world"],
      ["i f 999 1 !", "hello, world!"],
      ["d f 0 7", "world!"],
      ["d f 4 999", "worl"],
      ["d f 999 1", "worl"],
      ["append f 3  é", "worl é"],
      ["truncate f 2", "wo"],
      ["truncate f 4", "wo\0\0"],
      ["w f 0", ""],
    ];
    for (const [line, contents] of steps) assertEquals(await sh.ok(line, "cat f"), contents, line);
  });
}

Deno.test("the editing commands need a regular file that exists", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir dir");
  const forms = ["cat %", "w % 1 a", "i % 0 1 a", "d % 0 1", "append % 1 a", "truncate % 1"];
  for (const form of forms) {
    await sh.fails(form.replace("%", "gone"), "ENOENT", "/gone");
    await sh.fails(form.replace("%", "dir"), "EISDIR", "/dir");
  }
  await sh.fails("mk dir", "EEXIST");
  await sh.fails(`mk ""`, "ENOENT", "empty");
  await sh.fails(`mk ${"n".repeat(256)}`, "ENAMETOOLONG");
  await sh.fails(`mk "a\\x00b"`, "EINVAL");
});

Deno.test("cat streams a large file, and fails if it shrinks on the way", async () => {
  await using sh = await Shell.open();
  const bytes = new Random(1).bytes(2_500_001);
  await sh.volume.writeFile("/big", bytes);
  assert((await sh.bytes("cat big")).equals(bytes));
  const { size, chunks } = await sh.session.run(COMMANDS.cat, { path: "big" });
  assertEquals(size, bytes.length);
  await sh.ok("truncate big 5");
  await assertFails(Array.fromAsync(chunks), "ESTALE", "shortened");
});

Deno.test("JSON carries a file as text where it can, and else as base64", async () => {
  await using sh = await Shell.open();
  await sh.ok("mk f", "w f 7 \ufeffé\x9b");
  assertEquals(
    String(await sh.bytes("cat f", { json: true })),
    '{"command":"cat","ok":true,"result":{"encoding":"utf8","data":"\ufeffé\\u009b"}}\n',
  );
  for (const length of [40, 3_200_000]) {
    const bytes = new Random(length).bytes(length);
    await sh.volume.writeFile("/f", bytes);
    const { encoding, data } = await sh.json("cat f");
    assertEquals(encoding, "base64");
    assert(Buffer.from(data, "base64").equals(bytes));
  }
});

Deno.test("mkdir, rmdir and rm each keep to their kind", async () => {
  await using sh = await Shell.open();
  await sh.fails("mkdir a/b", "ENOENT");
  await sh.ok("mkdir -p a/b/c", "mkdir -p a/b", "mk a/f", "rm -f gone", "rm -rf gone/deeper");
  await sh.fails("mkdir a", "EEXIST");
  await sh.fails("mkdir -p a/f", "EEXIST");
  await sh.fails("rmdir a", "ENOTEMPTY");
  await sh.fails("rmdir a/f", "ENOTDIR");
  await sh.fails("rm a", "EISDIR", `use "rmdir" or "rm -r"`);
  await sh.fails("rm gone", "ENOENT");
  assertEquals(await sh.ok("rm a/f", "rmdir a/b/c", "ls a", "ls a/b"), "b\n");
});

Deno.test("rm -r refuses the root and the dots, and follows no link", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir -p a/b", "mkdir keep", "mk keep/f", "ln -s /keep a/link", "ln -s / root");
  const before = await sh.ok("tree /");
  for (const path of ["/", "//", ".", "./", "..", "a/.", "a/b/..", "a/b/../", "/.."]) {
    await sh.fails(`rm -rf ${path}`, "EINVAL", "refusing");
  }
  await sh.fails("rm -r root/", "ENOTDIR");
  assertEquals(await sh.ok("tree /"), before);
  await sh.ok("rm -r a/b/../../a/", "rm -r root");
  assertEquals(await sh.ok("ls", "ls keep"), "keep\nlost+found\nf\n");
});

Deno.test("rm -r gives back all the space of a directory of many pages", async () => {
  await using sh = await Shell.open({ sizeBytes: 64 * 1024 * 1024 });
  const before = await sh.json("df");
  await sh.ok("mkdir -p a/b");
  for (let i = 0; i < 2500; i++) await sh.volume.writeFile(`/a/b/file-${i}`, "x");
  await sh.ok("rm -r a");
  assertEquals(await sh.json("df"), before);
});

Deno.test("mv, ln and cp put a name inside a directory that exists", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir a", "mkdir b", "mk f", "w f 2 hi", "mv f g", "mv g a", "ln a/g b", "cp a/g .");
  await sh.ok("ln -s ../a/g b/soft", "cp -r b c", "append a/g 1 !");
  assertEquals(await sh.ok("cat b/g", "cat b/soft", "cat g", "cat c/g"), "hi!hi!hihi");
  assertEquals((await sh.json("stat c/soft")).target, "../a/g");
  assertEquals(await sh.ok("mv g a/g", "cat a/g"), "hi");
  await sh.fails("mv a a/inside", "EINVAL");
  await sh.fails("mv gone b", "ENOENT");
  await sh.fails("ln a x", "EPERM");
  await sh.fails("ln -s x b/g", "EEXIST");
  await sh.fails("cp a x", "EISDIR", "-r");
  await sh.fails("cp -r a a", "EINVAL");
});

Deno.test("mknod makes each special file", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir dev", "cd dev", "mknod b b 259 70000", "mknod c c 1 3");
  const listing = await sh.ok("mknod p p", "mknod s s", "ls -l");
  assertMatch(listing, /^brw-r--r--.* 259,70000 .*\nc.* 1,3 .*\np.*\ns.*\n$/);
  await sh.refuses("mknod x c 1", "needs MAJOR and MINOR");
  await sh.refuses("mknod x p 1 2", "only a device");
  await sh.refuses("mknod x q", "one of c, b, p, s");
  await sh.fails("cat p", "EINVAL");
});
