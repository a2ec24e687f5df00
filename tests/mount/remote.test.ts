/** Mounts of a file server. @module */

import { assertEquals, assertMatch } from "@std/assert";
import { served } from "../server/support.ts";
import {
  eventually,
  mke2fs,
  Process,
  run,
  selfSigned,
  sfs,
  sfsOk,
  startSfs,
  tempDir,
  testWith,
} from "../support/mod.ts";
import { bash, mounted } from "./support.ts";

testWith("fuse", "two mounts of one server see each other's closed files at once", async () => {
  await using server = await served();
  await using a = await mounted(String(server.address.port));
  await using b = await mounted(String(server.address.port));
  await a.sh(`
    b="${b.path}"
    test ! -e "$b/f"; echo one >f; test "$(cat "$b/f")" = one
    echo two >"$b/f"; test "$(cat f)" = two
    echo three >g; mv g f; test "$(cat "$b/f")" = three
    exec 3<"$b/f"; rm f; test ! -e "$b/f"; test "$(cat <&3)" = three
    mkdir d; touch d/x; test "$(ls "$b/d")" = x; mv d e; mkdir d; test -z "$(ls "$b/d")"
    append() { for i in $(seq 50); do echo "line $i" >>"$1"; done; }
    append log & append "$b/log"; wait $!; test $(grep -c "^line [0-9]*$" log) = 100`);
  await Promise.all([a.unmount(), b.unmount()]);
});

testWith(["fuse", "openssl"], "--user works as that account, over TLS", async () => {
  await using image = await mke2fs();
  const { certPath: cert, keyPath: key } = await selfSigned(image.dir);
  await sfsOk(["client", image.path, "-c", "passwd root secret", "-c", "cacc ada lovelace"]);
  await using server = await startSfs([
    "fs",
    image.path,
    "--listen=0",
    "--cert",
    cert,
    "--key",
    key,
  ]);
  await using dir = await tempDir();
  const refused = await sfs(["mount", server.address, dir.path, "--ca", cert]);
  assertMatch(refused.stderr, /^sfs mount: the volume is locked.*--user\n$/);

  const env = { SFS_PASSWORD: "lovelace" };
  await using mount = await mounted(server.address, ["--ca", cert, "--user", "ada"], { env });
  await mount.sh(`
    fails "Permission denied" cat passwd
    fails "Permission denied" touch file
    test ! -w .; cd home/ada; test -O .
    (umask 777; echo a >file); test -O file
    fails "Permission denied" cat file`);
  await mount.unmount();
  await server.stop();
  const stat = await sfsOk(["client", image.path, "--json", "-c", "stat /home/ada/file"]);
  assertMatch(stat, /"uid":1000\b/);
});

testWith("fuse", "a lost server gives errors, and the mount works when it is back", async () => {
  await using image = await mke2fs();
  await using first = await startSfs(["fs", image.path, "--listen", "0"]);
  await using mount = await mounted(first.address, ["--retry", "0.2"]);
  await mount.sh("mkdir -p a/b c; echo kept >a/b/file; mv a moved; mkdir doomed; sync .");
  // These have their directories, and a file, from before the loss.
  const waitFor = (name) =>
    `echo ready >&2; until test -e ${image.dir.join(name)}; do sleep 0.02; done`;
  await using survivor = new Process(...bash(
    `exec 3<moved/b/file; cd moved/b; ${waitFor("back")}
    fails "Stale file handle" cat <&3
    cat file; mv file ../../c/; cat ../../c/file`,
    mount.path,
  ));
  await using bereft = new Process(...bash(
    `cd doomed; ${waitFor("back")}; fails "Stale file handle" touch file`,
    mount.path,
  ));
  await Promise.all([survivor.waitFor(/ready/), bereft.waitFor(/ready/)]);

  await first.kill();
  for (const name of ["c", "moved"]) {
    assertMatch((await run("cat", [`${mount.path}/${name}`])).stderr, /Input\/output error/);
  }
  await mount.process.waitFor(/gave up reconnecting/);
  // The new directory gets the inode of the old.
  await sfsOk(["client", image.path, "-c", "rmdir doomed", "-c", "mkdir doomed"]);
  await using _second = await startSfs(["fs", image.path, "--listen", first.address]);
  await mount.process.waitFor(/the file server is back/);
  await Deno.writeTextFile(image.dir.join("back"), "");
  const [survived, lost] = await Promise.all([survivor.wait(), bereft.wait()]);
  assertEquals([survived.stderr, survived.stdout], ["ready\n", "kept\nkept\n"]);
  assertEquals([lost.stderr, lost.code], ["ready\n", 0]);
  assertEquals(await mount.sh("ls doomed c"), "c:\nfile\n\ndoomed:\n");
  await mount.unmount();
});

testWith("fuse", "a mount lets go of what it lists and removes", async () => {
  await using server = await served();
  const volume = await server.connect();
  const { freeInodes } = await volume.info();
  await using mount = await mounted(String(server.address.port));
  await mount.sh("mkdir d; touch d/{1..50}; ln d/1 d/link; ls -lR >/dev/null; rm -r d");
  await eventually(async () => (await volume.info()).freeInodes === freeInodes, "the inodes");
  await mount.unmount();
});
