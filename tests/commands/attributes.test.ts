import { assertEquals, assertStringIncludes } from "@std/assert";
import { assertE2fsckClean, loopMount, runOk, testWith } from "../support/mod.ts";
import { Shell } from "./shell.ts";

const lines = (text: string) => text.trim().split("\n");

Deno.test("stat shows what chmod and chown set", async () => {
  await using sh = await Shell.open();
  await sh.ok("cacc ada pw", "mk f", "ln -s f link", "chown link ada:70000", "chmod link 04750");
  await sh.volume.setAttributes("/f", { mtime: { seconds: -1, nanoseconds: 5 } });
  const text = await sh.ok("stat -L link");
  assertStringIncludes(text, "4750 (-rwsr-x---)\nowner      1000 (ada)\ngroup      70000\n");
  assertStringIncludes(text, "modified   1969-12-31T23:59:59.000000005Z");
  await sh.ok("chown -h link :ada");
  const { uid, gid, target } = await sh.json("stat link");
  assertEquals([uid, gid, target], [0, 1000, "f"]);
  await sh.fails("chown f bob", "EINVAL", `there is no account "bob"`);
  await sh.fails("chown ada f", "EINVAL", "the path comes first");
  await sh.refuses("chown f :", "OWNER must be");
  await sh.ok("cacc ada pw");
  await sh.fails("chown f root", "EPERM");
  await sh.fails("chmod / 777", "EPERM");
});

Deno.test("extended attributes hold any bytes", async () => {
  await using sh = await Shell.open();
  const value = String.raw`"\x00\xff é\n"`;
  await sh.ok("mk f", `setfattr f user.b ${value}`, `setfattr f user.a ""`);
  assertEquals(await sh.volume.getXattr("/f", "user.b"), Uint8Array.of(0, 255, 32, 195, 169, 10));
  assertEquals(await sh.ok("getfattr f"), `user.a=""\nuser.b=${value}\n`);
  await sh.ok("setfattr -x f user.b", "setfattr f user.a -v");
  assertEquals(await sh.json("getfattr f"), { attributes: [{ name: "user.a", value: "-v" }] });
  await sh.fails("getfattr f user.b", "ENODATA");
  await sh.fails("setfattr f plain v", "ENOTSUP", "user.");
  await sh.refuses("setfattr f user.a", "either VALUE or -x");
  await sh.refuses("setfattr -x f user.a v", "either VALUE or -x");
});

Deno.test("an ACL grants what the mode does not, and can be taken away again", async () => {
  await using sh = await Shell.open();
  await sh.ok("cacc ada pw", "mk f", "chmod f 640");
  const ada = sh.another();
  await ada.ok("cacc ada pw");
  const basic = "user::rw-\ngroup::r--\nother::---\n";
  assertEquals(await sh.ok("getfacl f"), basic);
  await ada.fails("w f 1 a", "EACCES");
  assertEquals(
    lines(await sh.ok("setfacl f g:7:1,u:ada:rw", "getfacl f")),
    ["user::rw-", "user:ada:rw-", "group::r--", "group:7:--x", "mask::rwx", "other::---"],
  );
  await ada.ok("w f 1 a");
  await sh.ok("setfacl f m:r");
  await ada.fails("w f 1 a", "EACCES");
  await sh.ok("setfacl -x f u:ada");
  await ada.fails("cat f", "EACCES");
  assertEquals(await sh.ok("setfacl -b f", "getfacl f"), basic);
  for (const acl of ["x::r", "u:ada:q", "o:ada:r", "u::r,"]) {
    await sh.refuses(`setfacl f ${acl}`, "ACL must be");
  }
  await sh.refuses("setfacl f u:ada", "write rights");
  await sh.refuses("setfacl -x f u:", "named user or group");
  await sh.refuses("setfacl f", "either ACL or -b");
  await sh.fails("setfacl -d f u:ada:r", "EACCES", "only a directory");
  await sh.fails("getfacl gone", "ENOENT");
});

testWith(["loop", "getfacl", "e2fsck"], "Linux reads the ACLs that setfacl writes", async () => {
  await using sh = await Shell.open();
  await sh.ok("mkdir d", "setfacl d u:5001:rx", "setfacl -d d g:5002:rwx,o::-", "mk d/f");
  const ours = [await sh.ok("getfacl d"), await sh.ok("getfacl d/f")];
  assertStringIncludes(ours[1], "group:5002:rwx");
  await assertE2fsckClean(await sh.close());
  await using mounted = await loopMount(sh.device);
  for (const [i, path] of ["d", "d/f"].entries()) {
    assertEquals(lines(await runOk("getfacl", ["-cnE", mounted.join(path)])), lines(ours[i]));
  }
});
