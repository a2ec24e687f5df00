/** What programs find on a mount. @module */

import { assert, assertEquals } from "@std/assert";
import { served } from "../server/support.ts";
import {
  assertE2fsckClean,
  assertSameTree,
  debugfs,
  loopMount,
  makeTree,
  mke2fs,
  runOk,
  sfsOk,
  tempDir,
  tempImage,
  testWith,
} from "../support/mod.ts";
import { ALICE, bash, BOB, mounted } from "./support.ts";

testWith(["fuse", "loop", "gcc", "e2fsck"], "system calls behave as on Linux's ext4", async (t) => {
  await using dir = await tempDir();
  const program = dir.join("calls");
  await runOk("gcc", ["-o", program, `${import.meta.dirname}/calls.c`]);
  await t.step("the claims hold for the kernel", async () => {
    await using image = await mke2fs({ size: "32M", blockBytes: 4096 });
    await using kernel = await loopMount(image, { write: true });
    await runOk(...bash(program, kernel.path));
  });
  await t.step("on an image", async () => {
    await using image = await mke2fs({ size: "32M", blockBytes: 4096 });
    await using mount = await mounted(image.path);
    await mount.sh(program);
    assertEquals(await mount.unmount(), `mounted on ${mount.path}\n`);
    await assertE2fsckClean(image);
  });
  await t.step("on a file server", async () => {
    await using server = await served({ sizeBytes: 32 * 1024 * 1024, blockBytes: 4096 });
    await using mount = await mounted(String(server.address.port));
    await mount.sh(program);
    assertEquals(await mount.unmount(), `mounted on ${mount.path}\n`);
  });
});

testWith(
  ["fuse", "loop", "git", "tar", "rsync", "fio", "e2fsck"],
  "git, tar, rsync and fio work, and the kernel reads what they wrote",
  async () => {
    await using image = await mke2fs({ size: "64M", blockBytes: 4096 });
    const source = image.dir.join("source");
    await Deno.mkdir(source);
    makeTree(source);
    await using mount = await mounted(image.path);
    await mount.sh(`
      mkdir tar; tar -C ${source} --format=posix -cf - . | tar -C tar -xpf -
      rsync -aH --modify-window=-1 ${source}/ rsync
      cp -r ${source} origin; git -C origin init -q; git -C origin add .
      git -C origin -c user.name=A -c user.email=a@example.com commit -qm first
      git clone -q --no-local origin clone; git -C clone gc -q; git -C clone fsck --strict
      test -z "$(git -C clone status --porcelain)"
      fio --minimal --size=2M --bsrange=1k-64k --rw=randwrite --verify=crc32c --verify_state_save=0 \
        --name=plain --name=mapped --ioengine=mmap --name=direct --direct=1 --ioengine=libaio --iodepth=8`);
    await mount.unmount();
    await assertE2fsckClean(image);
    await using kernel = await loopMount(image);
    assertSameTree(kernel.join("tar"), source);
    assertSameTree(kernel.join("rsync"), source);
    await runOk("git", ["-C", kernel.join("clone"), "fsck", "--strict"]);
  },
);

testWith(["fuse", "e2fsck"], "a full disk fails the write, and room comes back", async () => {
  await using image = await mke2fs({ size: "8M", args: ["-m", "25"] });
  await using mount = await mounted(image.path);
  await mount.sh(`
    free() { stat -f -c %f .; }
    before=$(free)
    test "$(stat -f -c '%S %b %l' .)" = "1024 8192 255"
    test $(stat -f -c %a .) = $((before - 2048))
    fails "No space left" fallocate -l 9M big
    fails "No space left" dd if=/dev/zero of=big bs=1M count=9
    exec 3<big; rm big; test $(free) -lt 1024
    exec 3<&-
    for _ in $(seq 1000); do test $(free) = $before && exit; sleep 0.01; done; false`);
  await mount.unmount();
  await assertE2fsckClean(image);
});

testWith(
  ["fuse", "root", "setpriv", "setfacl", "debugfs"],
  "--allow-other lets users in by Linux's rules, and without it they stay out",
  async () => {
    await using image = await mke2fs();
    await using closed = await mounted(image.path);
    const outcome = await closed.as(ALICE, "").catch((error) => error.message);
    assert(outcome.includes("Permission denied"), outcome);
    assertEquals(
      await closed.sh("touch acl; setfacl -m u::rwx,u:5:r acl; stat -c %a acl"),
      "744\n",
    );
    await closed.unmount();

    await using mount = await mounted(image.path, ["--allow-other"]);
    await mount.sh(`
      mkdir -m 1777 tmp; mkdir -m 2777 team; chgrp 500 team
      mkdir shared; setfacl -m u:${ALICE}:rwx,d:u:${BOB}:rw,d:o::- shared
      for name in written cut grown; do install -m 6777 /dev/null tmp/$name; done
      install -m 2644 -o ${ALICE} /dev/null tmp/granted`);
    await mount.as(
      ALICE,
      `fails "Permission denied" touch file
      mkdir team/sub; echo a >shared/file; (umask 077; echo a >tmp/private)
      echo a >>tmp/written; truncate -s 1 tmp/cut; fallocate -l 1 tmp/grown
      setfacl -m g::rx,u:${BOB}:r tmp/granted
      test "$(stat -c %a tmp/{written,cut,grown,granted} | xargs)" = "777 777 777 654"
      test "$(stat -c %a:%u:%g team/sub tmp/private | xargs)" = "2755:${ALICE}:500 600:${ALICE}:${ALICE}"`,
    );
    await mount.as(
      BOB,
      `fails "Permission denied" cat tmp/private
      fails "not permitted" rm -f tmp/private
      echo b >>shared/file`,
    );
    await mount.unmount();
    assertEquals(await debugfs(image, "cat shared/file"), "a\nb\n");
    assert((await debugfs(image, "stat tmp/written")).includes("Mode:  0777"));
  },
);

testWith("fuse", "the course layouts mount too", async () => {
  for (const type of ["sfs", "ufs"]) {
    await using image = await tempImage((path) => sfsOk(["mkfs", path, "-t", type]));
    await using mount = await mounted(image.path);
    const script = `mkdir d; echo a >d/f; echo b >>d/f; mv d/f g; touch g; ls -a; cat g
      fails "not supported" ln -s g link`;
    assertEquals(await mount.sh(script), ".\n..\nd\ng\na\nb\n");
    await mount.unmount();
    await sfsOk(["fsck", image.path]);
  }
});
